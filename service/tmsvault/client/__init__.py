"""The Python client: the CLI's only way to a server."""
