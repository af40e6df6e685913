"""From a table of participants or of scores to its values. Nothing that identifies is taken."""

import re
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter, ValidationError

from tmsvault.formats.errors import FormatError
from tmsvault.formats.tables.numbers import is_number
from tmsvault.formats.tables.table import Table
from tmsvault.ingest.findings import Findings
from tmsvault_schemas.base import Label
from tmsvault_schemas.manifest import Identifier, Participant
from tmsvault_schemas.problems import validation_problems
from tmsvault_schemas.spreadsheet import from_cell

_PARTICIPANT = ("participant", "participant_id", "subject", "subject_id", "id")
_SESSION = ("session", "session_id", "visit")
_FACTS = {
    "age": ("age", "age (years)"),
    "sex": ("sex", "gender"),
    "handedness": ("handedness", "hand"),
    "group": ("group",),
    "diagnosis": ("diagnosis",),
    "person": ("person",),
}
COLUMN_NAMES = [*_PARTICIPANT, *_SESSION, *(name for names in _FACTS.values() for name in names)]
# Numbers that are no score. A spreadsheet saves a date as a number, too.
_IDENTIFYING = re.compile(
    r"birth|phone(?!m|t)|postcode|postal|insurance|(patient|case|hospital|nhs).?(id|no|nr|num)|"
    r"(?<![a-z])(dob|born|date|name|mrn|zip|id|ssn|record|mobile|tel)(?![a-z])",
    re.IGNORECASE,
)
_IDS: TypeAdapter[str] = TypeAdapter(Identifier)
_LABELS: TypeAdapter[str] = TypeAdapter(Label)


@dataclass(frozen=True)
class Entry:
    """One row."""

    line: int
    participant: str
    values: dict[str, Any]
    session: str | None = None


@dataclass
class Sheet:
    """The rows of a table, and which of its columns they come from."""

    columns: list[str]
    entries: list[Entry] = field(default_factory=list)


def participant_sheet(table: Table, findings: Findings) -> Sheet:
    """A row per participant, checked as a manifest's ``participant`` is."""
    id_column = table.require(*_PARTICIPANT)
    columns = {fact: column for fact, names in _FACTS.items() if (column := table.find(*names))}
    cells: dict[str, list[Any]] = {fact: _texts(table, column) for fact, column in columns.items()}
    if "age" in columns:
        cells["age"] = table.numbers(columns["age"], units=("y", "years"))
    sheet = Sheet([id_column, *columns.values()])
    for index, name in enumerate(_ids(table, id_column, "sub-")):
        given = {fact: own[index] for fact, own in cells.items() if own[index] is not None}
        try:
            checked = Participant.model_validate({"id": name, **given})
        except ValidationError as error:
            for problem in validation_problems(error, Participant):
                place = f"line {table.lines[index]}, {problem.field}"
                findings.refuse(place, problem.message, "Correct that cell.")
            continue
        sheet.entries.append(
            Entry(table.lines[index], name, checked.model_dump(include=set(given)))
        )
    return sheet


def score_sheet(table: Table) -> Sheet:
    """A row per participant, or per participant and session, and a column per score."""
    id_column, session_column = table.require(*_PARTICIPANT), table.find(*_SESSION)
    keys = [column for column in (id_column, session_column) if column]
    facts = {table.find(*names) for names in _FACTS.values()}
    others = [c for c in table.columns if c not in {*keys, *facts} and not _IDENTIFYING.search(c)]
    scores = {c: table.numbers(c, units=("%",)) for c in others if _has_numbers(table, c)}
    if not scores:
        raise FormatError("It has no column of scores.", "Give each score a column of numbers.")
    names = {column: _checked(_LABELS, " ".join(column.split()), "A column") for column in scores}
    sessions = _ids(table, session_column, "ses-") if session_column else [None] * len(table.rows)
    sheet = Sheet([*keys, *scores])
    for index, name in enumerate(_ids(table, id_column, "sub-")):
        values = {names[c]: own[index] for c, own in scores.items() if own[index] is not None}
        sheet.entries.append(Entry(table.lines[index], name, values, sessions[index]))
    return sheet


def _has_numbers(table: Table, column: str) -> bool:
    """Whether any cell is a number. Such a column must then be all numbers."""
    return any(is_number((cell or "").removesuffix("%")) for cell in table.texts(column))


def _texts(table: Table, column: str) -> list[str | None]:
    return [cell and from_cell(cell) for cell in table.texts(column)]


def _ids(table: Table, column: str, bids_prefix: str) -> list[str]:
    """Ids as typed. Under BIDS' own column names, they come with a prefix."""
    prefix = bids_prefix if column.lower() in ("participant_id", "session_id") else ""
    return [
        _checked(_IDS, (cell or "").removeprefix(prefix), f'Line {line}, column "{column}"')
        for line, cell in zip(table.lines, _texts(table, column), strict=True)
    ]


def _checked(kind: TypeAdapter[str], text: str, place: str) -> str:
    try:
        return kind.validate_python(text)
    except ValidationError:
        message = f"{place}: {text[:40]!r} is no usable name."
        raise FormatError(message, "Write one short line, with a letter or a digit.") from None
