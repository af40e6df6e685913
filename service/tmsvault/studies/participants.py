"""A study's participants, with or without sessions."""

from collections import defaultdict
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import selectinload

from tmsvault.accounts.access import Caller, open_study
from tmsvault.db.studies import Participant, Session
from tmsvault.vault import Vault


@dataclass(frozen=True)
class ParticipantRow:
    """One person."""

    id: str
    sessions: list[str]
    ages: list[float]
    """Those of their sessions, or else the one from a table."""
    sex: str | None
    handedness: str | None
    group: str | None
    diagnosis: str | None
    scores: dict[str, dict[str, float]]
    """From tables, by session and name. The session "" stands for all of them."""


def list_participants(vault: Vault, caller: Caller, *, study: str) -> list[ParticipantRow]:
    """Everyone whom a session or a table has named."""
    with vault.read() as db:
        rows = select(Participant).filter_by(study_id=open_study(db, caller, "read", study).id)
        rows = rows.options(
            selectinload(Participant.table_scores),
            selectinload(Participant.sessions).selectinload(Session.revisions),
        )
        return [_row(participant) for participant in db.scalars(rows.order_by(Participant.name))]


def _row(participant: Participant) -> ParticipantRow:
    sessions = sorted(participant.sessions, key=lambda session: session.id)
    names = {session.folder_key: session.name for session in sessions}
    scores: dict[str, dict[str, float]] = defaultdict(dict)
    for score in participant.table_scores:
        scores[names.get(score.session_key, score.session_key)][score.name] = score.value
    ages = [session.current.age for session in sessions] or [participant.age]
    return ParticipantRow(
        id=participant.name,
        sessions=list(names.values()),
        ages=sorted({age for age in ages if age is not None}),
        sex=participant.sex,
        handedness=participant.handedness,
        group=participant.group,
        diagnosis=participant.diagnosis,
        scores=dict(scores),
    )
