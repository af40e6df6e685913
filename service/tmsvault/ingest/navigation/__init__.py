"""Coil poses, and how well they keep to their targets."""
