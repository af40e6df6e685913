"""``tmsvault erase``."""

import sys
from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, StudyName, Token, Url
from tmsvault.cli.output import print_json
from tmsvault.client.client import Client
from tmsvault.errors import Invalid
from tmsvault_schemas.maintenance import ErasureInfo

app = typer.Typer()


@app.command()
def erase(
    participant: str,
    study: StudyName,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Erase a participant who withdrew consent, and all made from their data. There is no undo."""
    client = Client(url, token)
    if not dry_run and not yes:
        if as_json or not sys.stdin.isatty():
            raise Invalid("An erasure cannot be undone. Look with --dry-run, and then add --yes.")
        _print(client.erase_participant(participant, study=study, dry_run=True))
        if typer.prompt("Type the participant's id to erase them") != participant:
            raise Invalid("That is another id. Nothing was erased.")
    info = client.erase_participant(participant, study=study, dry_run=dry_run)
    if as_json:
        print_json(info)
    else:
        _print(info)


def _print(info: ErasureInfo) -> None:
    print("This would erase:" if info.dry_run else f"Erased, as erasure {info.id}:")
    print(f"  sessions: {', '.join(info.sessions)}")
    print(f"  files: {info.files} ({info.size_bytes:,} bytes)")
    print(f"  results, of groups too: {info.derivatives}")
    print(f"  frozen cohorts: {info.frozen_cohorts}")
    print(f"  their id, in the filters of saved cohorts: {info.saved_cohorts}")
    print(f"  jobs, with their receipts and logs: {info.jobs}")
    for warning in info.warnings:
        print(f"Note: {warning}")
