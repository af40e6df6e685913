"""One module per analysis, named after it, each with an ``ANALYSIS``. Nothing else lives here."""
