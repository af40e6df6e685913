"""Simulated sessions with a known truth. No analysis may import from here."""
