"""Running analyses, and keeping their results with provenance."""
