"""Cursor paging."""

from typing import Generic, TypeVar

from tmsvault_schemas.base import Record

Item = TypeVar("Item")


class Page(Record, Generic[Item]):
    """Part of a list."""

    items: list[Item]
    next_cursor: str | None = None
    """Pass it as ``cursor`` for the next page; null on the last."""
