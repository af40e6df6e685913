"""``--set key=value``."""

import copy
import json
from collections.abc import Sequence
from typing import Any

from tmsvault.errors import Invalid


def parse_assignments(
    assignments: Sequence[str], *, onto: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Nest dotted keys. A value stays text, which the server reads by the parameter's type."""
    values: dict[str, Any] = copy.deepcopy(onto or {})
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise Invalid(f'"{assignment}" sets nothing. Write it like --set window_ms=[15,60].')
        *parents, name = key.strip().split(".")
        group = values
        for parent in parents:
            group = group.setdefault(parent, {})
            if not isinstance(group, dict):
                raise Invalid(f"{parent} is set both whole and in part. Keep one of the two.")
        group[name] = _value(text.strip())
    return values


def _value(text: str) -> Any:
    if text == "null" or text.startswith(("[", "{", '"')):
        try:
            return json.loads(text)
        except json.JSONDecodeError:
            if not (text.startswith("[") and text.endswith("]")):
                raise Invalid(f"{text} is not valid JSON. Check its quotes.") from None
            return [item.strip().strip("'") for item in text[1:-1].split(",")]
    return text
