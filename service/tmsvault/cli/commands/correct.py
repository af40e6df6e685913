"""``tmsvault correct`` and ``history``."""

from pathlib import Path
from typing import Annotated

import typer

from tmsvault.cli.assignments import parse_value, split_assignments
from tmsvault.cli.differences import print_changes
from tmsvault.cli.exports import print_warnings
from tmsvault.cli.options import AsJson, ParticipantId, SessionId, StudyName, Token, Url
from tmsvault.cli.output import print_json, print_table, progress_bar
from tmsvault.cli.runs import COLUMNS, derivative_cells
from tmsvault.client.client import Client
from tmsvault.errors import Invalid
from tmsvault_schemas.corrections import CorrectionReport, ThresholdCause

app = typer.Typer()
_OUTCOMES = {
    "stored": "now has revision {}",
    "unchanged": "already says this, in revision {}",
    "checked": "would change as follows; it keeps revision {}",
}


@app.command()
def correct(
    study: StudyName,
    participant: ParticipantId,
    session: SessionId,
    reason: Annotated[str, typer.Option(help="Why. It is kept with the revision.")],
    threshold: Annotated[
        list[str] | None, typer.Option(help="rmt=52, rmt.left.FDI=52, or by its id. In %MSO.")
    ] = None,
    cause: Annotated[
        ThresholdCause | None,
        typer.Option(
            help="Of a changed threshold. Mistyped: its % stand. Re-estimated: %MSO stand."
        ),
    ] = None,
    relabel: Annotated[
        list[str] | None, typer.Option(help="WRONG=RIGHT: the condition that pulses should have.")
    ] = None,
    relabel_in: Annotated[str | None, typer.Option(help="Relabel only this recording.")] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", help="participant.age=31. null removes a key.")
    ] = None,
    manifest: Annotated[Path | None, typer.Option(help="A whole new session.yaml.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show all, store nothing.")] = False,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Correct a stored session, with no new upload. The results that depend on it go stale."""
    changes = split_assignments(assignments or [], example="--set participant.age=31")
    with progress_bar() as progress:
        report = Client(url, token).correct(
            study=study,
            participant=participant,
            session=session,
            reason=reason,
            manifest=manifest and _text_of(manifest),
            changes={path: parse_value(text) for path, text in changes.items()},
            thresholds=split_assignments(threshold or [], example="--threshold rmt=52"),
            cause=cause,
            relabel=split_assignments(relabel or [], example="--relabel sham=M1"),
            relabel_in=relabel_in,
            dry_run=dry_run,
            progress=progress,
        )
    if as_json:
        print_json(report)
    else:
        _print_report(report)


@app.command()
def history(
    study: StudyName,
    participant: ParticipantId,
    session: SessionId,
    manifest: Annotated[
        bool, typer.Option("--manifest", help="Print the present manifest, to edit and correct.")
    ] = False,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """List a session's revisions, each with who made it, why, and what it changed."""
    revisions = Client(url, token).history(study=study, participant=participant, session=session)
    if as_json or manifest:
        print_json(revisions[-1].manifest if manifest else revisions)
        return
    for row in revisions:
        made = f"by {row.user}, {row.created_at.astimezone():%Y-%m-%d %H:%M}"
        print(f"Revision {row.revision}, {made}: {row.reason or 'uploaded'}")
        print_changes("manifest", row.changes)
        print_changes("condition", row.consequences)
        print()


def _text_of(path: Path) -> str:
    from tmsvault.formats.errors import FormatError
    from tmsvault.formats.text import decode_saved

    try:
        return decode_saved(path.read_bytes(), [])
    except FormatError as error:
        raise Invalid("The manifest cannot be read.", [error.as_problem(path.name)]) from None


def _print_report(report: CorrectionReport) -> None:
    outcome = _OUTCOMES[report.outcome].format(report.revision)
    print(f"Participant {report.participant}, session {report.session} {outcome}.")
    print_changes("manifest", report.changes)
    print_changes("condition", report.consequences)
    rows = [(*derivative_cells(found), "stale") for found in report.stale]
    rows += [(*derivative_cells(found), "fits again") for found in report.restored]
    if rows:
        print()
        print_table([*COLUMNS, ""], rows)
    if report.stale and report.outcome == "stored":
        print(f"\nNext: tmsvault update --study {report.study}")
    print_warnings(report.warnings)
