"""``tmsvault simnibs``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, StudyName, Token, Url
from tmsvault.cli.output import print_json, progress_bar
from tmsvault.cli.runs import print_troubles
from tmsvault.client.client import Client

app = typer.Typer()


@app.command()
def simnibs(
    folder: Annotated[Path, typer.Argument(help="Gets a folder for each session.")],
    study: StudyName,
    participant: Annotated[list[str] | None, typer.Option(help="Only this participant.")] = None,
    session: Annotated[list[str] | None, typer.Option(help="Only sessions of this id.")] = None,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Save coil poses as SimNIBS reads them. It runs efield, and downloads the results."""
    client, paths = Client(url, token), []
    with progress_bar() as progress:
        run = client.run(
            "efield",
            study=study,
            participants=participant or [],
            sessions=session or [],
            progress=progress,
        )
    lacking = print_troubles(run) or not run.derivatives
    for found in run.derivatives:
        names = [file.name for file in client.derivative(found.id).files]
        if poses := [name for name in names if name.endswith("_coilpos.csv")]:
            own = folder / Path(poses[0]).name.partition("_space-")[0]
            paths += [path for path in client.download(found.id, own) if path.suffix == ".csv"]
        else:
            lacking = True
            who = f"Participant {found.participant}, session {found.session}"
            print(f"{who} has no coil pose that SimNIBS can use.", file=sys.stderr)
    if as_json:
        print_json({"files": paths})
    else:
        print(*paths, sep="\n")
    if lacking:
        raise typer.Exit(1)
