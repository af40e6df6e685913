"""``tmsvault upload``."""

from pathlib import Path
from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, StudyName, Token, Url
from tmsvault.cli.output import print_json, progress_bar
from tmsvault.cli.receipts import print_receipt
from tmsvault.client.client import Client

app = typer.Typer()


@app.command()
def upload(
    folder: Annotated[
        Path, typer.Argument(help="The recordings with their session.yaml, or a zip.")
    ],
    study: StudyName,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check all, store nothing.")] = False,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Upload a session, and print its receipt."""
    with progress_bar() as progress:
        receipt = Client(url, token).upload(folder, study=study, dry_run=dry_run, progress=progress)
    if as_json:
        print_json(receipt)
    else:
        print_receipt(receipt)
