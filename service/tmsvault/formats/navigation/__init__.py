"""Readers of coil poses."""
