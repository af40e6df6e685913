"""Ingest a folder into a vault that has no server."""

import httpx

from tests.support.jobs import stored_job, work_off
from tmsvault.client.uploads import session_files
from tmsvault.ingest.multipart import receive_multipart
from tmsvault.ingest.submission import submit_session
from tmsvault_schemas.receipt import Receipt
from tmsvault_schemas.uploads import IngestRequest


def ingest(vault, caller, study, folder):
    """The receipt of a session that must be accepted."""
    parts = [("files", (name, path.read_bytes())) for name, path in session_files(folder).items()]
    form = httpx.Request("POST", "/", files=parts)
    files = receive_multipart(
        vault, caller, study=study, content_type=form.headers["content-type"], chunks=[form.read()]
    )
    job_id = submit_session(vault, caller, study=study, request=IngestRequest(files=files)).id
    work_off(vault)
    job = stored_job(vault, job_id)
    assert job.status == "succeeded", job.failure
    return Receipt.model_validate(job.receipt)
