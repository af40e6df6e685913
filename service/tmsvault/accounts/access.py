"""What a caller may do. Every use case asks here before it reads or writes a study."""

from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Select, false, select

from tmsvault.db.accounts import Membership
from tmsvault.db.engine import Db
from tmsvault.db.studies import Study
from tmsvault.errors import Forbidden, NotFound

Action = Literal["see", "read", "upload", "analyse", "manage"]

# "see" is knowing that the study exists. An uploader reads no data: its token lies on a shared PC.
_ROLES_FOR: dict[Action, tuple[str, ...]] = {
    "see": ("viewer", "uploader", "analyst", "owner"),
    "read": ("viewer", "analyst", "owner"),
    "upload": ("uploader", "analyst", "owner"),
    "analyse": ("analyst", "owner"),
    "manage": ("owner",),
}


@dataclass(frozen=True)
class Caller:
    """A user, with the limits of the token that they came with."""

    user_id: int
    name: str
    is_admin: bool
    token_id: int | None = None
    only_study_id: int | None = None
    only_role: str | None = None


def permitted_studies(caller: Caller, action: Action) -> Select[int]:
    """The ids of the studies in which the caller may do something, as a subquery."""
    roles = _ROLES_FOR[action]
    studies = select(Study.id).correlate(None)
    if not caller.is_admin:
        memberships = select(Membership.study_id).where(
            Membership.user_id == caller.user_id, Membership.role.in_(roles)
        )
        studies = studies.where(Study.id.in_(memberships))
    if caller.only_study_id is not None:
        allowed = caller.only_role in roles
        studies = studies.where(Study.id == caller.only_study_id if allowed else false())
    return studies


def may(db: Db, caller: Caller, action: Action, study_id: int) -> bool:
    """Whether the caller may do something in a study."""
    return db.scalar(permitted_studies(caller, action).where(Study.id == study_id)) is not None


def require(db: Db, caller: Caller, action: Action, study_id: int | None, *, missing: str) -> None:
    """Refuse unless allowed. An outsider gets ``missing``, just as if nothing were there."""
    if study_id is None or not may(db, caller, "see", study_id):
        raise NotFound(missing)
    if not may(db, caller, action, study_id):
        roles = " or ".join(_ROLES_FOR[action])
        remedy = "Ask one of its owners."
        if caller.only_role and caller.only_role not in _ROLES_FOR[action]:
            remedy = f"This token has the role {caller.only_role}. Use another."
        raise Forbidden(f"This needs the role {roles} in the study. {remedy}")


def open_study(db: Db, caller: Caller, action: Action, name: str) -> Study:
    """A study by name, if the caller may do something in it."""
    study = db.scalar(select(Study).where(Study.folder_key == name.lower()))
    missing = (
        f'There is no study "{name}" that you can see. Ask one of its owners for a role, or make '
        "it (`tmsvault study create`). List them with `tmsvault study list`."
    )
    require(db, caller, action, study.id if study else None, missing=missing)
    assert study is not None
    return study


def is_own(caller: Caller, *, user_id: int, token_id: int | None) -> bool:
    """Whether the caller made something. A token for one study owns only what it made itself."""
    if caller.only_study_id is None:
        return user_id == caller.user_id
    return token_id == caller.token_id


def require_whole_account(caller: Caller) -> None:
    """Refuse a token for one study: it may lie on a shared PC, and must not reach the account."""
    if caller.only_study_id is not None:
        raise Forbidden("A token for one study cannot do this. Sign in, or use your own token.")


def require_admin(caller: Caller) -> None:
    """Refuse all but an admin."""
    require_whole_account(caller)
    if not caller.is_admin:
        raise Forbidden("Only an admin can do this. Ask one.")
