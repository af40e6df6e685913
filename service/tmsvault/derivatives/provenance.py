"""The record of what made a derivative."""

import datetime

from tmsvault.db.base import now
from tmsvault.derivatives.software import software_versions
from tmsvault.derivatives.tasks import Member, Task
from tmsvault_schemas.derivatives import CohortInput, InputInfo, Provenance


def record_provenance(task: Task, *, user: str, started_at: datetime.datetime) -> Provenance:
    """The provenance of a task that is computed now. Its rows must still be attached."""
    selection = task.selection
    return Provenance(
        key=task.key,
        analysis=task.version.analysis,
        algorithm=task.version.algorithm,
        parameters=task.version.parameters,
        inputs=[input_info(member) for member in task.members],
        overrides=task.overrides,
        cohort=CohortInput(id=selection.frozen_id, sha256=selection.digest) if selection else None,
        software=software_versions(),
        user=user,
        started_at=started_at,
        finished_at=now(),
    )


def input_info(member: Member) -> InputInfo:
    """What one session brought."""
    facts, session = member.reading.facts, member.revision.session
    has_eeg = "preprocess" in member.results or any(s.external for s in facts.signals or [])
    programs = {row.external["by"] for row in member.revision.recordings if row.external}
    return InputInfo(
        study=session.participant.study.name,
        participant=session.participant.name,
        known_as=None if facts.participant == session.participant.name else facts.participant,
        session=session.name,
        session_revision=member.revision.number,
        metadata_sha256=member.reading.digest,
        files=[s.digest for s in facts.signals or []] + [a.digest for a in facts.attachments or []],
        derivatives={name: found.id for name, found in member.results.items()},
        cleaned_externally_by=sorted(programs) if programs and has_eeg else None,
    )
