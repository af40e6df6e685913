"""From uploaded files to a stored session."""
