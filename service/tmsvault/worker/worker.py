"""Take jobs from the DBOS queues. One process can hold one worker."""

from collections.abc import Iterator
from contextlib import contextmanager

from dbos import DBOS, WorkflowSerializationFormat

from tmsvault.jobs.lifecycle import ANALYSIS_QUEUE, APPLICATION_VERSION, INGEST_QUEUE, WORKFLOW
from tmsvault.vault import Vault
from tmsvault.worker.supervisor import MAX_ATTEMPTS, Supervisor


@contextmanager
def running_worker(vault: Vault, executor_id: str) -> Iterator[None]:
    """Work until the block ends. Jobs that this executor left unfinished are taken up first."""
    supervisor = Supervisor(vault)
    DBOS(
        config={
            "name": "tmsvault",
            "system_database_url": vault.settings.sql_url,
            "application_version": APPLICATION_VERSION,
            "executor_id": executor_id,
            "log_level": "ERROR",
        }
    )

    @DBOS.step(name="supervise")
    async def supervise(job_id: int) -> None:
        await supervisor.supervise(job_id)

    @DBOS.workflow(
        name=WORKFLOW,
        # Above our own limit, which ends the job with a message where DBOS would leave it hanging.
        max_recovery_attempts=2 * MAX_ATTEMPTS,
        serialization_type=WorkflowSerializationFormat.PORTABLE,
    )
    async def run_job(job_id: int) -> None:
        await supervise(job_id)

    try:
        DBOS.launch()
        slots = {
            INGEST_QUEUE: vault.settings.ingest_slots,
            ANALYSIS_QUEUE: vault.settings.analysis_slots,
        }
        for name, count in slots.items():
            DBOS.register_queue(
                name,
                worker_concurrency=count,
                polling_interval_sec=0.1,
                on_conflict="always_update",
            )
        yield
    finally:
        supervisor.stopping = True
        supervisor.pool.close()
        DBOS.destroy(destroy_registry=True)
