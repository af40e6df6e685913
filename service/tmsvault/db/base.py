"""What all tables share."""

import datetime
from typing import Annotated, Any, get_args

from sqlalchemy import (
    JSON,
    BigInteger,
    CheckConstraint,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    MetaData,
    String,
    Text,
    TypeDecorator,
)
from sqlalchemy.orm import DeclarativeBase, MappedColumn, mapped_column


def now() -> datetime.datetime:
    """The present, in UTC."""
    return datetime.datetime.now(datetime.UTC)


class UtcTime(TypeDecorator[datetime.datetime]):
    """A moment that is stored in UTC and comes back aware, on SQLite too."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return value and value.astimezone(datetime.UTC).replace(tzinfo=None)

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        return value and value.replace(tzinfo=datetime.UTC)


Id = Annotated[int, mapped_column(primary_key=True)]
Digest = Annotated[str, mapped_column(String(64))]
Count = Annotated[int, mapped_column(BigInteger)]
Created = Annotated[datetime.datetime, mapped_column(default=now)]
Json = Annotated[Any, mapped_column(JSON(none_as_null=True), nullable=False)]
OptionalJson = Annotated[Any, mapped_column(JSON(none_as_null=True), nullable=True)]

# SQLite would otherwise give a deleted row's id to the next one.
NEVER_REUSE_IDS = {"sqlite_autoincrement": True}


class Base(DeclarativeBase):
    """Constraints are named, so that a migration can alter them on both databases."""

    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ck": "ck_%(table_name)s_%(constraint_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map = {datetime.datetime: UtcTime, float: Double, str: Text}  # noqa: RUF012


def owner(column: str, **options: Any) -> MappedColumn[Any]:
    """A foreign key to the row that this one is a part of, and is erased with."""
    return mapped_column(ForeignKey(column, ondelete="CASCADE"), **options)


def one_of(column: str, words: Any) -> CheckConstraint:
    """Hold a column to the words of a ``Literal``, which may be ``Annotated``."""
    arguments = get_args(words)
    if not isinstance(arguments[0], str):
        return one_of(column, arguments[0])
    listed = ", ".join(f"'{word}'" for word in arguments)
    return CheckConstraint(f"{column} IN ({listed})", name=f"known_{column}")
