"""``tmsvault audit``."""

from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, Token, Url
from tmsvault.cli.output import print_json, print_table
from tmsvault.client.client import Client
from tmsvault_schemas.accounts import AuditRecord

app = typer.Typer()


@app.command()
def audit(
    study: Annotated[str | None, typer.Option(help="Without it, an admin sees all.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="How many.")] = 100,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """List the newest changes and downloads."""
    entries = Client(url, token).audit_log(study=study, limit=limit)
    if as_json:
        print_json(entries)
    else:
        columns = ["when", "user", "study", "participant", "session", "action", ""]
        print_table(columns, map(_cells, entries))


def _cells(entry: AuditRecord) -> tuple[object, ...]:
    details = " ".join(
        f"{name}={value}" for name, value in entry.details.items() if name != "session"
    )
    when = f"{entry.at.astimezone():%Y-%m-%d %H:%M:%S}"
    return when, entry.user, entry.study, entry.participant, entry.session, entry.action, details
