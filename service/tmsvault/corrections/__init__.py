"""Correcting a stored session: a new revision, made from its stored files."""
