"""``tmsvault job``."""

from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, StudyName, Token, Url
from tmsvault.cli.output import print_json, print_table, progress_bar
from tmsvault.cli.runs import report_run
from tmsvault.client.client import Client
from tmsvault_schemas.jobs import JobInfo

app = typer.Typer(name="job", help="Follow, cancel and retry queued work.", no_args_is_help=True)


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


@app.command()
def retry(job_id: int, url: Url = None, token: Token = None, as_json: AsJson = False) -> None:
    """Try a failed or cancelled job again, with the jobs that needed it."""
    client = Client(url, token)
    again = client.retry_job(job_id)
    if again.run_id is not None:
        with progress_bar() as progress:
            run = client.wait_for_run(again.run_id, progress=progress)
        report_run(run, as_json=as_json)
    elif as_json:
        print_json(again)
    else:
        print(f"Queued as job {again.job.id}. See `tmsvault job list --study {again.job.study}`.")


def _cells(job: JobInfo) -> tuple[object, ...]:
    status = f"{job.progress:.0%}" if job.status == "running" else job.status
    return job.id, job.title, status, job.failure.message if job.failure else job.activity
