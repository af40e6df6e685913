"""``tmsvault automatic``."""

import json
from collections.abc import Sequence
from typing import Annotated

import typer

from tmsvault.cli.assignments import parse_assignments
from tmsvault.cli.options import AsJson, StudyName, Token, Url
from tmsvault.cli.output import print_json, print_table
from tmsvault.client.client import Client
from tmsvault_schemas.derivatives import AutomaticInfo

app = typer.Typer(
    name="automatic", help="Choose analyses that run on each new session.", no_args_is_help=True
)


@app.command()
def add(
    analysis: str,
    study: StudyName,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", help="key=value. With none, it follows the default version."),
    ] = None,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Run an analysis on each session that arrives from now on."""
    parameters = parse_assignments(assignments) if assignments else None
    client = Client(url, token)
    _print(client.add_automatic_analysis(analysis, study=study, parameters=parameters), as_json)


@app.command()
def remove(
    analysis: str, study: StudyName, url: Url = None, token: Token = None, as_json: AsJson = False
) -> None:
    """Stop running an analysis on new sessions."""
    _print(Client(url, token).remove_automatic_analysis(analysis, study=study), as_json)


@app.command("list")
def list_automatic(
    study: StudyName, url: Url = None, token: Token = None, as_json: AsJson = False
) -> None:
    """List the analyses that run on each new session."""
    _print(Client(url, token).automatic_analyses(study=study), as_json)


def _print(found: Sequence[AutomaticInfo], as_json: bool) -> None:
    if as_json:
        print_json(found)
    else:
        print_table(["analysis", "parameters", "runs as"], map(_cells, found))


def _cells(row: AutomaticInfo) -> tuple[str, str, str]:
    fixed = row.parameters is not None
    return row.analysis, json.dumps(row.parameters) if fixed else "the default version's", row.user
