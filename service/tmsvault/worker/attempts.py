"""What a worker writes of an attempt at a job. An attempt that was taken over writes nothing."""

from dataclasses import dataclass

from sqlalchemy import select

from tmsvault.blobs.store import remove
from tmsvault.db.base import now
from tmsvault.db.engine import Db
from tmsvault.db.jobs import Job, JobLogLine
from tmsvault.jobs.lifecycle import JobEnded, enqueue, finish, locked_job, queue_of
from tmsvault.vault import Vault
from tmsvault.worker.outcome import Outcome

# A job that takes its worker down with it each time must not do so for ever.
MAX_INTERRUPTIONS = 5
_STORED_EVEN_SO = (
    " Its result was stored before that, but may be missing from the BIDS folder:"
    " `tmsvault verify --repair` writes it."
)


@dataclass(frozen=True)
class Attempt:
    """One worker's turn at a job."""

    job_id: int
    number: int
    queue: str


def begin_attempt(vault: Vault, job_id: int, worker_id: str) -> Attempt | None:
    """Take a job, if it is still queued. The queue may deliver one twice."""
    try:
        with vault.write() as db:
            job = locked_job(db, job_id)
            if job.status == "queued":
                job.status, job.started_at, job.worker_id = "running", now(), worker_id
                job.attempts += 1
            # It is ours already if the connection broke before a commit was confirmed.
            ours = job.status == "running" and job.worker_id == worker_id
            return Attempt(job.id, job.attempts, queue_of(job)) if ours else None
    except JobEnded:
        return None


def is_wanted(vault: Vault, attempt: Attempt) -> bool:
    """False once the job is cancelled, erased or taken over."""
    with vault.read() as db:
        same = select(Job.id).filter_by(id=attempt.job_id, attempts=attempt.number)
        return db.scalar(same.filter_by(status="running")) is not None


def end_attempt(vault: Vault, attempt: Attempt, outcome: Outcome) -> None:
    """End the job, or queue it again."""
    # First, since on a full disk this makes the room in which to say so.
    for folder in vault.scratch.glob(f"job-{attempt.job_id}-{attempt.number}-*"):
        remove(folder)
    try:
        with vault.write() as db:
            job = locked_job(db, attempt.job_id)
            if job.status == "running" and job.attempts == attempt.number:
                _record(vault, db, job, outcome)
    except JobEnded:
        return


def _record(vault: Vault, db: Db, job: Job, outcome: Outcome) -> None:
    if outcome.status == "interrupted":
        job.interruptions += 1
        if job.interruptions >= MAX_INTERRUPTIONS and not job.committed:
            outcome = Outcome.failed(
                f"Its worker or the database stopped {job.interruptions} times while it ran. "
                "Run it again."
            )
    if outcome.status == "interrupted" or outcome.status == "released":
        db.add(JobLogLine(job_id=job.id, level="warning", text="Interrupted, and queued again."))
        enqueue(vault, db, job)
        return
    if failure := outcome.failure:
        if job.committed and outcome.status == "failed":
            failure = failure.model_copy(update={"message": failure.message + _STORED_EVEN_SO})
        level = "error" if outcome.status == "failed" else "info"
        db.add(JobLogLine(job_id=job.id, level=level, text=failure.message.replace("\0", "")))
    finish(vault, db, job, outcome.status, failure)
