"""Who has which role in a study."""

from sqlalchemy import select

from tmsvault.accounts.access import Action, Caller, may, open_study, require_whole_account
from tmsvault.accounts.audit import audit
from tmsvault.accounts.tokens import revoke_where
from tmsvault.accounts.users import find_user
from tmsvault.db.accounts import Membership, Token, User
from tmsvault.db.engine import Db, lock_study
from tmsvault.errors import Conflict, NotFound
from tmsvault.vault import Vault
from tmsvault_schemas.accounts import Member
from tmsvault_schemas.vocabulary import Role

_ACTIONS: tuple[Action, ...] = ("see", "read", "upload", "analyse", "manage")


def allowed_actions(vault: Vault, caller: Caller, *, study: str) -> set[Action]:
    """What the caller may do in a study, so that a page offers no more."""
    with vault.read() as db:
        study_id = open_study(db, caller, "see", study).id
        return {action for action in _ACTIONS if may(db, caller, action, study_id)}


def list_members(vault: Vault, caller: Caller, *, study: str) -> list[Member]:
    """A study's members, by name."""
    with vault.read() as db:
        study_id = open_study(db, caller, "read", study).id
        members = select(User.name, Membership.role).join(Membership).filter_by(study_id=study_id)
        return [Member(user=u, role=role) for u, role in db.execute(members.order_by(User.name))]


def set_member(vault: Vault, caller: Caller, *, study: str, user: str, role: Role) -> Member:
    """Give a user a role in a study, in place of any that they had."""
    with vault.write() as db:
        study_id, person = _open(db, caller, study), find_user(db, user)
        if role != "owner":
            _keep_an_owner(db, study_id, person)
        db.merge(Membership(user_id=person.id, study_id=study_id, role=role))
        member = Member(user=person.name, role=role)
        audit(db, "member.set", user_id=caller.user_id, study_id=study_id, **member.model_dump())
        return member


def remove_member(vault: Vault, caller: Caller, *, study: str, user: str) -> None:
    """Take a user out of a study, and revoke their tokens for it."""
    with vault.write() as db:
        study_id, person = _open(db, caller, study), find_user(db, user)
        membership = db.get(Membership, (person.id, study_id))
        if membership is None:
            raise NotFound(f"{person.name} has no role in {study}.")
        _keep_an_owner(db, study_id, person)
        db.delete(membership)
        revoke_where(db, Token.user_id == person.id, Token.study_id == study_id)
        audit(db, "member.remove", user_id=caller.user_id, study_id=study_id, user=person.name)


def _open(db: Db, caller: Caller, study: str) -> int:
    study_id = open_study(db, caller, "manage", study).id
    # Or a token could give its holder a role that outlasts its revocation.
    require_whole_account(caller)
    lock_study(db, study_id)
    return study_id


def _keep_an_owner(db: Db, study_id: int, leaving: User) -> None:
    owners = db.scalars(select(Membership.user_id).filter_by(study_id=study_id, role="owner"))
    if owners.all() == [leaving.id]:
        raise Conflict(f"{leaving.name} is the study's only owner. Make another owner first.")
