"""Queue the ingest of files that have been uploaded."""

from collections.abc import Sequence

from pydantic import BaseModel, JsonValue

from tmsvault.accounts.access import Caller, open_study
from tmsvault.db.base import now
from tmsvault.db.engine import Db
from tmsvault.db.jobs import Job
from tmsvault.errors import Invalid
from tmsvault.ingest.folder import check_paths, check_session_size
from tmsvault.ingest.pieces import Damaged
from tmsvault.ingest.uploads import LIFETIME, discard_upload, open_upload
from tmsvault.jobs.jobs import job_info
from tmsvault.jobs.lifecycle import submit
from tmsvault.vault import Vault
from tmsvault_schemas.jobs import JobInfo
from tmsvault_schemas.survey import FolderSurvey
from tmsvault_schemas.uploads import IngestRequest, UploadedFile


class IngestOrder(BaseModel):
    """What an ingest job is asked to do."""

    files: dict[str, str]
    """From a path in the session to its upload's id."""
    manifest: dict[str, JsonValue] | None = None
    dry_run: bool = False
    wants_survey: bool = False
    """If the manifest is missing or refused, leave a ``survey`` for a form to be made from."""
    survey: FolderSurvey | None = None


def submit_session(vault: Vault, caller: Caller, *, study: str, request: IngestRequest) -> JobInfo:
    """Queue a session. Its uploads outlast a refusal, so that a mended manifest can use them."""
    files = checked_uploads(vault, caller, study, request.files)
    order = IngestOrder(files=files, manifest=request.manifest, dry_run=request.dry_run)
    title = "check of an upload" if request.dry_run else "ingest of an upload"
    with vault.write() as db:
        return job_info(queue_order(vault, db, caller, study, order, title))


def checked_uploads(
    vault: Vault, caller: Caller, study: str, files: Sequence[UploadedFile]
) -> dict[str, str]:
    """Each file's upload by its clean path, once all are whole and as they were sent."""
    with vault.read() as db:
        study_id = open_study(db, caller, "upload", study).id
        check_session_size(vault.settings, len(files), 0)
        paths = check_paths(file.path for file in files)
        uploads = [open_upload(vault, db, caller, file.upload) for file in files]
    check_session_size(vault.settings, len(files), sum(upload.size_bytes for upload in uploads))
    for file, upload in zip(files, uploads, strict=True):
        if upload.digest is None or upload.study_id != study_id:
            raise Invalid(
                f'"{file.path}" has not been uploaded whole to this study. Send it first.'
            )
        if file.sha256 not in (None, upload.digest):
            discard_upload(vault, caller, upload.id)
            raise Damaged(f'"{file.path}" was changed or damaged on its way. Upload it again.')
    return {path: upload.id for path, upload in zip(paths, uploads, strict=True)}


def queue_order(
    vault: Vault, db: Db, caller: Caller, study: str, order: IngestOrder, title: str
) -> Job:
    """Add the job, and keep its uploads from expiring under it."""
    study_id = open_study(db, caller, "upload", study).id
    for upload_id in order.files.values():
        open_upload(vault, db, caller, upload_id).expires_at = now() + LIFETIME
    job = Job(
        kind="ingest",
        title=title,
        study_id=study_id,
        user_id=caller.user_id,
        token_id=caller.token_id,
        request=order.model_dump(mode="json"),
    )
    return submit(vault, db, job)
