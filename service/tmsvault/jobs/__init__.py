"""Queued work: its rows, states and logs."""
