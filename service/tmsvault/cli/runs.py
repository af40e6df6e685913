"""The end of a run, for a person or a script."""

import sys
from collections.abc import Sequence

import typer

from tmsvault.cli.output import print_json, print_table
from tmsvault_schemas.derivatives import DerivativeSummary, RunInfo

COLUMNS = ("id", "version", "participant", "session", "revision")


def derivative_cells(found: DerivativeSummary) -> Sequence[object]:
    """A result under ``COLUMNS``."""
    version = f"{found.analysis}-v{found.version}"
    return found.id, version, found.participant or "(all)", found.session, found.revision


def report_run(run: RunInfo, *, as_json: bool) -> None:
    """Print the results, and each warning and failure. Exits with 1 if a job gave no result."""
    results = [*run.prerequisites, *run.derivatives]
    if as_json:
        print_json(run)
    else:
        rows = [(*derivative_cells(found), "cached" * found.cached) for found in results]
        print_table([*COLUMNS, ""], rows)
    titles = {job.derivative_id: job.title for job in run.jobs}
    for found in results:
        for warning in found.warnings:
            print(f"Warning, {titles[found.id]}: {warning}", file=sys.stderr)
    for job in run.jobs:
        if job.status in ("skipped", "failed", "cancelled"):
            cause = job.failure.message if job.failure else ""
            print(f"Job {job.id} {job.status}, {job.title}. {cause}", file=sys.stderr)
    lost = any(job.status in ("failed", "cancelled") for job in run.jobs)
    if lost or (run.finished and not run.derivatives):
        raise typer.Exit(1)
