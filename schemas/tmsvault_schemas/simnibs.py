"""The name under which a target's SimNIBS result is kept, and found again by the analyses."""

import hashlib

from tmsvault_schemas.labels import bids_label


def result_stem(target: str) -> str:
    """A file name without its ending. It tells "0, 1" from "0, -1" whatever other targets exist."""
    return f"{bids_label(target) or 'x'}-{hashlib.sha256(target.encode()).hexdigest()[:12]}"
