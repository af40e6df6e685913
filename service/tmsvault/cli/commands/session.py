"""``tmsvault session``."""

from pathlib import Path
from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, ParticipantId, SessionId, StudyName, Token, Url
from tmsvault.cli.output import print_json, print_table
from tmsvault.cli.receipts import print_receipt
from tmsvault.client.client import Client

app = typer.Typer(name="session", help="See a study's stored sessions.", no_args_is_help=True)


@app.command("list")
def list_sessions(
    study: StudyName, url: Url = None, token: Token = None, as_json: AsJson = False
) -> None:
    """List a study's sessions, with their pulses and flags."""
    found = Client(url, token).sessions(study=study)
    if as_json:
        print_json(found)
        return
    rows = []
    for row in found:
        pulses = ", ".join(f"{name} {count.pulses}" for name, count in row.conditions.items())
        flags = ", ".join(f"{word} {count}" for word, count in row.all_conditions.flags.items())
        rows.append((row.participant, row.session, row.revision, pulses, flags))
    print_table(["participant", "session", "revision", "pulses", "flags"], rows)


@app.command()
def show(
    study: StudyName,
    participant: ParticipantId,
    session: SessionId,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Show one session: its receipt, and with --json all that is known of it."""
    found = Client(url, token).session(study=study, participant=participant, session=session)
    if as_json:
        print_json(found)
    else:
        print_receipt(found.receipt)


@app.command()
def originals(
    folder: Annotated[Path, typer.Argument(help="Where to save them.")],
    study: StudyName,
    participant: ParticipantId,
    session: SessionId,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Save a session's files as they were uploaded. For the study's owners."""
    client = Client(url, token)
    paths = client.download_originals(folder, study=study, participant=participant, session=session)
    if as_json:
        print_json(paths)
    else:
        print(f"Saved {len(paths)} files in {folder}.")
