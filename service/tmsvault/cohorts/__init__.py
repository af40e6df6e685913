"""Queries across sessions and studies."""
