"""``tmsvault lineage``, ``reproduce`` and ``diff``."""

import hashlib
import re
from pathlib import Path
from typing import Annotated

import typer

from tmsvault.cli.differences import print_changes, print_files, print_measures
from tmsvault.cli.lineages import print_lineage
from tmsvault.cli.options import AsJson, Token, Url
from tmsvault.cli.output import print_json, progress_bar
from tmsvault.client.client import Client
from tmsvault.errors import Invalid
from tmsvault_schemas.provenance import Reproduction

app = typer.Typer()
_DERIVATIVE_ID = re.compile(r"d[0-9a-f]{12}")


@app.command()
def lineage(
    origin: Annotated[
        str | None, typer.Argument(help="A derivative's id, a file on this PC, or a SHA-256.")
    ] = None,
    measure: Annotated[str | None, typer.Option(help="Start at the measures of this name.")] = None,
    forward: Annotated[
        bool, typer.Option("--forward", help="What was made from the result.")
    ] = False,
    study: Annotated[
        str | None, typer.Option(help="With the next two: start at a session.")
    ] = None,
    participant: str | None = None,
    session: str | None = None,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Trace a result back to the uploaded bytes, or a file or a session forward."""
    client = Client(url, token)
    if origin and _DERIVATIVE_ID.fullmatch(origin) and not forward:
        graph = client.lineage(origin, measure=measure)
    elif measure:
        raise Invalid("A measure is traced back from its result. Give its derivative_id alone.")
    else:
        forward, origin = True, origin and _digest_or_id(origin)
        graph = client.descendants(origin, study=study, participant=participant, session=session)
    if as_json:
        print_json(graph)
    else:
        print_lineage(graph, forward=forward)


@app.command()
def reproduce(
    derivative_id: str,
    tolerance: Annotated[float, typer.Option(help="Relative.")] = 1e-6,
    deep: Annotated[
        bool, typer.Option("--deep", help="Also each result that it was made from.")
    ] = False,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Compute a result again, and compare. Exits with 1 if it comes out different."""
    client, ids = Client(url, token), [derivative_id]
    if deep:
        ids = [node.id for node in client.lineage(derivative_id).nodes if node.derivative]
    with progress_bar() as progress:
        reports = [client.reproduce(one, tolerance=tolerance, progress=progress) for one in ids]
    if as_json:
        print_json(reports if deep else reports[0])
    else:
        for report in reports:
            _print_reproduction(report)
    if any(report.verdict == "different" for report in reports):
        raise typer.Exit(1)


@app.command()
def diff(
    before: Annotated[str, typer.Argument(help="A derivative's id, or a version such as rqs-v1.")],
    after: str,
    study: Annotated[str | None, typer.Option(help="The study of the two versions.")] = None,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Show what changed between two results or versions: parameters, inputs and measures."""
    found = Client(url, token).diff(before, after, study=study)
    if as_json:
        print_json(found)
        return
    print(f"From {before} to {after}, {len(found.measures)} measures differ", end="")
    print(f" and {found.measures_unchanged} are the same.")
    print_changes("parameter", found.parameters)
    print_changes("override", found.overrides)
    print_changes("manifest", found.metadata)
    print_changes("input", found.inputs)
    print_changes("software", found.software)
    print_measures(found.measures)
    print_files(found.files)


def _digest_or_id(origin: str) -> str:
    if Path(origin).is_file():
        with Path(origin).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    if not (_DERIVATIVE_ID.fullmatch(origin) or re.fullmatch(r"[0-9a-fA-F]{64}", origin)):
        raise Invalid(f'"{origin}" is no file here, no whole SHA-256 and no derivative\'s id.')
    return origin


def _print_reproduction(report: Reproduction) -> None:
    compared = f"{len(report.files)} files and {report.measures_compared} measures compared"
    print(f"{report.derivative_id} ({report.version}): {report.verdict}; {compared}.")
    print("The environment differs." if report.environment else "The environment is the same.")
    for note in report.notes:
        print(note)
    print_changes("environment", report.environment)
    print_files(report.files)
    print_measures(report.measures)
