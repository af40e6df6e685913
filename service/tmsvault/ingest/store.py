"""Store a checked session: its blobs first, then all its rows in one transaction."""

from pathlib import Path

from tmsvault.accounts.audit import audit
from tmsvault.bids.bdf import write_bdf
from tmsvault.blobs.store import BlobStore
from tmsvault.db.engine import Db
from tmsvault.db.jobs import Job
from tmsvault.db.studies import Participant, Revision, Session
from tmsvault.formats.errors import FormatError
from tmsvault.ingest.placement import PARTICIPANT_FACTS
from tmsvault.ingest.plan import SessionPlan
from tmsvault_schemas.labels import bids_label
from tmsvault_schemas.receipt import Receipt


def convert_signals(plan: SessionPlan, workspace: Path) -> list[Path]:
    """Give each recording the form that BIDS wants, and return the files of samples."""
    paths = []
    for recording, signal in zip(plan.revision.recordings, plan.signals, strict=True):
        if recording.datatype == "eeg" and signal.linkable:
            path, layout = signal.linkable.path, signal.linkable.layout
        else:
            path = workspace / f"recording-{recording.number}"
            try:
                layout = write_bdf(signal, path)
            except FormatError as error:
                plan.findings.problems.append(error.as_problem(recording.source_path))
                continue
        recording.layout = layout.model_dump(exclude_defaults=True)
        paths.append(path)
    plan.findings.raise_if_refused()
    return paths


def store_blobs(plan: SessionPlan, samples: list[Path], blobs: BlobStore) -> None:
    """Keep every original, and each recording's samples."""
    originals = {plan.folder.root / name: blob for name, blob in plan.folder.blobs.items()}
    for path, blob in originals.items():
        blobs.add(path, blob)
    for recording, path in zip(plan.revision.recordings, samples, strict=True):
        recording.digest = blobs.add(path, originals.get(path)).digest


def add_session(
    db: Db, job: Job, plan: SessionPlan, participant: Participant | None, receipt: Receipt
) -> Revision:
    """Add the session's rows and its audit entry."""
    declared = plan.manifest.participant
    participant = participant or Participant(study_id=job.study_id, **_names(declared.id))
    for fact in PARTICIPANT_FACTS:
        setattr(participant, fact, getattr(participant, fact) or getattr(declared, fact))
    revision = plan.revision
    revision.number, revision.is_current, revision.user_id = 1, True, job.user_id
    revision.receipt = receipt.model_dump(mode="json")
    session = Session(participant=participant, revisions=[revision], **_names(receipt.session))
    db.add(session)
    db.flush()
    audit(db, "session.ingest", user_id=job.user_id, study_id=job.study_id, session=session.id)
    return revision


def _names(name: str) -> dict[str, str]:
    return {"name": name, "label": bids_label(name), "folder_key": bids_label(name).lower()}
