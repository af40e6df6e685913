"""Jobs put straight into a vault, and carried out in the test's own process."""

from sqlalchemy import select

from tmsvault.db.jobs import Job
from tmsvault.ingest.pieces import Piece, append_piece
from tmsvault.ingest.submission import submit_session
from tmsvault.ingest.uploads import begin_upload
from tmsvault.jobs.lifecycle import submit
from tmsvault.studies.studies import create_study
from tmsvault.worker.attempts import begin_attempt, end_attempt
from tmsvault.worker.child import carry_out
from tmsvault_schemas.studies import NewStudy
from tmsvault_schemas.uploads import IngestRequest, UploadedFile


def queued_job(vault, admin):
    """The id of an ingest of nothing, in a new study."""
    create_study(vault, admin, NewStudy(name="s"))
    with vault.write() as db:
        job = Job(
            kind="ingest", title="t", study_id=1, user_id=admin.user_id, request={"files": {}}
        )
        return submit(vault, db, job).id


def stored_job(vault, job_id):
    with vault.read() as db:
        return db.get_one(Job, job_id)


def work_off(vault):
    """Do what a worker would, until no job is queued."""
    while True:
        with vault.read() as db:
            job_id = db.scalar(select(Job.id).filter_by(status="queued").order_by(Job.id))
        if job_id is None:
            return
        attempt = begin_attempt(vault, job_id, "the test")
        end_attempt(vault, attempt, carry_out(vault, job_id, attempt.number))


def queue_upload(vault, caller, study, folder, **options):
    """Send a folder's files and queue their ingest. Returns the job's id."""
    files = []
    for path in sorted(folder.iterdir()):
        content = path.read_bytes()
        upload = begin_upload(vault, caller, study=study, size_bytes=len(content))
        append_piece(vault, caller, upload.id, Piece(offset=0, chunks=[content]))
        files.append(UploadedFile(path=path.name, upload=upload.id))
    return submit_session(
        vault, caller, study=study, request=IngestRequest(files=files, **options)
    ).id
