"""What differs between two nested documents."""

from collections.abc import Iterator
from typing import Any

from tmsvault_schemas.base import Record
from tmsvault_schemas.problems import Location, field_path


class Change(Record):
    """One value that differs. Null stands for one that is absent."""

    path: str
    before: Any
    after: Any


def changes_between(before: Any, after: Any) -> list[Change]:
    """Each difference, at the deepest place that both documents have."""
    return list(_changes(before, after, []))


def _changes(before: Any, after: Any, location: Location) -> Iterator[Change]:
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before | after:
            yield from _changes(before.get(key), after.get(key), [*location, key])
    elif _are_groups(before) and _are_groups(after) and len(before) == len(after):
        for index, (old, new) in enumerate(zip(before, after, strict=True)):
            yield from _changes(old, new, [*location, index])
    elif before != after:
        yield Change(path=field_path(location), before=before, after=after)


def _are_groups(value: Any) -> bool:
    """A list of plain values, such as a window, changes as a whole."""
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)
