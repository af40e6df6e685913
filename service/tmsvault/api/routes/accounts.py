"""Routes of users, roles, tokens and the audit log."""

from fastapi import APIRouter

from tmsvault.accounts import audit_log, members, sign_in, tokens, users
from tmsvault.api.dependencies import Cursor, Limit, RowId, TheCaller, TheVault
from tmsvault_schemas.accounts import (
    AuditRecord,
    Identity,
    IssuedToken,
    Member,
    NewToken,
    NewUser,
    PasswordChange,
    RoleChoice,
    SignInLink,
    TokenInfo,
    UserChange,
    UserInfo,
)
from tmsvault_schemas.pages import Page

router = APIRouter(tags=["accounts"])


@router.get("/me")
def get_me(vault: TheVault, caller: TheCaller) -> Identity:
    """Who the token stands for."""
    return users.identify_caller(vault, caller)


@router.put("/me/password", status_code=204)
def set_password(vault: TheVault, caller: TheCaller, change: PasswordChange) -> None:
    """Set one's own password, and end one's other sign-ins."""
    sign_in.set_password(vault, caller, change)


@router.post("/sign-out", status_code=204)
def sign_out(vault: TheVault, caller: TheCaller) -> None:
    """Revoke the token of a sign-in."""
    sign_in.sign_out(vault, caller)


@router.post("/users", status_code=201)
def create_user(vault: TheVault, caller: TheCaller, new: NewUser) -> UserInfo:
    """Add a user. For admins."""
    return users.create_user(vault, caller, new)


@router.get("/users")
def list_users(vault: TheVault, caller: TheCaller) -> Page[UserInfo]:
    """Every user. For admins."""
    return Page(items=users.list_users(vault, caller))


@router.patch("/users/{user}")
def change_user(vault: TheVault, caller: TheCaller, user: str, change: UserChange) -> UserInfo:
    """Make or unmake an admin, or disable or enable a user. For admins."""
    return users.change_user(vault, caller, user, change)


@router.post("/users/{user}/sign-in-link", status_code=201)
def create_sign_in_link(vault: TheVault, caller: TheCaller, user: str) -> SignInLink:
    """A link with which a user signs in once, and can choose a password. For admins."""
    return sign_in.create_sign_in_link(vault, caller, user)


@router.get("/studies/{study}/members")
def list_members(vault: TheVault, caller: TheCaller, study: str) -> Page[Member]:
    """Who has which role in a study."""
    return Page(items=members.list_members(vault, caller, study=study))


@router.put("/studies/{study}/members/{user}")
def set_member(
    vault: TheVault, caller: TheCaller, study: str, user: str, choice: RoleChoice
) -> Member:
    """Give a user a role in a study."""
    return members.set_member(vault, caller, study=study, user=user, role=choice.role)


@router.delete("/studies/{study}/members/{user}", status_code=204)
def remove_member(vault: TheVault, caller: TheCaller, study: str, user: str) -> None:
    """Take a user out of a study, and revoke their tokens for it."""
    members.remove_member(vault, caller, study=study, user=user)


@router.post("/tokens", status_code=201)
def create_token(vault: TheVault, caller: TheCaller, new: NewToken) -> IssuedToken:
    """Make a token. Its secret is shown this once."""
    return tokens.create_token(vault, caller, new)


@router.get("/tokens")
def list_tokens(vault: TheVault, caller: TheCaller) -> Page[TokenInfo]:
    """The caller's tokens, and those for the studies that they own. An admin sees all."""
    return Page(items=tokens.list_tokens(vault, caller))


@router.delete("/tokens/{token_id}")
def revoke_token(vault: TheVault, caller: TheCaller, token_id: RowId) -> TokenInfo:
    """End a token at once."""
    return tokens.revoke_token(vault, caller, token_id)


@router.get("/audit")
def get_audit_log(
    vault: TheVault,
    caller: TheCaller,
    study: str | None = None,
    cursor: Cursor = None,
    limit: Limit = 100,
) -> Page[AuditRecord]:
    """Changes and downloads, the newest first: a study's for its owners, or all for an admin."""
    return audit_log.read_audit_log(vault, caller, study=study, cursor=cursor, limit=limit)
