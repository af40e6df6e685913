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
    group = f"(cohort {found.cohort})" if found.cohort else "(all)"
    return found.id, version, found.participant or group, found.session, found.revision


def standing(found: DerivativeSummary) -> str:
    """A word for a result that is not to be used, or else nothing."""
    return "stale" * found.stale if found.latest else "superseded"


def report_run(run: RunInfo, *, as_json: bool) -> None:
    """Print the results, and each warning and failure. Exits with 1 if a job gave no result."""
    if as_json:
        print_json(run)
    else:
        print_results([run])
    if not run.finished:
        print(
            f"Run {run.id} is queued. See `tmsvault job list --study {run.study}`.", file=sys.stderr
        )
    elif run.derivatives and run.default_version not in (None, run.version):
        print(
            f"Queries show {run.analysis}-v{run.default_version}, not these results. To change "
            f"that: tmsvault pin {run.analysis} {run.version} --study {run.study}",
            file=sys.stderr,
        )
    if print_troubles(run) or (run.finished and not run.derivatives):
        raise typer.Exit(1)


def print_results(runs: Sequence[RunInfo]) -> None:
    """A row for each result of some runs."""
    results = [found for run in runs for found in (*run.prerequisites, *run.derivatives)]
    rows = [(*derivative_cells(row), standing(row) or "cached" * row.cached) for row in results]
    print_table([*COLUMNS, ""], rows)


def print_troubles(run: RunInfo) -> bool:
    """Print a run's warnings and failures on stderr. Returns whether a job was lost."""
    titles = {job.derivative_id: job.title for job in run.jobs}
    for found in (*run.prerequisites, *run.derivatives):
        for warning in found.warnings:
            print(f"Warning, {titles[found.id]}: {warning}", file=sys.stderr)
    for job in run.jobs:
        if job.status in ("skipped", "failed", "cancelled"):
            cause = job.failure.message if job.failure else ""
            print(f"Job {job.id} {job.status}, {job.title}. {cause}", file=sys.stderr)
    return any(job.status in ("failed", "cancelled") for job in run.jobs)
