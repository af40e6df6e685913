"""Digests of data that is not a file."""

import hashlib
import json


def digest_json(value: object) -> str:
    """The SHA-256 of a value as JSON, whatever the order of its keys."""
    text = json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()
