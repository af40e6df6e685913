"""Bearer tokens: issuing, listing and revoking them, and finding out whose one is."""

import datetime

from sqlalchemy import ColumnElement, or_, select, true, update

from tmsvault.accounts.access import (
    Caller,
    open_study,
    permitted_studies,
    require_admin,
    require_whole_account,
)
from tmsvault.accounts.audit import audit
from tmsvault.accounts.secrets import digest_of, new_secret
from tmsvault.accounts.users import find_user
from tmsvault.db.accounts import Membership, Token
from tmsvault.db.base import now
from tmsvault.db.engine import Db
from tmsvault.errors import Forbidden, NotFound, Unauthenticated
from tmsvault.vault import Vault
from tmsvault_schemas.accounts import IssuedToken, NewToken, TokenInfo


def authenticate(vault: Vault, secret: str | None) -> Caller:
    """The caller that a token stands for."""
    if not secret:
        raise Unauthenticated("This needs a token. Pass --token, or set TMSVAULT_TOKEN.")
    with vault.read() as db:
        token = db.scalar(select(Token).where(Token.digest == digest_of(secret), _in_force()))
        if token is None or token.user.disabled:
            raise Unauthenticated("This token is unknown, expired or revoked. Ask for a new one.")
        user = token.user
        return Caller(user.id, user.name, user.is_admin, token.id, token.study_id, token.role)


def create_token(vault: Vault, caller: Caller, new: NewToken) -> IssuedToken:
    """Make a token for a script or an acquisition PC."""
    require_whole_account(caller)
    if new.user is not None and new.user.lower() != caller.name:
        require_admin(caller)
    with vault.write() as db:
        user = find_user(db, new.user or caller.name)
        token = Token(user=user, name=new.name, role=new.role, expires_at=_expiry(db, caller, new))
        if new.study is not None:
            token.study = open_study(db, caller, "see", new.study)
            _check_role(db, token)
        issued = issue(db, token)
        audit(db, "token.create", user_id=caller.user_id, study_id=token.study_id, token=token.id)
        return issued


def list_tokens(vault: Vault, caller: Caller) -> list[TokenInfo]:
    """The named tokens that the caller may revoke, the newest first."""
    require_whole_account(caller)
    with vault.read() as db:
        tokens = db.scalars(select(Token).where(_theirs(caller)).order_by(Token.id.desc()))
        return [_info(token) for token in tokens]


def revoke_token(vault: Vault, caller: Caller, token_id: int) -> TokenInfo:
    """End a token: one's own, one for a study that one owns, or as an admin anyone's."""
    require_whole_account(caller)
    with vault.write() as db:
        token = db.scalar(select(Token).where(Token.id == token_id, _theirs(caller)))
        if token is None:
            raise NotFound(f"You have no token {token_id}. List them with `tmsvault token list`.")
        if token.revoked_at is None:
            token.revoked_at = now()
            audit(
                db, "token.revoke", user_id=caller.user_id, study_id=token.study_id, token=token_id
            )
        return _info(token)


def issue(db: Db, token: Token) -> IssuedToken:
    """Give a new token its secret, and store it."""
    secret = new_secret()
    token.digest = digest_of(secret)
    db.add(token)
    db.flush()
    return IssuedToken(**dict(_info(token)), secret=secret)


def revoke_where(db: Db, *conditions: ColumnElement[bool]) -> None:
    """End every token that meets the conditions."""
    db.execute(
        update(Token).where(Token.revoked_at.is_(None), *conditions).values(revoked_at=now())
    )


def _in_force() -> ColumnElement[bool]:
    return Token.revoked_at.is_(None) & or_(Token.expires_at.is_(None), Token.expires_at > now())


def _theirs(caller: Caller) -> ColumnElement[bool]:
    owned_study = Token.study_id.in_(permitted_studies(caller, "manage"))
    reached = true() if caller.is_admin else or_(Token.user_id == caller.user_id, owned_study)
    return (Token.kind == "named") & reached


def _expiry(db: Db, caller: Caller, new: NewToken) -> datetime.datetime | None:
    """As asked, but a named token cannot make one that outlives it."""
    days = new.expires_in_days
    ends = [now() + datetime.timedelta(days=days)] if days else []
    maker = db.get(Token, caller.token_id) if caller.token_id else None
    if maker and maker.kind == "named" and maker.expires_at:
        ends.append(maker.expires_at)
    return min(ends, default=None)


def _check_role(db: Db, token: Token) -> None:
    """Refuse a token that could not do what its role says."""
    assert token.study is not None
    member = db.get(Membership, (token.user.id, token.study.id))
    held = "owner" if token.user.is_admin else member and member.role
    if held not in (token.role, "owner") and not (held == "analyst" and token.role != "owner"):
        raise Forbidden(
            f"{token.user.name} cannot act as {token.role} in {token.study.name}, so neither can "
            "their token. Ask one of the study's owners for the role."
        )


def _info(token: Token) -> TokenInfo:
    own = {name: getattr(token, name) for name in TokenInfo.model_fields}
    names = {"user": token.user.name, "study": token.study and token.study.name}
    return TokenInfo.model_validate(own | names)
