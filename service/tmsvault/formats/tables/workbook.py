"""One sheet of an xlsx workbook, as the text that its cells stand for."""

import datetime
import io
import re
import zipfile
from typing import Any

from tmsvault.formats.errors import FormatError, library_errors

_MAX_CELLS = 20_000_000


def read_sheet(content: bytes, name: str | None, max_bytes: int) -> dict[int, list[str]]:
    """The named sheet, or the only visible one that holds anything, by row number."""
    import openpyxl

    with library_errors("an xlsx workbook"):
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > max_bytes:
            message = f"It unpacks to {unpacked:,} bytes, and the limit is {max_bytes:,}."
            raise FormatError(message, "Save the one sheet that is needed as CSV.")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        sheets = {
            sheet.title: _rows(sheet, formulas[sheet.title])
            for sheet in values.worksheets
            if sheet.title == name or (name is None and sheet.sheet_state == "visible")
        }
    filled = {title: rows for title, rows in sheets.items() if rows}
    if len(filled) > 1 or (name is not None and not sheets):
        raise FormatError(
            f"It is not clear which sheet to read: it has {', '.join(values.sheetnames)}.",
            "Save the one that is meant as a file of its own.",
            option="sheet",
        )
    return next(iter(filled.values()), {})


def _rows(values: Any, formulas: Any) -> dict[int, list[str]]:
    # Some programs declare a wrong size, which would hide rows.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, n_cells = {}, 0
    for number, (cells, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        n_cells += len(cells) + 1
        if n_cells > _MAX_CELLS:
            raise FormatError("A sheet has too many cells.", "Save the part that is needed as CSV.")
        for cell, source in zip(cells, typed, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                message = f"The formula in {source.coordinate} was saved without its result."
                raise FormatError(message, "Open the workbook in a spreadsheet, and save it.")
        if any(texts := [_text(cell) for cell in cells]):
            rows[number] = texts
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if re.search(r"[0#] ?%", cell.number_format):
        return f"{100 * value:.15g}%"
    if re.fullmatch("0{2,}", cell.number_format) and value == int(value):
        return f"{int(value):0{len(cell.number_format)}d}"
    return f"{value:.15g}"
