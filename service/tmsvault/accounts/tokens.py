"""Bearer tokens: issuing them, and finding out whose one is."""

import hashlib
import secrets

from sqlalchemy import select, update

from tmsvault.accounts.access import Caller
from tmsvault.accounts.audit import audit
from tmsvault.db.accounts import Token, User
from tmsvault.db.base import now
from tmsvault.db.engine import Db
from tmsvault.errors import Unauthenticated
from tmsvault.vault import Vault

_ADMIN = "admin"
_PRESET = "TMSVAULT_ADMIN_TOKEN"
_LOCAL = "the server's own account"


def authenticate(vault: Vault, secret: str | None) -> Caller:
    """The caller that a token stands for."""
    if not secret:
        raise Unauthenticated("This needs a token. Pass --token, or set TMSVAULT_TOKEN.")
    with vault.read() as db:
        token = db.scalar(select(Token).where(Token.digest == _digest(secret)))
        if token is None or token.revoked_at or (token.expires_at and token.expires_at <= now()):
            raise Unauthenticated("This token is unknown, expired or revoked. Ask for a new one.")
        user = token.user
        return Caller(user.id, user.name, user.is_admin, token.id, token.study_id, token.role)


def prepare_admin(vault: Vault) -> str:
    """Make sure of the admin at a server's start, and give a new token for its own account."""
    secret = f"tmsv_{secrets.token_urlsafe(32)}"
    with vault.write() as db:
        admin = db.scalar(select(User).where(User.name == _ADMIN))
        if admin is None:
            admin = User(name=_ADMIN, is_admin=True)
            db.add(admin)
            db.flush()
            audit(db, "user.create", user_id=None, study_id=None, name=_ADMIN)
        _replace_token(db, admin, _LOCAL, secret)
        if vault.settings.admin_token:
            _replace_token(db, admin, _PRESET, vault.settings.admin_token)
    return secret


def _replace_token(db: Db, user: User, name: str, secret: str) -> None:
    earlier = (Token.user_id == user.id, Token.name == name, Token.revoked_at.is_(None))
    db.execute(update(Token).where(*earlier).values(revoked_at=now()))
    token = db.scalar(select(Token).where(Token.digest == _digest(secret)))
    if token is None:
        db.add(Token(user_id=user.id, name=name, digest=_digest(secret)))
    else:
        token.revoked_at = None


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
