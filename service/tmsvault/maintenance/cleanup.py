"""Remove abandoned uploads, unreferenced blobs and what dead processes left."""

import datetime
import json
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from sqlalchemy import select, update

from tmsvault.accounts.audit import audit
from tmsvault.blobs.store import remove, write_whole
from tmsvault.db.base import now
from tmsvault.db.jobs import Job
from tmsvault.db.uploads import Upload
from tmsvault.ingest.uploads import LIFETIME, remove_expired_uploads
from tmsvault.maintenance.references import (
    awaited_uploads,
    delete_unneeded,
    drop_old_claims,
    job_folders,
    referenced_digests,
)
from tmsvault.maintenance.shredding import finish_erasures
from tmsvault.maintenance.trees import unrecorded_sessions
from tmsvault.vault import Vault
from tmsvault_schemas.maintenance import CleanupInfo

# Longer than any request that could still be writing a temporary file.
_LEFTOVER_AGE_S = 24 * 3600
_NO_TIME = datetime.timedelta(0)


def clean_up(vault: Vault) -> CleanupInfo:
    """Safe beside a running server and its workers."""
    grace = datetime.timedelta(hours=vault.settings.cleanup_grace_hours)
    finish_erasures(vault)
    with vault.lock("cleanup"):
        uploads = _remove_uploads(vault, grace)
        _blank_refused_requests(vault, grace)
        warnings = _signs_of_an_old_database(vault)
        deleted, in_grace = (0, 0) if warnings else _remove_blobs(vault, grace)
        leftovers = _remove_leftovers(vault)
    if uploads or deleted:
        with vault.write() as db:
            audit(db, "vault.cleanup", user_id=None, study_id=None, uploads=uploads, blobs=deleted)
    return CleanupInfo(
        uploads=uploads,
        blobs=deleted,
        leftovers=leftovers,
        blobs_in_grace=in_grace,
        warnings=warnings,
    )


def _signs_of_an_old_database(vault: Vault) -> list[str]:
    """To a database that was put back from an old dump, every later recording is unreferenced."""
    if not (folders := unrecorded_sessions(vault)):
        return []
    return [
        f"No stored file is removed while the database lacks sessions that have a folder "
        f"({len(folders)}). It may be older than the data folder: then restore a backup. "
        "`tmsvault verify` lists them. Otherwise take them out of studies/ and set-aside/."
    ]


def _remove_uploads(vault: Vault, grace: datetime.timedelta) -> int:
    with vault.write() as db:
        # Every use of an upload sets its end to a whole lifetime later.
        idle = select(Upload).where(Upload.expires_at <= now() + max(LIFETIME - grace, _NO_TIME))
        uploads, awaited = db.scalars(idle.with_for_update()).all(), awaited_uploads(db)
        for upload in uploads:
            upload.expires_at = now() + LIFETIME if upload.id in awaited else now()
    return remove_expired_uploads(vault)


def _blank_refused_requests(vault: Vault, grace: datetime.timedelta) -> None:
    """An upload that stored nothing keeps a draft of its manifest, with the names of its files."""
    refused = update(Job).where(Job.kind == "ingest", Job.session_id.is_(None))
    with vault.write() as db:
        db.execute(refused.where(Job.finished_at < now() - grace).values(request={"files": {}}))


def _remove_blobs(vault: Vault, grace: datetime.timedelta) -> tuple[int, int]:
    """The grace runs from when a blob was first seen unreferenced, however old it is."""
    path, moment = vault.blobs.root / "unreferenced.json", time.time()
    earlier: dict[str, float] = {}
    with suppress(FileNotFoundError, ValueError):
        earlier = json.loads(path.read_bytes())
    present = vault.blobs.digests()
    with vault.read() as db:
        # After a restore, the files of an upload that awaits its ingest are among the blobs.
        uploads = (db.get(Upload, upload_id) for upload_id in awaited_uploads(db))
        needed = {upload.digest for upload in uploads if upload} | referenced_digests(db)
    since = {digest: earlier.get(digest, moment) for digest in present - needed}
    overdue = [digest for digest in since if moment - since[digest] >= grace.total_seconds()]
    deleted = delete_unneeded(vault, overdue)
    waiting = {digest: at for digest, at in since.items() if digest not in deleted}
    if waiting != earlier:
        write_whole(path, json.dumps(waiting).encode())
    drop_old_claims(vault)
    return len(deleted), len(waiting)


def _remove_leftovers(vault: Vault) -> int:
    of_jobs = job_folders(vault)
    others = [path for path in vault.scratch.iterdir() if not path.name.startswith("job-")]
    partials = [*vault.blobs.root.glob("??/*.partial"), *vault.studies.rglob(".*.partial")]
    leftovers = [path for path, is_live in of_jobs.items() if not is_live]
    leftovers += _old([*others, *partials])
    for path in leftovers:
        remove(path)
    return len(leftovers)


def _old(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        with suppress(FileNotFoundError):
            # Not the time of modification: a new link to an old file keeps that.
            if time.time() - path.stat().st_ctime > _LEFTOVER_AGE_S:
                yield path
