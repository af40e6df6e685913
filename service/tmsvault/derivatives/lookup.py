"""Finding a session by the ids that a user typed."""

from sqlalchemy import select

from tmsvault.db.engine import Db
from tmsvault.db.studies import Participant, Session, Study
from tmsvault.errors import NotFound
from tmsvault_schemas.problems import choices_remedy


def find_session(db: Db, study: Study, participant: str, session: str) -> Session:
    """A session of a study that the caller has opened."""
    person = db.scalar(select(Participant).filter_by(study_id=study.id, name=participant))
    if person is None:
        known = db.scalars(select(Participant.name).filter_by(study_id=study.id)).all()
        remedy = choices_remedy(participant, sorted(known)) if known else "It has no sessions yet."
        raise NotFound(f'{study.name} has no participant "{participant}". {remedy}')
    by_name = {row.name: row for row in person.sessions}
    if session not in by_name:
        remedy = choices_remedy(session, by_name) if by_name else "They have none yet."
        raise NotFound(f'Participant "{participant}" has no session "{session}". {remedy}')
    return by_name[session]
