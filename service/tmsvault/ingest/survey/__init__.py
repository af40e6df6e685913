"""Looking through a folder that has no manifest yet."""
