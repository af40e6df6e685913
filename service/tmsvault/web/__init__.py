"""The web app: pages over the same use cases as the API."""
