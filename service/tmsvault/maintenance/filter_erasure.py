"""Take an erased participant's ids out of the filters of saved cohorts."""

from sqlalchemy import select

from tmsvault.cohorts.filters import replace_value
from tmsvault.db.cohorts import SavedCohort
from tmsvault.db.engine import Db
from tmsvault.db.studies import Participant, Study

_MARKER = "(erased)"


def erase_from_filters(db: Db, participant: Participant) -> int:
    """Replace each id that stands for nobody else in a cohort's studies, so that no row changes.

    Returns the number of cohorts that changed.
    """
    changed = 0
    for cohort in db.scalars(select(SavedCohort).with_for_update()).all():
        studies, where = [name.lower() for name in cohort.query["studies"]], cohort.query["where"]
        if studies and participant.study.folder_key not in studies:
            continue
        for field, column in (("participant", Participant.name), ("person", Participant.person)):
            typed = getattr(participant, column.key)
            namesakes = select(Participant.id).where(
                column == typed, Participant.id != participant.id
            )
            if studies:
                namesakes = namesakes.join(Study).where(Study.folder_key.in_(studies))
            if typed is not None and db.scalar(namesakes.limit(1)) is None:
                where = [replace_value(text, field, typed, _MARKER) for text in where]
        if where != cohort.query["where"]:
            cohort.query = cohort.query | {"where": where}
            changed += 1
    return changed
