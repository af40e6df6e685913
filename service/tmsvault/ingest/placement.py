"""Where a checked session belongs in its study, and whether it contradicts what is there."""

from dataclasses import dataclass

from sqlalchemy import select

from tmsvault.db.engine import Db
from tmsvault.db.studies import Participant, Revision, Session, SourceFile
from tmsvault.errors import Conflict
from tmsvault.ingest.findings import Findings
from tmsvault.ingest.plan import SessionPlan
from tmsvault.studies.clinical import lookalike
from tmsvault_schemas.labels import bids_label

PARTICIPANT_FACTS = ("sex", "handedness", "group", "diagnosis", "person")


@dataclass(frozen=True)
class Placement:
    """The rows that a study already has for a session."""

    participant: Participant | None
    same_content: Revision | None


def place(db: Db, study_id: int, plan: SessionPlan) -> Placement:
    """Look for the participant and the session. Raises if other content has their ids."""
    declared, visit = plan.manifest.participant, plan.manifest.session
    conflicts = Findings(plan.findings.manifest_name)
    participant = db.scalar(
        select(Participant).filter_by(study_id=study_id, folder_key=bids_label(declared.id).lower())
    )
    if participant is None:
        _warn_of_a_lookalike(db, study_id, plan)
        return Placement(None, None)
    key = bids_label(visit.id).lower()
    session = next((row for row in participant.sessions if row.folder_key == key), None)
    for revision in reversed(session.revisions if session else []):
        if revision.content_digest == plan.revision.content_digest:
            return Placement(participant, revision)
    if participant.name != declared.id:
        message = f'"{declared.id}" and the stored "{participant.name}" would share a BIDS folder.'
        remedy = f'Write "{participant.name}" if it is the same person, or else another id.'
        conflicts.refuse("participant.id", message, remedy)
    elif session is not None:
        message = f'Participant "{declared.id}" has a session "{session.name}" with other content.'
        remedy = "Give a new session its own id, or correct the stored one (`tmsvault correct`)."
        conflicts.refuse("session.id", message, remedy)
    for fact in PARTICIPANT_FACTS:
        stored, given = getattr(participant, fact), getattr(declared, fact)
        if stored and given and stored != given:
            message = f'It is "{given}" here, and "{stored}" in the study.'
            remedy = "Check the participant's id, or correct the value that is wrong."
            conflicts.refuse(f"participant.{fact}", message, remedy)
    if conflicts.problems:
        raise Conflict("The session contradicts the study. Nothing was stored.", conflicts.problems)
    return Placement(participant, None)


def _warn_of_a_lookalike(db: Db, study_id: int, plan: SessionPlan) -> None:
    name = plan.manifest.participant.id
    known = db.scalars(select(Participant.folder_key).filter_by(study_id=study_id)).all()
    if other := lookalike(bids_label(name).lower(), known):
        warning = f'Participant "{name}" is new, and is not taken for the study\'s "{other}".'
        if warning not in plan.findings.warnings:
            plan.findings.warnings.append(warning)


def repeated_recordings(db: Db, study_id: int, plan: SessionPlan) -> list[str]:
    """A warning for each recording that another session of the study has too."""
    warnings = []
    for recording, signal in zip(plan.revision.recordings, plan.signals, strict=True):
        largest = max(signal.files, key=lambda path: path.stat().st_size)
        digest = plan.folder.blobs[plan.folder.name_of(largest)].digest
        holders = select(Session).join(Participant).join(Revision).join(SourceFile)
        other = db.scalar(
            holders.where(Participant.study_id == study_id, SourceFile.digest == digest)
        )
        if other is not None:
            warnings.append(
                f'Recording {recording.number}: participant "{other.participant.name}", session '
                f'"{other.name}" has the same data. It would count twice in an analysis.'
            )
    return warnings
