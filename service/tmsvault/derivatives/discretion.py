"""A manifest names the lab's files and markers, which may name a person. Owners alone see them."""

import re
from collections.abc import Iterable
from typing import Any

from tmsvault_schemas.changes import Change

OPEN_PARTS = ("participant", "session", "line_frequency", "stimulator", "thresholds", "conditions")
_HIDDEN = "(for owners only)"


def part_of(path: str) -> str:
    """The top-level key that a path in a manifest starts with."""
    return re.split(r"[.\[]", path)[0]


def open_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    """The parts that any reader of the study may see."""
    return {part: content for part, content in manifest.items() if part in OPEN_PARTS}


def open_changes(changes: Iterable[Change]) -> list[Change]:
    """The changes in those parts; and of each other part, only that it changed."""
    shown = {}
    for change in changes:
        if (part := part_of(change.path)) in OPEN_PARTS:
            shown[change.path] = change
        else:
            shown[part] = Change(path=part, before=_HIDDEN, after=_HIDDEN)
    return list(shown.values())
