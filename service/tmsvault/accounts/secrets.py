"""Random secrets, and the digests that are kept in their place."""

import hashlib
import secrets


def new_secret(prefix: str = "tmsv_") -> str:
    """256 random bits. The prefix lets a log filter or a secret scanner know one."""
    return prefix + secrets.token_urlsafe(32)


def digest_of(secret: str) -> str:
    """A fast hash is enough for a secret that cannot be guessed."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
