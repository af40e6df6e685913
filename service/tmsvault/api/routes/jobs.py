"""Routes of jobs."""

from fastapi import APIRouter

from tmsvault.api.dependencies import Cursor, Limit, RowId, TheCaller, TheVault
from tmsvault.jobs import jobs
from tmsvault_schemas.jobs import JobInfo, LogLine
from tmsvault_schemas.pages import Page

router = APIRouter(tags=["jobs"])


@router.get("/studies/{study}/jobs")
def list_jobs(
    vault: TheVault, caller: TheCaller, study: str, cursor: Cursor = None, limit: Limit = 100
) -> Page[JobInfo]:
    """A study's jobs, the newest first."""
    return jobs.list_jobs(vault, caller, study=study, cursor=cursor, limit=limit)


@router.get("/jobs/{job_id}")
def get_job(vault: TheVault, caller: TheCaller, job_id: RowId) -> JobInfo:
    """A job's state and progress, and at its end its receipt, result or failure."""
    return jobs.describe_job(vault, caller, job_id)


@router.get("/jobs/{job_id}/log")
def get_job_log(vault: TheVault, caller: TheCaller, job_id: RowId) -> Page[LogLine]:
    """A job's log."""
    return Page(items=jobs.read_log(vault, caller, job_id))


@router.post("/jobs/{job_id}/cancel")
def cancel_job(vault: TheVault, caller: TheCaller, job_id: RowId) -> JobInfo:
    """Stop a job, and the jobs that need its result."""
    return jobs.cancel_job(vault, caller, job_id)
