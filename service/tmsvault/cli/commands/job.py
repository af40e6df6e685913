"""``tmsvault job``."""

from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, StudyName, Token, Url
from tmsvault.cli.output import print_json, print_table
from tmsvault.client.client import Client
from tmsvault_schemas.jobs import JobInfo

app = typer.Typer(name="job", help="Follow and cancel queued work.", no_args_is_help=True)


@app.command("list")
def list_jobs(
    study: StudyName,
    limit: Annotated[int, typer.Option(min=1, help="How many.")] = 50,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """List a study's newest jobs."""
    jobs = Client(url, token).jobs(study=study, limit=limit)
    if as_json:
        print_json(jobs)
    else:
        print_table(["job", "what", "status", ""], map(_cells, jobs))


@app.command()
def log(job_id: int, url: Url = None, token: Token = None, as_json: AsJson = False) -> None:
    """Print a job's log."""
    lines = Client(url, token).job_log(job_id)
    if as_json:
        print_json(lines)
    else:
        for line in lines:
            print(f"{line.at.astimezone():%Y-%m-%d %H:%M:%S} {line.level:7} {line.text}")


@app.command()
def cancel(job_id: int, url: Url = None, token: Token = None, as_json: AsJson = False) -> None:
    """Stop a job, and the jobs that need its result."""
    job = Client(url, token).cancel_job(job_id)
    if as_json:
        print_json(job)
    else:
        print(f"Cancelled {job.title}.")


def _cells(job: JobInfo) -> tuple[object, ...]:
    status = f"{job.progress:.0%}" if job.status == "running" else job.status
    return job.id, job.title, status, job.failure.message if job.failure else job.activity
