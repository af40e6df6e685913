"""Signing in by password or by link, signing out, and choosing a password."""

import datetime

from sqlalchemy import delete

from tmsvault.accounts.access import Caller, require_admin, require_whole_account
from tmsvault.accounts.audit import audit
from tmsvault.accounts.passwords import check_password, forget_attempts, hash_password
from tmsvault.accounts.secrets import digest_of, new_secret
from tmsvault.accounts.tokens import issue, revoke_where
from tmsvault.accounts.users import find_user, identify_caller
from tmsvault.db.accounts import SignInCode, Token, TokenKind, User
from tmsvault.db.base import now
from tmsvault.db.engine import Db
from tmsvault.errors import Conflict, Forbidden, Unauthenticated
from tmsvault.vault import Vault
from tmsvault_schemas.accounts import IssuedToken, PasswordChange, SignInLink

_LINK_LIFE = datetime.timedelta(days=3)
_SIGN_INS = ("password", "link")


def sign_in(vault: Vault, *, name: str, password: str, address: str) -> IssuedToken:
    """A token that lasts a working day. ``address`` is the client's, for the throttle."""
    user = check_password(vault, name=name, password=password, address=address)
    if user is None:
        raise Unauthenticated("The name or the password is wrong. An admin can give you a link.")
    with vault.write() as db:
        return _begin(vault, db, user.id, "password")


def sign_in_with_code(vault: Vault, *, code: str) -> IssuedToken:
    """Use up a sign-in link."""
    with vault.write() as db:
        valid = (SignInCode.digest == digest_of(code), SignInCode.expires_at > now())
        user_id = db.scalar(delete(SignInCode).where(*valid).returning(SignInCode.user_id))
        if user_id is None or db.get_one(User, user_id).disabled:
            raise Unauthenticated(
                "This link has been used or has expired. Ask an admin for another."
            )
        return _begin(vault, db, user_id, "link")


def sign_out(vault: Vault, caller: Caller) -> None:
    """Revoke the token of a sign-in. Any other token stays: it is revoked by its number."""
    with vault.write() as db:
        revoke_where(db, Token.id == caller.token_id, Token.kind.in_(_SIGN_INS))


def set_password(vault: Vault, caller: Caller, change: PasswordChange) -> None:
    """Set the caller's own password, and end their other sign-ins."""
    require_whole_account(caller)
    if identify_caller(vault, caller).needs_current_password:
        given, address = change.current_password or "", f"token {caller.token_id}"
        if check_password(vault, name=caller.name, password=given, address=address) is None:
            raise Forbidden("The current password is wrong. An admin can give you a sign-in link.")
    password_hash = hash_password(change.new_password)
    with vault.write() as db:
        user = db.get_one(User, caller.user_id)
        token = db.get(Token, caller.token_id) if caller.token_id else None
        # Or a script's token could give its holder a way in that outlasts its revocation.
        if token and token.kind == "named" and not user.has_password:
            raise Forbidden("A first password is chosen through a sign-in link. Ask an admin.")
        user.password_hash = password_hash
        forget_attempts(db, user)
        db.execute(delete(SignInCode).filter_by(user_id=user.id))
        revoke_where(
            db, Token.user_id == user.id, Token.kind.in_(_SIGN_INS), Token.id != caller.token_id
        )
        if token and token.kind == "link":  # A link is good for one new password.
            token.kind = "password"
        audit(db, "user.password", user_id=user.id, study_id=None)


def create_sign_in_link(vault: Vault, caller: Caller, name: str) -> SignInLink:
    """A link for a new user, or for one who forgot their password. It replaces any earlier one."""
    require_admin(caller)
    with vault.write() as db:
        user = find_user(db, name)
        if user.disabled:
            raise Conflict(
                f"{user.name} is disabled. Enable them first (`tmsvault user change --enable`)."
            )
        audit(db, "user.link", user_id=caller.user_id, study_id=None, name=user.name)
        return new_link(vault, db, user)


def new_link(vault: Vault, db: Db, user: User) -> SignInLink:
    """Store a new code for a user."""
    code, expires_at = new_secret("tmsc_"), now() + _LINK_LIFE
    db.merge(SignInCode(user_id=user.id, digest=digest_of(code), expires_at=expires_at))
    path, public_url = f"/sign-in?code={code}", vault.settings.public_url
    url = public_url and public_url + path
    return SignInLink(user=user.name, path=path, url=url, expires_at=expires_at)


def _begin(vault: Vault, db: Db, user_id: int, kind: TokenKind) -> IssuedToken:
    expires_at = now() + datetime.timedelta(hours=vault.settings.sign_in_hours)
    audit(db, "user.sign-in", user_id=user_id, study_id=None, by=kind)
    return issue(db, Token(user_id=user_id, name="sign-in", kind=kind, expires_at=expires_at))
