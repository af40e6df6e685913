"""Take jobs from the DBOS queues. One process can hold one worker.

DBOS keeps a queue's concurrency in the database, the same for every worker. So each worker takes
one delivery at a time from a queue, and holds it open for as long as its own slots are full.
"""

import asyncio
import logging
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from dbos import DBOS, WorkflowSerializationFormat
from dbos import error as dbos_errors
from sqlalchemy import text
from sqlalchemy.exc import SQLAlchemyError

from tmsvault.blobs.store import remove
from tmsvault.db.schema import known_revisions, stored_revision
from tmsvault.errors import Conflict
from tmsvault.jobs.lifecycle import APPLICATION_VERSION, WORKFLOW
from tmsvault.vault import Vault
from tmsvault.worker.heartbeat import Heartbeat
from tmsvault.worker.supervisor import Supervisor

_BEATS_IN_A_TIMEOUT = 12
_LOOK_FOR_JOBS_EVERY_S = 0.1
_ANY_QUEUED = text("SELECT 1 FROM jobs WHERE status = 'queued' LIMIT 1")
_log = logging.getLogger(__name__)


@contextmanager
def running_worker(vault: Vault) -> Iterator[Supervisor]:
    """Work until the block ends, or until the supervisor is ``stopping``."""
    worker_id = secrets.token_hex(6)
    lock, heartbeat = vault.lock(f"worker-{worker_id}"), Heartbeat(vault, worker_id)
    with ExitStack() as stack:
        stack.callback(remove, Path(lock.lock_file))
        stack.enter_context(lock)
        heartbeat.beat()
        stack.callback(_leave, heartbeat)
        supervisor = Supervisor(vault, worker_id)
        stack.callback(DBOS.destroy, destroy_registry=True)
        # The heart beats on while the supervisor waits for its last jobs.
        chores = stack.enter_context(ExitStack())
        stack.callback(supervisor.stop)
        _listen(supervisor)
        chores.enter_context(_doing_chores(heartbeat, supervisor))
        yield supervisor


def _listen(supervisor: Supervisor) -> None:
    DBOS(
        config={
            "name": "tmsvault",
            "system_database_url": supervisor.vault.settings.sql_url,
            "application_version": APPLICATION_VERSION,
            "executor_id": supervisor.worker_id,
            "log_level": "ERROR",
            "run_migrations": False,
        }
    )

    @DBOS.workflow(name=WORKFLOW, serialization_type=WorkflowSerializationFormat.PORTABLE)
    async def deliver(job_id: int) -> None:
        attempt = await asyncio.to_thread(supervisor.start, job_id)
        # At shutdown it never returns: it stays pending, and another worker recovers it.
        while supervisor.stopping or (attempt and supervisor.is_full(attempt.queue)):
            await asyncio.sleep(0.02)

    queues = [name for name, count in supervisor.slots.items() if count]
    DBOS.listen_queues(queues)
    try:
        DBOS.launch()
    except dbos_errors.DBOSInitializationError:
        raise Conflict(
            "The job queue's tables are missing or older than this worker. Install the same "
            "versions on the server and here, and start `tmsvault serve` first."
        ) from None
    for name in queues:
        DBOS.register_queue(
            name, worker_concurrency=1, polling_interval_sec=2, on_conflict="always_update"
        )


@contextmanager
def _doing_chores(heartbeat: Heartbeat, supervisor: Supervisor) -> Iterator[None]:
    """A thread for each, since a take-over can wait long for a dead worker's locks."""
    ended = threading.Event()

    def repeat(chore: Callable[[], None], every_s: float) -> None:
        while not ended.is_set():
            try:
                chore()
            except Exception as error:
                heartbeat.forget()
                _log.warning("A heartbeat failed: %s", str(error).partition("\n")[0])
            ended.wait(every_s)

    beat_s = heartbeat.vault.settings.worker_timeout_seconds / _BEATS_IN_A_TIMEOUT
    chores = [
        (partial(_beat, heartbeat, supervisor), beat_s),
        (heartbeat.take_over, beat_s),
        (partial(_wake_queues, supervisor), _LOOK_FOR_JOBS_EVERY_S),
    ]
    threads = [threading.Thread(target=repeat, args=chore, daemon=True) for chore in chores]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        ended.set()
        for thread in threads:
            thread.join(timeout=5)


def _beat(heartbeat: Heartbeat, supervisor: Supervisor) -> None:
    with heartbeat.vault.engine.connect() as connection:
        is_current = stored_revision(connection) == known_revisions()[-1]
    if is_current:
        heartbeat.beat()
    elif not supervisor.stopping:
        _log.error("A newer tmsvault has migrated the database. Upgrade this worker.")
        supervisor.stopping = True


def _wake_queues(supervisor: Supervisor) -> None:
    """DBOS polls seldom: its polls, ten times a second, would take a twentieth of a core."""
    free = [name for name in supervisor.slots if not supervisor.is_full(name)]
    with suppress(SQLAlchemyError), supervisor.vault.engine.connect() as connection:
        for name in free if free and connection.scalar(_ANY_QUEUED) else []:
            DBOS.wake_queue(name)


def _leave(heartbeat: Heartbeat) -> None:
    with suppress(SQLAlchemyError):  # Its silence will tell the others.
        heartbeat.leave()
