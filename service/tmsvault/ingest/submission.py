"""Take in a session's files, and queue its ingest."""

import hashlib
import secrets
from collections.abc import Sequence
from typing import BinaryIO

from pydantic import BaseModel

from tmsvault.accounts.access import Caller, open_study
from tmsvault.blobs.store import sync_to_disk
from tmsvault.db.jobs import Job
from tmsvault.db.uploads import Upload
from tmsvault.errors import TooLarge
from tmsvault.ingest.folder import check_paths
from tmsvault.jobs.jobs import job_info
from tmsvault.jobs.lifecycle import submit
from tmsvault.vault import Vault
from tmsvault_schemas.jobs import JobInfo


class IngestOrder(BaseModel):
    """What an ingest job is asked to do."""

    files: dict[str, str]
    """From a path in the session to its upload's id."""
    dry_run: bool = False


def check_may_upload(vault: Vault, caller: Caller, study: str) -> int:
    """The study's id, if the caller may upload to it. Ask before taking any bytes."""
    with vault.read() as db:
        return open_study(db, caller, "upload", study).id


def submit_session(
    vault: Vault,
    caller: Caller,
    *,
    study: str,
    files: Sequence[tuple[str, BinaryIO]],
    dry_run: bool,
) -> JobInfo:
    """Receive a whole session at once."""
    study_id = check_may_upload(vault, caller, study)
    paths = check_paths(name for name, _ in files)
    uploads = [_receive(vault, name, content) for name, content in files]
    order = IngestOrder(
        files={path: upload.id for path, upload in zip(paths, uploads, strict=True)},
        dry_run=dry_run,
    )
    with vault.write() as db:
        for upload in uploads:
            upload.study_id, upload.user_id = study_id, caller.user_id
        db.add_all(uploads)
        job = Job(
            kind="ingest",
            title="check of an upload" if dry_run else "ingest of an upload",
            study_id=study_id,
            user_id=caller.user_id,
            token_id=caller.token_id,
            request=order.model_dump(),
        )
        return job_info(submit(vault, db, job))


def _receive(vault: Vault, name: str, content: BinaryIO) -> Upload:
    upload_id, digest, size = secrets.token_hex(16), hashlib.sha256(), 0
    path = vault.incoming / upload_id
    with path.open("wb") as file:
        while chunk := content.read(2**20):
            size += file.write(chunk)
            digest.update(chunk)
            if size > vault.settings.max_file_bytes:
                raise TooLarge(f'"{name}" is larger than {vault.settings.max_file_bytes:,} bytes.')
    sync_to_disk(path)
    return Upload(id=upload_id, size_bytes=size, received_bytes=size, digest=digest.hexdigest())
