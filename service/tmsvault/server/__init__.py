"""Starting and stopping the API with its embedded worker."""
