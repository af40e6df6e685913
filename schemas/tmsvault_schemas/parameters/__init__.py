"""The parameters of each analysis. Their docstrings are the help in the CLI, API and forms."""
