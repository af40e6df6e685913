"""The route that takes a whole session in one request."""

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from tmsvault.api.dependencies import TheCaller, TheVault
from tmsvault.errors import Invalid, TooLarge
from tmsvault.ingest.submission import check_may_upload, submit_session
from tmsvault_schemas.jobs import JobInfo

router = APIRouter(tags=["uploads"])

_FILES = {"type": "array", "items": {"type": "string", "format": "binary"}}
_FORM = {"multipart/form-data": {"schema": {"type": "object", "properties": {"files": _FILES}}}}


@router.post(
    "/studies/{study}/sessions",
    status_code=202,
    openapi_extra={"requestBody": {"required": True, "content": _FORM}},
)
async def upload_session(
    vault: TheVault, caller: TheCaller, study: str, request: Request, dry_run: bool = False
) -> JobInfo:
    """Upload a manifest and its files, each named by its path in the session's folder.

    The job that is returned ends with a receipt, or with every problem that was found.
    """
    # The form is read by hand, so that no byte is taken from a caller who may not upload.
    await run_in_threadpool(check_may_upload, vault, caller, study)
    limit = vault.settings.max_session_bytes
    if int(request.headers.get("content-length", 0)) > limit:
        raise TooLarge(f"A session may have {limit:,} bytes. Split it, or ask the admin.")
    async with request.form(max_files=vault.settings.max_session_files) as form:
        parts = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if not parts:
            raise Invalid("No file came. Send them as multipart/form-data: -F files=@session.yaml.")
        files = [(part.filename or "", part.file) for part in parts]
        return await run_in_threadpool(
            submit_session, vault, caller, study=study, files=files, dry_run=dry_run
        )
