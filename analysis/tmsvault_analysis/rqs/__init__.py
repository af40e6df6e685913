"""The regression quality score."""
