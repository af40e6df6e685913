"""The options of queries, and where their rows and warnings go."""

import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, BinaryIO, get_args

from typer import Option

from tmsvault.errors import Invalid
from tmsvault_schemas.queries import ExportFormat, FieldInfo

Studies = Annotated[list[str] | None, Option("--study", help="By default, all of yours.")]
Filters = Annotated[
    list[str] | None, Option("--where", help='A filter, like "age>=18" or "target=M1|DLPFC".')
]
Format = Annotated[
    ExportFormat | None, Option("--format", help="By default the ending of --output, or csv.")
]
OutputFile = Annotated[
    Path | None, Option("--output", help="Write this file, and its columns' units beside it.")
]
Writer = Callable[[BinaryIO, ExportFormat], list[str]]


def write_rows(
    write: Writer,
    columns: Callable[[], Iterable[FieldInfo]],
    form: ExportFormat | None,
    output: Path | None,
) -> None:
    """Write rows to stdout or a file, and their warnings to stderr."""
    endings = {f".{known}": known for known in get_args(ExportFormat)}
    form = form or endings.get(output.suffix.lower() if output else ".csv")
    if form is None:
        raise Invalid(f"End the file's name in one of {', '.join(endings)}, or give --format.")
    if output is None:
        if form == "parquet" and sys.stdout.isatty():
            raise Invalid("Parquet is not text. Give --output FILE.")
        print_warnings(write(sys.stdout.buffer, form))
        return
    partial = output.with_name(f"{output.name}.partial")
    try:
        with partial.open("wb") as sink:
            warnings = write(sink, form)
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)
    described = {
        column.name: column.model_dump(include={"description", "type", "unit"})
        for column in columns()
        if column.is_column
    }
    about = json.dumps({"columns": described, "warnings": warnings}, indent=2)
    output.with_name(f"{output.name}.about.json").write_text(about, "utf-8")
    print_warnings(warnings)


def print_warnings(warnings: Iterable[str]) -> None:
    """Print on stderr, where they cannot end up among the rows."""
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
