"""The routes that turn files into a session."""

from collections.abc import Iterator
from typing import Annotated

import anyio
from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from tmsvault.api.dependencies import TheCaller, TheVault
from tmsvault.api.streaming import with_body
from tmsvault.errors import VaultError
from tmsvault.ingest.multipart import receive_multipart
from tmsvault.ingest.submission import submit_session
from tmsvault.jobs.jobs import describe_job
from tmsvault_schemas.jobs import JobInfo
from tmsvault_schemas.uploads import IngestRequest
from tmsvault_schemas.vocabulary import UNFINISHED

router = APIRouter(tags=["uploads"])

_FILES = {"type": "array", "items": {"type": "string", "format": "binary"}}
_FORM = {"multipart/form-data": {"schema": {"type": "object", "properties": {"files": _FILES}}}}


@router.post("/studies/{study}/ingests", status_code=202)
def start_ingest(vault: TheVault, caller: TheCaller, study: str, request: IngestRequest) -> JobInfo:
    """Make a session of complete uploads. The job ends with a receipt, or with every problem."""
    return submit_session(vault, caller, study=study, request=request)


@router.post(
    "/studies/{study}/sessions",
    status_code=202,
    responses={200: {"model": JobInfo, "description": "The job has ended with its receipt."}},
    openapi_extra={"requestBody": {"required": True, "content": _FORM}},
)
async def upload_session(
    vault: TheVault,
    caller: TheCaller,
    study: str,
    request: Request,
    response: Response,
    dry_run: bool = False,
    wait: Annotated[bool, Query(description="Answer with the receipt or the problems.")] = False,
) -> JobInfo:
    """Upload a whole session at once: its files, each named by its path, or one zip of them."""

    def receive(chunks: Iterator[bytes]) -> JobInfo:
        content_type = request.headers.get("content-type", "")
        files = receive_multipart(
            vault, caller, study=study, content_type=content_type, chunks=chunks
        )
        session = IngestRequest(files=files, dry_run=dry_run)
        return submit_session(vault, caller, study=study, request=session)

    job = await with_body(request, receive)
    while wait and job.status in UNFINISHED and not await request.is_disconnected():
        await anyio.sleep(0.2)
        job = await run_in_threadpool(describe_job, vault, caller, job.id)
        response.status_code = 200
    if job.failure:
        raise VaultError.from_failure(job.failure)
    return job
