"""A table of published effects, with a row per study."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tmsvault.formats.errors import FormatError
from tmsvault.formats.tables.numbers import is_number
from tmsvault.formats.tables.table import Table, read_table
from tmsvault_schemas.parameters.meta import PUBLISHED_FORMS, PublishedEffect
from tmsvault_schemas.problems import validation_problems

_MAX_BYTES = 20_000_000
# Beside our own names, those that metafor's tables use.
_SYNONYMS = {"effect": "yi", "variance": "vi", "se": "sei", "mean": "mi", "sd": "sdi"}
_SYNONYMS |= {"r": "ri", "n": "ni", "mean1": "m1i", "sd1": "sd1i", "n1": "n1i"}
_SYNONYMS |= {"mean2": "m2i", "sd2": "sd2i", "n2": "n2i", "ci_low": "ci.lb", "ci_high": "ci.ub"}
_NUMBERS = tuple(dict.fromkeys(name for form in PUBLISHED_FORMS for name in form))


def read_published(path: Path) -> list[PublishedEffect]:
    """Read CSV, TSV or xlsx. A column that says nothing of the effect is a moderator."""
    table = read_table(path, max_bytes=_MAX_BYTES, expected=("study", "unit", *_NUMBERS))
    named = {name: table.find(name, _SYNONYMS[name]) for name in _NUMBERS}
    worded = {"study": table.require("study"), "unit": table.find("unit")}
    own: dict[str, list[Any]] = {key: table.numbers(found) for key, found in named.items() if found}
    own |= {key: table.texts(found) for key, found in worded.items() if found}
    used = {*named.values(), *worded.values()}
    others = {column: _moderator(table, column) for column in table.columns if column not in used}
    if not table.rows:
        raise FormatError("It has no study.", "Add a row for each.")
    return [
        _effect(line, {**_cells(own, index), "moderators": _cells(others, index)})
        for index, line in enumerate(table.lines)
    ]


def _moderator(table: Table, column: str) -> list[Any]:
    texts = table.texts(column)
    return table.numbers(column) if all(is_number(text) for text in texts if text) else texts


def _cells(columns: dict[str, list[Any]], index: int) -> dict[str, Any]:
    return {name: cells[index] for name, cells in columns.items() if cells[index] is not None}


def _effect(line: int, cells: dict[str, Any]) -> PublishedEffect:
    try:
        return PublishedEffect.model_validate(cells)
    except ValidationError as error:
        problem = validation_problems(error, PublishedEffect)[0]
        place = f'Line {line}, column "{problem.field}"' if problem.field else f"Line {line}"
        raise FormatError(f"{place}: {problem.message}", problem.remedy) from None
