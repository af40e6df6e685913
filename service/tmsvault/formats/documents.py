"""YAML and JSON as people type them: every scalar stays text, so ``010`` and ``no`` survive."""

import json
from typing import Any

import yaml

from tmsvault.formats.errors import FormatError

_NULLS = ("", "~", "null", "Null", "NULL")
# Aliases can make a few lines stand for billions of values.
_MAX_VALUES = 200_000


def parse_document(text: str, *, max_nesting: int) -> Any:
    """Nested dicts and lists of text and None."""
    try:
        try:
            document = json.loads(text, parse_int=str, parse_float=str, object_pairs_hook=_unique)
        except json.JSONDecodeError:
            root = yaml.compose(text, Loader=yaml.BaseLoader)
            return _Unfolding(max_nesting).value(root, 0) if root else None
        _check_depth(document, max_nesting)
        return document
    except RecursionError:
        raise _too_deep(max_nesting) from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise FormatError(
            f"Line {line} cannot be read as YAML or JSON: {error.problem}.",
            "Indent with spaces, close each bracket, and quote text that has a colon or comma.",
        ) from None
    except yaml.YAMLError:
        raise FormatError("It holds a control character.", "Save it as plain text.") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key.strip() in mapping:
            raise FormatError(f'The key "{key}" stands twice in one group.', "Keep one of them.")
        mapping[key.strip()] = value
    return mapping


def _too_deep(max_nesting: int) -> FormatError:
    return FormatError(f"It is nested more than {max_nesting} deep.", "Check its brackets.")


def _check_depth(document: Any, max_nesting: int) -> None:
    level = [document]
    for _ in range(max_nesting + 1):
        groups = [item.values() if isinstance(item, dict) else item for item in level]
        level = [
            child
            for group in groups
            if not isinstance(group, str | float | int | None)
            for child in group
        ]
    if level:
        raise _too_deep(max_nesting)


class _Unfolding:
    """Turns YAML's nodes into values, within bounds."""

    def __init__(self, max_nesting: int) -> None:
        self.max_nesting = max_nesting
        self.count = 0

    def value(self, node: yaml.Node, depth: int) -> Any:
        self.count += 1
        if depth > self.max_nesting:
            raise _too_deep(self.max_nesting)
        if self.count > _MAX_VALUES:
            raise FormatError("Its aliases unfold to too many values.", "Write the values out.")
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        return self._mapping(node, depth)

    def _mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                line = key.start_mark.line + 1
                raise FormatError(f"A key on line {line} is not plain text.", "Put it in quotes.")
        own = _unique([(key.value, self.value(item, depth + 1)) for key, item in node.value])
        merged = own.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise FormatError('"<<" must merge a group of keys.', "Point it at an &anchor.")
            own = defaults | own
        return own
