"""``tmsvault study``."""

from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, Token, Url
from tmsvault.cli.output import print_json, print_table
from tmsvault.client.client import Client

app = typer.Typer(name="study", help="Create and list studies.", no_args_is_help=True)


@app.command()
def create(
    name: str,
    description: Annotated[str | None, typer.Option(help="One line about it.")] = None,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Create a study."""
    study = Client(url, token).create_study(name, description=description)
    if as_json:
        print_json(study)
    else:
        print(f"Created {study.name}. Next: tmsvault upload FOLDER --study {study.name}")


@app.command("list")
def list_studies(url: Url = None, token: Token = None, as_json: AsJson = False) -> None:
    """List the studies that you can see."""
    studies = Client(url, token).studies()
    if as_json:
        print_json(studies)
    else:
        rows = [(study.name, study.sessions, study.description) for study in studies]
        print_table(["study", "sessions", "description"], rows)
