"""API bodies for users, roles, tokens and the audit log."""

import datetime
import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, JsonValue, StringConstraints, model_validator

from tmsvault_schemas.base import Label, Record, Strict
from tmsvault_schemas.vocabulary import Role

MIN_PASSWORD_LENGTH = 12
_USER_NAME = re.compile(r"[a-z0-9][a-z0-9._@+-]{0,119}")


def _user_name(name: str) -> str:
    if not _USER_NAME.fullmatch(name.lower()):
        raise ValueError("a user's name is letters, digits and . _ @ + -, such as an email address")
    return name.lower()


Password = Annotated[str, StringConstraints(max_length=1000)]


class NewUser(Strict):
    """A user to create. They choose their password through a sign-in link."""

    name: Annotated[str, AfterValidator(_user_name)]
    is_admin: bool = False


class UserChange(Strict):
    """What to change about a user. What is left out stays."""

    is_admin: bool | None = None
    disabled: bool | None = None
    """A disabled user cannot sign in, and none of their tokens works."""


class UserInfo(Record):
    """A user."""

    name: str
    is_admin: bool
    has_password: bool
    disabled: bool
    created_at: datetime.datetime


class Identity(UserInfo):
    """Who a token stands for, and its limits."""

    only_study: str | None
    only_role: Role | None
    needs_current_password: bool
    """Whether setting a password needs the present one. After a sign-in link, it does not."""


class Credentials(Strict):
    """A name and a password."""

    name: Annotated[str, StringConstraints(max_length=120)]
    password: Password = Field(repr=False)


class PasswordChange(Strict):
    """One's own new password."""

    new_password: Password = Field(repr=False)
    current_password: Password | None = Field(None, repr=False)


class SignInLink(Record):
    """A way to sign in once without a password."""

    user: str
    path: str
    """To be put after the server's address."""
    url: str | None
    """The whole link, if the server has been told its public address."""
    expires_at: datetime.datetime


class RoleChoice(Strict):
    """The role to give someone in a study."""

    role: Role


class Member(Record):
    """A user's role in a study."""

    user: str
    role: Role


class NewToken(Strict):
    """A token to create. It can never do more than its user."""

    name: Label
    """What it is for, such as "TMS lab PC"."""
    study: Label | None = None
    """With ``role``: the token works in this study alone."""
    role: Role | None = None
    expires_in_days: Annotated[int, Field(ge=1, le=36_500)] | None = 365
    """Null for a token that never expires."""
    user: Label | None = None
    """Whose it is, if not the caller's own. For admins."""

    @model_validator(mode="after")
    def _scope_is_whole(self) -> Self:
        if (self.study is None) != (self.role is None):
            raise ValueError("a token for one study needs both the study and a role in it")
        return self


class TokenInfo(Record):
    """A token, without its secret."""

    id: int
    name: str
    user: str
    study: str | None
    role: Role | None
    created_at: datetime.datetime
    expires_at: datetime.datetime | None
    revoked_at: datetime.datetime | None


class IssuedToken(TokenInfo):
    """A new token. This is the only time that its secret is shown."""

    secret: str = Field(repr=False)


class AuditRecord(Record):
    """One entry of the audit log."""

    id: int
    at: datetime.datetime
    user: str | None
    """Null for what was done on the server's own machine."""
    study: str | None
    participant: str | None
    """With ``session``: whose data it concerns, if one session's, and until they are erased."""
    session: str | None
    action: str
    details: dict[str, JsonValue]
