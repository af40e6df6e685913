"""See jobs through in subprocesses, within their limits of time and memory."""

import logging
import queue
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import psutil
from sqlalchemy.exc import SQLAlchemyError

from tmsvault.jobs.lifecycle import ANALYSIS_QUEUE, INGEST_QUEUE
from tmsvault.vault import Vault
from tmsvault.worker.attempts import Attempt, begin_attempt, end_attempt, is_wanted
from tmsvault.worker.outcome import Outcome
from tmsvault.worker.pool import Child, Pool

Result = TypeVar("Result")

_CHECK_EVERY_S = 0.25
_RETRY_EVERY_S = 1.0
_DEFAULT_SHARE_OF_MEMORY = 0.75
_log = logging.getLogger(__name__)


class Supervisor:
    """Runs each of a worker's jobs from a thread of its own."""

    def __init__(self, vault: Vault, worker_id: str) -> None:
        self.vault = vault
        self.worker_id = worker_id
        settings = vault.settings
        self.slots = {INGEST_QUEUE: settings.ingest_slots, ANALYSIS_QUEUE: settings.analysis_slots}
        self.stopping = False
        self._busy_at = time.monotonic()
        self._max_memory_bytes = settings.max_job_memory_bytes or int(
            _DEFAULT_SHARE_OF_MEMORY * psutil.virtual_memory().total
        )
        self._pool = Pool(settings)
        self._running: dict[Attempt, threading.Thread] = {}
        self._starting = threading.Lock()
        self._abandon = threading.Event()

    @property
    def idle_s(self) -> float:
        """How long it has had no job."""
        return 0.0 if self._running else time.monotonic() - self._busy_at

    def start(self, job_id: int) -> Attempt | None:
        """Begin a job, unless it is no longer queued or this worker is stopping."""
        with self._starting:
            if self.stopping:
                return None
            attempt = self._insist(lambda: begin_attempt(self.vault, job_id, self.worker_id))
            if attempt and attempt not in self._running:
                thread = threading.Thread(target=self._supervise, args=(attempt,), daemon=True)
                self._running[attempt] = thread
                thread.start()
            return attempt

    def is_full(self, queue_name: str) -> bool:
        """Whether every slot for a queue is in use."""
        used = sum(attempt.queue == queue_name for attempt in list(self._running))
        return used >= self.slots[queue_name]

    def stop(self) -> None:
        """Give jobs a while to end, and the rest back to the queue. Ctrl-C cuts it short."""
        self.stopping = True
        wait_s = self.vault.settings.shutdown_seconds
        if self._running and wait_s:
            _log.warning("Waiting up to %g s for running jobs. Others will be resumed.", wait_s)
        deadline = time.monotonic() + wait_s
        with suppress(KeyboardInterrupt):
            while self._running and time.monotonic() < deadline:
                time.sleep(0.05)
        self._abandon.set()
        with self._starting:
            for thread in list(self._running.values()):
                thread.join()
        self._pool.close()

    def _supervise(self, attempt: Attempt) -> None:
        started = time.monotonic()
        try:
            outcome = self._run(attempt)
            self._insist(lambda: end_attempt(self.vault, attempt, outcome))
            facts = {"job": attempt.job_id, "status": outcome.status}
            _log.info("Ran a job.", extra=facts | {"seconds": round(time.monotonic() - started, 3)})
        finally:
            self._busy_at = time.monotonic()
            del self._running[attempt]

    def _run(self, attempt: Attempt) -> Outcome:
        try:
            child = self._pool.take()
        except OSError as error:
            return Outcome.failed(f"Its process could not be started ({error}). Run it again.")
        child.send(f"{attempt.job_id} {attempt.number}")
        started = time.monotonic()
        while True:
            try:
                answer = child.answers.get(timeout=_CHECK_EVERY_S)
            except queue.Empty:
                if outcome := self._reason_to_end(attempt, child, time.monotonic() - started):
                    child.kill()
                    return outcome
                continue
            if not answer:
                return self._after_death(child)
            with suppress(OSError):
                self._pool.give_back(child)
            return Outcome.model_validate_json(answer)

    def _reason_to_end(self, attempt: Attempt, child: Child, elapsed_s: float) -> Outcome | None:
        limit_s = self.vault.settings.max_job_seconds
        if elapsed_s > limit_s:
            message = f"It ran for more than the {limit_s:g} s that a job may take."
            return _over_limit(message, "TMSVAULT_MAX_JOB_SECONDS")
        if child.memory_bytes() > self._max_memory_bytes:
            message = f"It needed more than the {self._max_memory_bytes:,} bytes of memory allowed."
            return _over_limit(message, "TMSVAULT_MAX_JOB_MEMORY_BYTES")
        with suppress(SQLAlchemyError):  # The job may well outlast the database's absence.
            if self._abandon.is_set() or not is_wanted(self.vault, attempt):
                return Outcome(status="released")
        return None

    def _after_death(self, child: Child) -> Outcome:
        child.kill()
        # SLURM and systemd signal a worker and its children together.
        if self.stopping or child.process.returncode == -signal.SIGTERM:
            return Outcome(status="interrupted")
        return Outcome.failed(
            f"Its process ended without a result (exit code {child.process.returncode}). The "
            "machine may be out of memory: run it again, or ask the admin to lower "
            "TMSVAULT_ANALYSIS_SLOTS."
        )

    def _insist(self, write: Callable[[], Result]) -> Result | None:
        """Try until the database is back. At shutdown, leave the job to be taken over."""
        while True:
            try:
                return write()
            except (SQLAlchemyError, OSError) as error:
                _log.warning("Cannot record a job's state yet: %s", str(error).partition("\n")[0])
                if self._abandon.wait(_RETRY_EVERY_S):
                    return None


def _over_limit(message: str, setting: str) -> Outcome:
    return Outcome.failed(f"{message} Ask the admin to raise {setting}.", "too-large")
