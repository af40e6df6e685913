"""Readers of electrode positions."""
