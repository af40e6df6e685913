"""The analysis job: find or compute one result, publish it, write the tree."""

from sqlalchemy import select

from tmsvault.accounts.audit import audit
from tmsvault.db.accounts import User
from tmsvault.db.base import now
from tmsvault.db.derivatives import Derivative
from tmsvault.db.engine import Db
from tmsvault.db.jobs import Job
from tmsvault.db.studies import Session
from tmsvault.derivatives.compute import load_task
from tmsvault.derivatives.provenance import record_provenance
from tmsvault.derivatives.publish import add_derivative, make_latest
from tmsvault.derivatives.tasks import Task, declaration_of, group_task, session_task, stored_result
from tmsvault.derivatives.tree import write_derivative_tree
from tmsvault.errors import Conflict
from tmsvault.jobs.context import JobContext
from tmsvault.studies.studies import sessions_of
from tmsvault_analysis.errors import AnalysisError


def run(context: JobContext) -> None:
    """Carry out one step. After a crash, it goes on from whichever side of the commit it was."""
    with context.vault.read() as db:
        committed = db.get_one(Job, context.job_id).committed
    if not committed:
        _find_or_compute(context)
    with context.vault.read() as db:
        derivative = db.get_one(Derivative, db.get_one(Job, context.job_id).derivative_id)
    write_derivative_tree(context.vault, derivative.version_id, derivative.subject)


def _find_or_compute(context: JobContext) -> None:
    vault, started_at = context.vault, now()
    with vault.read() as db:
        job = db.get_one(Job, context.job_id)
        task, left_out = _task_of(db, job), _left_out(db, job)
        user = db.get_one(User, job.user_id).name
        if stored_result(db, task) is None:
            computation = load_task(task, vault.blobs, context.folder / "inputs")
        else:
            computation = None
        key = task.key
    if computation:
        context.log(f"Computing {task.version.name} with {task.version.parameters}.")
        output = computation.run(context.folder / "output", context.progress)
        output.warnings += left_out
        files = {path.name: vault.blobs.add(path) for path in sorted(output.folder.iterdir())}
        for warning in output.warnings:
            context.log(warning, "warning")
    with context.commit() as (db, job):
        derivative = stored_result(db, task)
        job.cached = derivative is not None
        if derivative is None:
            provenance = record_provenance(task, user=user, started_at=started_at)
            derivative = add_derivative(db, task, output, files, provenance)
            audit(
                db, "derivative.add", user_id=job.user_id, study_id=job.study_id, id=derivative.id
            )
        job.derivative_id = derivative.id
        # The session may have been corrected meanwhile. The result is then kept, as stale.
        present = _present_task(db, job)
        if present and present.key == key:
            make_latest(db, derivative)


def _present_task(db: Db, job: Job) -> Task | None:
    assert job.version is not None
    if job.session_id is None:
        return group_task(db, job.version, sessions_of(db, job.study_id))
    return session_task(db, job.version, db.get_one(Session, job.session_id))


def _task_of(db: Db, job: Job) -> Task:
    assert job.version is not None
    if declaration_of(job.version)[0].algorithm != job.version.algorithm:
        raise Conflict(
            "This worker has another algorithm than the request. Run the analysis again."
        )
    task = _present_task(db, job)
    if task is None:
        raise Conflict("The session changed while this job waited. Run the analysis again.")
    if not task.members:
        raise AnalysisError("No session has a result to build on. See the run's other jobs.")
    return task


def _left_out(db: Db, job: Job) -> list[str]:
    """For the step across sessions, a warning for each session that it had to do without."""
    if job.session_id is not None:
        return []
    lost = select(Job.title, Job.status).where(
        Job.run_id == job.run_id, Job.status.in_(("failed", "cancelled"))
    )
    return [f"Left out: {title} ({status})." for title, status in db.execute(lost.order_by(Job.id))]
