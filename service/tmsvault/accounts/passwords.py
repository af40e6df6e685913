"""Argon2 passwords, and the limit on guessing them."""

import datetime
import math
import threading
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import delete, select

from tmsvault.accounts.secrets import digest_of, new_secret
from tmsvault.db.accounts import PasswordAttempt, User
from tmsvault.db.base import now
from tmsvault.db.engine import Db, lock_name
from tmsvault.errors import Invalid, Throttled
from tmsvault.vault import Vault
from tmsvault_schemas.accounts import MIN_PASSWORD_LENGTH

_WINDOW = datetime.timedelta(minutes=15)
# A stranger who mistypes on purpose locks a name from their own address first, not for its owner.
_TRIES_AT_A_NAME_FROM_AN_ADDRESS = 5
_TRIES_AT_A_NAME_OR_FROM_AN_ADDRESS = 50

_hasher = PasswordHasher()
# Each hash takes 64 MB.
_hashing = threading.Semaphore(2)


def hash_password(password: str) -> str:
    """What is kept of a new password."""
    if len(password) < MIN_PASSWORD_LENGTH:
        raise Invalid(
            f"A password needs {MIN_PASSWORD_LENGTH} characters or more. A few words do well."
        )
    with _hashing:
        return _hasher.hash(_normal(password))


def check_password(vault: Vault, *, name: str, password: str, address: str) -> User | None:
    """The user, if this is their password. An unknown name takes as long, and counts as a try."""
    name = name.strip().lower()
    attempt = PasswordAttempt(name_digest=digest_of(name), address=address)
    with vault.write() as db:
        # Counted before it is checked, so that tries made side by side are limited too.
        _count(db, attempt)
        user = db.scalar(select(User).where(User.name == name, ~User.disabled))
    try:
        with _hashing:
            _hasher.verify((user and user.password_hash) or _decoy(), _normal(password))
    except VerificationError:
        return None
    with vault.write() as db:
        same = {"name_digest": attempt.name_digest, "address": address}
        db.execute(delete(PasswordAttempt).filter_by(**same))
    return user


def forget_attempts(db: Db, user: User) -> None:
    """Let a user try again at once."""
    db.execute(delete(PasswordAttempt).filter_by(name_digest=digest_of(user.name)))


def _count(db: Db, attempt: PasswordAttempt) -> None:
    lock_name(db, "password attempts")
    db.execute(delete(PasswordAttempt).where(PasswordAttempt.at < now() - _WINDOW))
    same_name = PasswordAttempt.name_digest == attempt.name_digest
    same_address = PasswordAttempt.address == attempt.address
    for condition, limit in (
        (same_name & same_address, _TRIES_AT_A_NAME_FROM_AN_ADDRESS),
        (same_name, _TRIES_AT_A_NAME_OR_FROM_AN_ADDRESS),
        (same_address, _TRIES_AT_A_NAME_OR_FROM_AN_ADDRESS),
    ):
        times = db.scalars(select(PasswordAttempt.at).where(condition)).all()
        if len(times) >= limit:
            minutes = math.ceil((min(times) + _WINDOW - now()).total_seconds() / 60)
            raise Throttled(
                f"There were too many wrong passwords. Try again in {minutes} min, "
                "or ask an admin for a sign-in link."
            )
    db.add(attempt)


def _normal(password: str) -> bytes:
    """Systems differ in how they spell an accented letter."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


@cache
def _decoy() -> str:
    return _hasher.hash(new_secret())
