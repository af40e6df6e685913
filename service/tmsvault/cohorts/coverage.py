"""Which sessions a version of an analysis has left out."""

from sqlalchemy import ColumnElement, Text, and_, case, exists, func, select
from sqlalchemy.orm import aliased

from tmsvault.cohorts.field import Expression
from tmsvault.db.derivatives import Derivative, Version
from tmsvault.db.jobs import Job
from tmsvault.db.studies import Participant, Revision, Session
from tmsvault.db.summaries import LIST_SEPARATOR, Stimulation


def is_lacking(version: type[Version]) -> ColumnElement[bool]:
    """Holds for a session that has the signals that a version works on, but no result in it."""
    result, stimulation = aliased(Derivative), aliased(Stimulation)
    outer = (Session, Revision, version)
    has_result = exists().where(
        result.session_id == Session.id, result.version_id == version.id, result.is_latest
    )
    has_signals = (version.for_eeg & stimulation.has_eeg) | (version.for_emg & stimulation.has_emg)
    could_have = exists().where(stimulation.revision_id == Revision.id, has_signals)
    # A correction may have given it what the analysis missed.
    is_not_for_it = exists().where(
        Job.session_id == Session.id,
        Job.version_id == version.id,
        Job.status == "skipped",
        Job.finished_at >= Revision.created_at,
    )
    # CASE keeps the databases from trying the dearer tests first.
    return case(
        (has_result.correlate(*outer), False),
        else_=and_(could_have.correlate(*outer), ~is_not_for_it.correlate(*outer)),
    )


def lacked_analyses() -> Expression:
    """For a session, the analyses whose default version lacks it."""
    version = aliased(Version)
    names = select(func.aggregate_strings(version.analysis, LIST_SEPARATOR).cast(Text)).where(
        version.study_id == Participant.study_id, version.is_default, is_lacking(version)
    )
    return names.correlate(Participant, Session, Revision).scalar_subquery()
