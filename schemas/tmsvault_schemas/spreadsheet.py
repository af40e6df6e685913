"""Keep text from being run as a formula when a table is opened in a spreadsheet."""

import re

# Apostrophes that the text already starts with are skipped, so that the escape can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def as_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would calculate."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(cell: str) -> str:
    """Undo :func:`as_cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
