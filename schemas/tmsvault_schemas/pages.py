"""Cursor paging."""

from typing import Generic, TypeVar

from pydantic import ConfigDict, Field

from tmsvault_schemas.base import Record

Item = TypeVar("Item")


class Page(Record, Generic[Item]):
    """Part of a list."""

    # For each Page[...], pydantic would seek docstrings on the line that says so, and can fail.
    model_config = ConfigDict(use_attribute_docstrings=False)

    items: list[Item]
    next_cursor: str | None = Field(
        None, description="Pass it as `cursor` for the next page; null on the last."
    )
