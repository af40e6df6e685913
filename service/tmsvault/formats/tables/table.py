"""A table with a header, whose cells stay text until a column is asked for as numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tmsvault.formats.errors import FormatError
from tmsvault.formats.tables.grid import Grid, read_grid
from tmsvault.formats.tables.numbers import (
    DecimalMark,
    decimal_marks,
    is_missing,
    is_number,
    parse_number,
)

_MOST_TITLE_ROWS = 30
_SUMMARIES = {"total", "sum", "mean", "average", "avg", "median", "sd", "std", "stdev", "sem"}
_UNITS = {"", "mm", "cm", "s", "ms", "%", "%mso", "%rmt", "uv", "μv", "mv", "years", "points"}


def column_key(name: str) -> str:
    """A name without what people vary: letter case, spaces and punctuation."""
    return "".join(letter for letter in name.casefold() if letter.isalnum() or letter == "%")


def is_summary(label: str) -> bool:
    """Whether a row or column is labelled as a total or a mean of the others."""
    return column_key(label) in _SUMMARIES


@dataclass(frozen=True)
class Table:
    """Each row has a cell for each column."""

    columns: list[str]
    rows: list[list[str]]
    lines: list[int]
    """Where each row stands in the file, from 1."""
    notes: list[str]
    separator: str | None = None

    def find(self, *names: str) -> str | None:
        """The column with the first of these names that the table has, however it is typed."""
        by_key = {column_key(column): column for column in self.columns}
        return next((by_key[key] for key in map(column_key, names) if key in by_key), None)

    def require(self, *names: str) -> str:
        """As ``find``, for a column that must be there."""
        column = self.find(*names)
        if column is None:
            message = f'It has no column "{names[0]}", only {", ".join(self.columns[:30])}.'
            raise FormatError(message, "Add the column, or rename the one that is meant.")
        return column

    def texts(self, column: str) -> list[str | None]:
        """A column as typed; None where a cell is empty or says n/a."""
        index = self.columns.index(column)
        return [None if is_missing(row[index]) else row[index] for row in self.rows]

    def numbers(self, column: str, *, units: Sequence[str] = ()) -> list[float | None]:
        """A column of numbers, each of which may end in one of ``units``."""
        values = []
        for line, text in zip(self.lines, self.texts(column), strict=True):
            try:
                values.append(parse_number(text or "", units=units, decimal=self._decimal))
            except FormatError as error:
                message = f'Line {line}, column "{column}": {error.message}'
                raise FormatError(message, error.remedy) from None
        return values

    @cached_property
    def _decimal(self) -> DecimalMark | None:
        return decimal_mark_of(self.rows, self.separator)


def decimal_mark_of(rows: Sequence[Sequence[str]], separator: str | None) -> DecimalMark | None:
    """The mark that the cells show; failing that, a point, unless semicolons cast doubt on it."""
    marks = decimal_marks(cell for row in rows for cell in row)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return None if separator == ";" else "."


def read_table(
    path: Path, *, max_bytes: int, expected: Sequence[str] = (), sheet: str | None = None
) -> Table:
    """Read CSV, TSV or xlsx. Names in ``expected`` help to tell the header from a title."""
    grid = read_grid(path, max_bytes=max_bytes, sheet=sheet)
    header_line = _header_line(grid, {column_key(name) for name in expected})
    header = grid.rows[header_line]
    named = [index for index, name in enumerate(header) if name]
    body = {line: row for line, row in grid.rows.items() if line > header_line}
    _check(header, body)
    notes = list(grid.notes)
    while body and is_summary(body[last := max(body)][0]):
        notes.append(f'Line {last}, "{body.pop(last)[0]}", is taken for a summary and skipped.')
    if header_line > min(grid.rows):
        notes.append(f"Its header is on line {header_line}; what stands above is skipped.")
    if any(row[0] for row in body.values()) and not header[0]:
        notes.append("Its first column has no name, and is skipped.")
    rows = [[row[i] if i < len(row) else "" for i in named] for row in body.values()]
    return Table([header[i] for i in named], rows, list(body), notes, grid.separator)


def _header_line(grid: Grid, expected: set[str]) -> int:
    top = dict(list(grid.rows.items())[:_MOST_TITLE_ROWS])
    filled = {line: sum(map(bool, row)) for line, row in top.items()}
    known = {line: len(expected & set(map(column_key, row))) for line, row in top.items()}
    if any(known.values()):
        return max(top, key=lambda line: (known[line], filled[line]))
    worded = [line for line, row in top.items() if not any(map(is_number, row))]
    line = max(worded, key=filled.__getitem__, default=None)
    if line is None or any(filled[above] >= filled[line] for above in top if above < line):
        raise FormatError("It has no row of column names.", "Add one above the values.")
    return line


def _check(header: list[str], body: dict[int, list[str]]) -> None:
    keys = Counter(column_key(name) or name for name in header if name)
    for name in header:
        if name and keys[column_key(name) or name] > 1:
            raise FormatError(f'Two columns are called "{name}".', "Rename or remove one.")
    for line, row in list(body.items())[:1]:
        units = [column_key(cell) for cell in row]
        if set(units) <= _UNITS and (not row[0] or sum(map(bool, units)) > 1):
            remedy = "Remove it, and end each column's name in its unit, as in x_mm."
            raise FormatError(f"Line {line} holds units, not values.", remedy)
    for line, row in body.items():
        # A first column without a name is the row numbers that R and pandas write.
        unnamed = (i for i in range(1, len(row)) if i >= len(header) or not header[i])
        if any(row[index] for index in unnamed):
            raise FormatError(
                f"Line {line} has a value in a column that has no name.",
                "Name the column, and put quotes around a value that holds the separator.",
            )
        if row == header:
            raise FormatError(f"Line {line} repeats the header.", "Keep one table in the file.")
