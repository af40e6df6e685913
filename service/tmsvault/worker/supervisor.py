"""See one job through in a subprocess."""

import asyncio

from tmsvault.blobs.store import remove
from tmsvault.db.base import now
from tmsvault.db.jobs import Job
from tmsvault.jobs.lifecycle import finish, locked_job
from tmsvault.vault import Vault
from tmsvault.worker.pool import Pool
from tmsvault_schemas.jobs import Failure
from tmsvault_schemas.vocabulary import UNFINISHED

# A job that takes its worker down with it each time must not do so for ever.
MAX_ATTEMPTS = 5
_CANCEL_CHECK_S = 0.25


class Supervisor:
    """Starts jobs, and ends those that are cancelled or whose process dies."""

    def __init__(self, vault: Vault) -> None:
        self.vault = vault
        self.pool = Pool(vault.settings)
        self.stopping = False

    async def supervise(self, job_id: int) -> None:
        """Return once the job has ended."""
        await self._halt_if_stopping()
        if not await asyncio.to_thread(self._begin, job_id):
            return
        child = self.pool.take()
        answer = asyncio.ensure_future(asyncio.to_thread(child.run, job_id))
        healthy = False
        try:
            while not (await asyncio.wait([answer], timeout=_CANCEL_CHECK_S))[0]:
                if await asyncio.to_thread(self._is_cancelled, job_id):
                    break
            healthy = answer.done() and answer.result()
        finally:
            self.pool.give_back(child, healthy=healthy)
        if not healthy:
            await self._halt_if_stopping()
            await asyncio.to_thread(self._bury, job_id, child.process.returncode)

    async def _halt_if_stopping(self) -> None:
        """Never return at shutdown: the workflow stays pending, for the next start to resume."""
        if self.stopping:
            await asyncio.Event().wait()

    def _begin(self, job_id: int) -> bool:
        with self.vault.write() as db:
            job = locked_job(db, job_id)
            if job.attempts >= MAX_ATTEMPTS:
                message = f"Its worker stopped {job.attempts} times while running it. Run it again."
                finish(self.vault, db, job, "failed", _failure(message))
            if job.status not in UNFINISHED:
                return False
            job.status, job.started_at, job.attempts = "running", now(), job.attempts + 1
        self._clear_workspaces(job_id)
        return True

    def _is_cancelled(self, job_id: int) -> bool:
        with self.vault.read() as db:
            return db.get_one(Job, job_id).status == "cancelled"

    def _bury(self, job_id: int, exit_code: int | None) -> None:
        self._clear_workspaces(job_id)
        message = (
            f"Its process ended without a result (exit code {exit_code}). The machine may be out "
            "of memory: run it again, or ask the admin to lower TMSVAULT_ANALYSIS_SLOTS."
        )
        with self.vault.write() as db:
            finish(self.vault, db, locked_job(db, job_id), "failed", _failure(message))

    def _clear_workspaces(self, job_id: int) -> None:
        for folder in self.vault.scratch.glob(f"job-{job_id}-*"):
            remove(folder)


def _failure(message: str) -> Failure:
    return Failure(kind="error", message=message, problems=[])
