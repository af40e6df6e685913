"""``tmsvault query``."""

import sys
from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, Token, Url
from tmsvault.client.client import Client
from tmsvault_schemas.queries import ExportFormat, TableName

app = typer.Typer()


@app.command()
def query(
    table: TableName,
    study: Annotated[list[str] | None, typer.Option(help="By default, all of yours.")] = None,
    where: Annotated[list[str] | None, typer.Option(help='A filter, like "age>=18".')] = None,
    format: Annotated[ExportFormat, typer.Option(help="The kind of file.")] = "csv",
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Print sessions, pulses or measures."""
    Client(url, token).export_query(
        table,
        sys.stdout.buffer,
        study=study or [],
        where=where or [],
        format="json" if as_json else format,
    )
