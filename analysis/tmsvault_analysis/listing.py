"""A few of many names, for a message."""

from collections.abc import Iterable


def listed(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """The first distinct items in order, and how many more there are."""
    words = sorted(set(map(str, items)))
    return separator.join(words[:most]) + (f" and {len(words) - most} more" if words[most:] else "")
