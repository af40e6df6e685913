"""Readers of the files that labs bring."""
