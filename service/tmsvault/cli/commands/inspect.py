"""``tmsvault inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from tmsvault.cli.options import AsJson
from tmsvault.cli.output import print_json, print_table
from tmsvault.errors import Invalid

app = typer.Typer()


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)], as_json: AsJson = False
) -> None:
    """Say what a recording or navigation file holds. Needs no server."""
    from tmsvault.formats.errors import FormatError
    from tmsvault.formats.inspection import describe_file
    from tmsvault.settings import Settings

    try:
        description = describe_file(
            file, max_table_bytes=Settings(data=file.parent).max_table_bytes
        )
    except FormatError as error:
        raise Invalid("The file cannot be read.", [error.as_problem(file.name)]) from None
    facts = description.model_dump(exclude_none=True)
    if as_json:
        print_json(facts)
    else:
        print_table([file.name, ""], facts.items())
