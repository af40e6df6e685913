"""Each module here has a ``router`` of pages."""
