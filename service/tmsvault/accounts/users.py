"""Creating, listing and changing users."""

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError

from tmsvault.accounts.access import Caller, require_admin
from tmsvault.accounts.audit import audit
from tmsvault.db.accounts import Token, User
from tmsvault.db.engine import Db
from tmsvault.errors import Conflict, NotFound
from tmsvault.vault import Vault
from tmsvault_schemas.accounts import Identity, NewUser, UserChange, UserInfo

# The account of whoever runs the server. It is always an admin, so nobody can be locked out.
FIRST_ADMIN = "admin"


def find_user(db: Db, name: str) -> User:
    """A user by name, in any letter case."""
    user = db.scalar(select(User).where(User.name == name.strip().lower()))
    if user is None:
        raise NotFound(
            f'There is no user "{name}". An admin can add them (`tmsvault user create`).'
        )
    return user


def identify_caller(vault: Vault, caller: Caller) -> Identity:
    """Who the caller is."""
    with vault.read() as db:
        user = db.get_one(User, caller.user_id)
        token = db.get(Token, caller.token_id) if caller.token_id else None
        return Identity(
            **dict(UserInfo.model_validate(user)),
            only_study=token.study.name if token and token.study else None,
            only_role=caller.only_role,
            needs_current_password=user.has_password and not (token and token.kind == "link"),
        )


def create_user(vault: Vault, caller: Caller, new: NewUser) -> UserInfo:
    """Add a user, who has no password and no role yet."""
    require_admin(caller)
    try:
        with vault.write() as db:
            user = User(name=new.name, is_admin=new.is_admin)
            db.add(user)
            db.flush()
            audit(db, "user.create", user_id=caller.user_id, study_id=None, **new.model_dump())
            return UserInfo.model_validate(user)
    except IntegrityError:
        raise Conflict(f'A user named "{new.name}" exists. Choose another name.') from None


def list_users(vault: Vault, caller: Caller) -> list[UserInfo]:
    """Every user, by name."""
    require_admin(caller)
    with vault.read() as db:
        return [UserInfo.model_validate(u) for u in db.scalars(select(User).order_by(User.name))]


def change_user(vault: Vault, caller: Caller, name: str, change: UserChange) -> UserInfo:
    """Make or unmake an admin, or disable or enable a user."""
    require_admin(caller)
    with vault.write() as db:
        user, changes = find_user(db, name), change.model_dump(exclude_none=True)
        if user.name == FIRST_ADMIN and (change.disabled or change.is_admin is False):
            raise Conflict(f'"{FIRST_ADMIN}" is the server\'s own account, and stays an admin.')
        for field, value in changes.items():
            setattr(user, field, value)
        audit(db, "user.change", user_id=caller.user_id, study_id=None, name=user.name, **changes)
        return UserInfo.model_validate(user)
