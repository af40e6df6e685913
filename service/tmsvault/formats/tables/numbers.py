"""Numbers as people type them. What could be read in two ways is refused."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal

from tmsvault.formats.errors import FormatError

DecimalMark = Literal[".", ","]

_MISSING = {"", "n/a", "na", "nan", "null", "(null)", "#n/a", "-", "–", "—"}
_PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?")
# 1,234 and 1.234 are each a thousand times apart in Britain and in Germany.
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_FULL_WIDTH = {ord(sign) + 0xFEE0: ord(sign) for sign in "0123456789+-.,%"}
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009", "--   ") | _FULL_WIDTH


def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value."""
    return text.strip().lower() in _MISSING


def is_number(text: str) -> bool:
    """Whether a cell is a number in some spelling."""
    text = text.translate(_TYPOGRAPHY).strip()
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def decimal_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """The marks that some of these cells can only be using for decimals."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        text = cell.translate(_TYPOGRAPHY).strip(" %")
        if _PLAIN.fullmatch(text) and not _TWO_WAYS.fullmatch(text):
            marks.update(mark for mark in _MARKS if mark in text)
    return marks


_MARKS: tuple[DecimalMark, ...] = (".", ",")


def parse_number(
    text: str, *, units: Sequence[str] = (), decimal: DecimalMark | None = "."
) -> float | None:
    """A finite number, or None for an empty cell. It may end in one of ``units``.

    ``decimal`` is the mark known to be in use; it matters only for the likes of 1,234.
    """
    if is_missing(text):
        return None
    bare = text.translate(_TYPOGRAPHY).strip()
    for unit in sorted(units, key=len, reverse=True):
        if bare.lower().endswith(unit.lower()):
            bare = bare[: -len(unit)].strip()
            break
    if two_ways := _TWO_WAYS.fullmatch(bare):
        if two_ways[1] != decimal:
            raise FormatError(
                f'In "{bare}", the "{two_ways[1]}" could mark decimals or thousands.',
                "Write thousands with no mark, and decimals with more or fewer than three digits.",
            )
    elif grouped := _GROUPED.fullmatch(bare):
        bare = bare.replace(grouped[1], "")
    if not _PLAIN.fullmatch(bare) or not math.isfinite(value := float(bare.replace(",", "."))):
        raise FormatError(f"{text[:40]!r} is not a number.", "Write the number alone.")
    return value


def vendor_number(text: str | None) -> float | None:
    """A number that software wrote, so without thousands marks; None if it is missing or NaN."""
    if text is None or is_missing(text):
        return None
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        raise FormatError(f"{text[:20]!r} stands where a number should.") from None
    return value if math.isfinite(value) else None
