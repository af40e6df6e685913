"""A worker's subprocess. It runs one job after another, and dies with its parent.

Its standard input brings the settings, then a job's id on each line. It answers each with a line.
"""

import importlib
import logging
import os
import queue
import sys
import threading
import traceback
import warnings
from contextlib import suppress

from tmsvault.db.jobs import Job
from tmsvault.errors import VaultError, as_disk_full
from tmsvault.jobs.context import JobContext, JobEnded
from tmsvault.jobs.lifecycle import finish, locked_job
from tmsvault.settings import Settings
from tmsvault.vault import Vault
from tmsvault_analysis.errors import AnalysisError, NotApplicable
from tmsvault_schemas.jobs import Failure
from tmsvault_schemas.vocabulary import JobStatus

# From a job's kind to the module whose ``run`` carries it out.
_HANDLERS = {
    "ingest": "tmsvault.ingest.job",
    "analysis": "tmsvault.derivatives.job",
    "correction": "tmsvault.corrections.job",
    "reproduction": "tmsvault.provenance.job",
}


def main() -> None:
    """Serve the parent until it goes."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(
        sys.stderr.fileno(), sys.stdout.fileno()
    )  # A library's prints must not reach the parent.
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(lines,), daemon=True).start()
    vault = Vault(Settings.model_validate_json(lines.get()))
    while True:
        _carry_out(vault, int(lines.get()))
        print("done", file=answers, flush=True)


def _listen(lines: queue.SimpleQueue[str]) -> None:
    for line in sys.stdin:
        lines.put(line)
    # The pipe closes however the parent ends. An orphan would compute beside the job's retry.
    os._exit(0)


def _carry_out(vault: Vault, job_id: int) -> None:
    with vault.read() as db:
        kind = db.get_one(Job, job_id).kind
    with suppress(JobEnded), vault.workspace(f"job-{job_id}-") as folder:
        context = JobContext(vault, job_id, folder)
        with warnings.catch_warnings(record=True) as caught:
            status, failure = _outcome(context, kind)
        for text in dict.fromkeys(str(warning.message) for warning in caught):
            context.log(text, "warning")
        if failure:
            context.log(failure.message, "error" if status == "failed" else "info")
        with vault.write() as db:
            finish(vault, db, locked_job(db, job_id), status, failure)


def _outcome(context: JobContext, kind: str) -> tuple[JobStatus, Failure | None]:
    try:
        importlib.import_module(_HANDLERS[kind]).run(context)
    except JobEnded:
        raise
    except VaultError as error:
        return "failed", error.as_failure()
    except AnalysisError as error:
        status: JobStatus = "skipped" if isinstance(error, NotApplicable) else "failed"
        return status, Failure(kind="invalid", message=str(error), problems=[])
    except Exception as error:
        if full := as_disk_full(error):
            return "failed", full.as_failure()
        logging.getLogger(__name__).exception("Job %s failed", context.job_id)
        context.log(traceback.format_exc(), "error")
        message = (
            f"tmsvault itself failed ({type(error).__name__}: {error}). Nothing stored is harmed. "
            f"Send the admin the output of `tmsvault job log {context.job_id}`."
        )
        return "failed", Failure(kind="error", message=message, problems=[])
    return "succeeded", None


if __name__ == "__main__":
    main()
