"""``--set key=value``."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from tmsvault.errors import Invalid


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """Nest dotted keys. A value stays text, which the server reads by the parameter's type."""
    values: dict[str, Any] = {}
    for key, text in split_assignments(assignments, example="--set window_ms=[15,60]").items():
        *parents, name = key.split(".")
        group = values
        for parent in parents:
            group = group.setdefault(parent, {})
            if not isinstance(group, dict):
                raise Invalid(f"{parent} is set both whole and in part. Keep one of the two.")
        group[name] = parse_value(text)
    return values


def added_to(earlier: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Values on top of earlier ones. A list grows, so that no earlier entry is lost."""
    grown = {
        key: earlier[key] + value
        for key, value in new.items()
        if isinstance(value, list) and isinstance(earlier.get(key), list)
    }
    return {**earlier, **new, **grown}


def split_assignments(assignments: Sequence[str], *, example: str) -> dict[str, str]:
    """From each key to its text. The last of a key counts."""
    texts = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise Invalid(f'"{assignment}" sets nothing. Write it like {example}.')
        texts[key.strip()] = text.strip()
    return texts


def parse_value(text: str) -> Any:
    """Null, a list or a group, or else the text itself."""
    if text == "null" or text.startswith(("[", "{", '"')):
        try:
            return json.loads(text)
        except json.JSONDecodeError:
            if not (text.startswith("[") and text.endswith("]")):
                raise Invalid(f"{text} is not valid JSON. Check its quotes.") from None
            return [item.strip().strip("'") for item in text[1:-1].split(",")]
    return text
