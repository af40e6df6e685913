"""Tables of users, their tokens and roles, and the audit log."""

import datetime
from typing import Literal

from sqlalchemy import CheckConstraint, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from tmsvault.db.base import NEVER_REUSE_IDS, Base, Created, Digest, Id, Json, one_of, owner
from tmsvault.db.studies import Study
from tmsvault_schemas.vocabulary import Role

# How a token came to be: asked for by name, at a sign-in of either kind, or at the server's start.
TokenKind = Literal["named", "password", "link", "server"]


class User(Base):
    """Someone who can sign in or hold a token."""

    __tablename__ = "users"

    id: Mapped[Id]
    name: Mapped[str] = mapped_column(unique=True)
    is_admin: Mapped[bool] = mapped_column(default=False)
    password_hash: Mapped[str | None]
    # A user is never deleted, since the audit log and provenance name them.
    disabled: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[Created]

    @property
    def has_password(self) -> bool:
        """Whether they have chosen one."""
        return self.password_hash is not None


class Token(Base):
    """A bearer token. Only its digest is kept. With a study and role, it can do no more."""

    __tablename__ = "tokens"
    __table_args__ = (
        one_of("role", Role),
        one_of("kind", TokenKind),
        CheckConstraint("(study_id IS NULL) = (role IS NULL)", name="scope_is_whole"),
        NEVER_REUSE_IDS,
    )

    id: Mapped[Id]
    user_id: Mapped[int] = owner("users.id", index=True)
    name: Mapped[str]
    kind: Mapped[str] = mapped_column(default="named")
    digest: Mapped[Digest] = mapped_column(unique=True)
    study_id: Mapped[int | None] = owner("studies.id")
    role: Mapped[str | None]
    created_at: Mapped[Created]
    expires_at: Mapped[datetime.datetime | None]
    revoked_at: Mapped[datetime.datetime | None]

    user: Mapped[User] = relationship()
    study: Mapped[Study | None] = relationship()


class SignInCode(Base):
    """The secret of a sign-in link, until it is used. A user has one at most."""

    __tablename__ = "sign_in_codes"

    user_id: Mapped[int] = owner("users.id", primary_key=True)
    digest: Mapped[Digest] = mapped_column(unique=True)
    expires_at: Mapped[datetime.datetime]


class PasswordAttempt(Base):
    """A recent try at a password that has not proved right."""

    __tablename__ = "password_attempts"

    id: Mapped[Id]
    # Not the name itself: people type their password into that field.
    name_digest: Mapped[Digest] = mapped_column(index=True)
    address: Mapped[str] = mapped_column(index=True)
    at: Mapped[Created]


class Membership(Base):
    """A user's role in a study."""

    __tablename__ = "memberships"
    __table_args__ = (one_of("role", Role),)

    user_id: Mapped[int] = owner("users.id", primary_key=True)
    study_id: Mapped[int] = owner("studies.id", primary_key=True)
    role: Mapped[str]

    user: Mapped[User] = relationship()


class AuditEntry(Base):
    """Something that was done, written in the transaction that did it. Triggers refuse changes."""

    __tablename__ = "audit_entries"
    __table_args__ = (NEVER_REUSE_IDS,)

    id: Mapped[Id]
    at: Mapped[Created]
    user_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    study_id: Mapped[int | None] = mapped_column(ForeignKey("studies.id"), index=True)
    action: Mapped[str]
    details: Mapped[Json]

    user: Mapped[User | None] = relationship()
    study: Mapped[Study | None] = relationship()
