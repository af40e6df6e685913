"""The SQL record: its tables, and connections to it."""
