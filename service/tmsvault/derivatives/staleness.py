"""Which results no longer fit what they were made from. Hold the study's lock.

A session's result is fresh while its key is the key that the session gives now. A result across
sessions is fresh while each session brings what it brought then, and none has more to bring.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import or_, select

from tmsvault.db.derivatives import Derivative, DerivativeInput, DerivativeStudy, Version
from tmsvault.db.engine import Db
from tmsvault.db.studies import Session
from tmsvault.derivatives.group_tasks import awaits, group_member, group_task
from tmsvault.derivatives.provenance import input_info
from tmsvault.derivatives.publish import make_latest
from tmsvault.derivatives.selections import measure_names, selection_of
from tmsvault.derivatives.session_tasks import applies_to, current_result, has_signals
from tmsvault.derivatives.tasks import Selection, stored_result
from tmsvault.derivatives.versions import declaration_of, is_declared, lineage_of, required_versions
from tmsvault_schemas.derivatives import InputInfo
from tmsvault_schemas.queries import CohortQuery


@dataclass
class Effects:
    """What a change did to stored results."""

    stale: list[Derivative] = field(default_factory=list)
    restored: list[Derivative] = field(default_factory=list)
    """Earlier results that fit again, since a change was taken back."""

    def mark_stale(self, derivative: Derivative) -> None:
        """Mark a result, unless it is marked."""
        if not derivative.stale:
            derivative.stale = True
            self.stale.append(derivative)


def after_session_change(db: Db, sessions: Sequence[Session]) -> Effects:
    """Follow up the arrival or correction of a session, with the others that it changes."""
    effects = Effects()
    for session in sessions:
        _recheck_session(db, session, _versions_with_results(db, session), effects)
    for derivative in _group_results(db, sessions[0].participant.study_id):
        if not derivative.stale and not all(_outlasts(db, derivative, one) for one in sessions):
            effects.mark_stale(derivative)
        if derivative.stale:
            _restore_group(db, derivative, sessions, effects)
    db.flush()
    return effects


def after_new_result(db: Db, result: Derivative) -> Effects:
    """Follow up a session's result that has just become the latest."""
    effects, session = Effects(), result.session
    assert session is not None
    versions = _versions_with_results(db, session)
    dependent = [version for version in versions if result.version in lineage_of(db, version)[:-1]]
    _recheck_session(db, session, dependent, effects)
    for derivative in _group_results(db, session.participant.study_id):
        if derivative.stale or not is_declared(db, derivative.version):
            continue
        if declaration_of(derivative.version)[0].on_measures:
            holds = not _follows_rows(derivative) or _measures_outlast(db, derivative, result)
        else:
            is_same = _member_is_same(db, derivative, session)
            holds = is_same and not (
                result.version.is_default and _chooses_by_results(db, derivative)
            )
        if not holds:
            effects.mark_stale(derivative)
    db.flush()
    return effects


def after_new_default(db: Db, former: Version) -> None:
    """Follow up a version that queries show no more: results on its measures go stale."""
    read = select(DerivativeInput.id).join(Derivative, Derivative.id == DerivativeInput.source_id)
    read = read.where(Derivative.version_id == former.id).limit(1)
    for derivative in _group_results(db, former.study_id):
        is_on_measures = derivative.frozen_id and not derivative.provenance["inputs"]
        if is_on_measures and _follows_rows(derivative):
            uses = db.scalar(read.where(DerivativeInput.derivative_id == derivative.id))
            derivative.stale |= uses is not None


def retire_stale(db: Db, version_id: int, session_id: int) -> bool:
    """Stop showing a session's stale result and those that need it. Says if there was one."""
    shown = select(Derivative).join(Version).where(Derivative.is_latest, Derivative.stale)
    retired: set[int] = set()
    for result in db.scalars(
        shown.where(Derivative.session_id == session_id).order_by(Version.id)
    ).all():
        needs = required_versions(db, result.version) if is_declared(db, result.version) else []
        if result.version_id == version_id or retired & {source.id for source in needs}:
            result.is_latest = False
            retired.add(result.version_id)
    return bool(retired)


def _versions_with_results(db: Db, session: Session) -> list[Version]:
    ids = select(Derivative.version_id).filter_by(session_id=session.id)
    return list(db.scalars(select(Version).where(Version.id.in_(ids)).order_by(Version.id)))


def _recheck_session(db: Db, session: Session, versions: list[Version], effects: Effects) -> None:
    for version in versions:
        own = select(Derivative).filter_by(version_id=version.id, session_id=session.id)
        latest = db.scalar(own.filter_by(is_latest=True))
        # Of a version that this release cannot read, nobody can say that it still holds.
        is_known = is_declared(db, version)
        fitting = current_result(db, version, session) if is_known else None
        if latest and latest is not fitting:
            effects.mark_stale(latest)
            latest.is_latest = not is_known or applies_to(db, version, session)
        if fitting and fitting.stale:
            make_latest(db, fitting)
            effects.restored.append(fitting)


def _group_results(db: Db, study_id: int) -> Sequence[Derivative]:
    guests = select(DerivativeStudy.derivative_id).filter_by(study_id=study_id)
    query = select(Derivative).join(Version).where(Derivative.session_id.is_(None))
    involved = or_(Version.study_id == study_id, Derivative.id.in_(guests))
    return db.scalars(query.where(Derivative.is_latest, involved).order_by(Version.id)).all()


def _follows_rows(derivative: Derivative) -> bool:
    """Whether it was asked of rows that can change: a saved cohort's, or the study's measures."""
    return derivative.frozen_id is not None and derivative.cohort != derivative.frozen_id


def _chooses_by_results(db: Db, derivative: Derivative) -> bool:
    """Whether a new result can change which sessions its saved cohort has."""
    selection = _selection(db, derivative) if _follows_rows(derivative) else None
    if selection is None:
        return False
    query = CohortQuery.model_validate(selection.query)
    return query.table == "measures" or any("quality" in clause for clause in query.where)


def _outlasts(db: Db, derivative: Derivative, session: Session) -> bool:
    """Whether a result across sessions is untouched by a session's arrival or correction."""
    if not is_declared(db, derivative.version):
        return False
    selection = _selection(db, derivative)
    is_on_measures = declaration_of(derivative.version)[0].on_measures is not None
    if selection and _follows_rows(derivative):
        if session.id in selection.revisions:
            return False
        # Only asking a saved cohort again can tell whether the session has joined it.
        if selection.cohort is None or session.participant.study_id not in selection.study_ids:
            return True
        if is_on_measures:
            return not _versions_with_results(db, session)
        return not has_signals(db, derivative.version, session)
    return is_on_measures or _member_is_same(db, derivative, session)


def _member_is_same(db: Db, derivative: Derivative, session: Session) -> bool:
    selection = _selection(db, derivative)
    if selection and session.id not in selection.revisions:
        return True
    if awaits(db, derivative.version, session):
        return False
    is_mixed = selection is not None and len(selection.study_ids) > 1
    member = group_member(db, derivative.version, session, is_mixed=is_mixed)
    names = (session.participant.study.name, session.participant.name, session.name)
    recorded = [
        InputInfo.model_validate(entry)
        for entry in derivative.provenance["inputs"]
        if (entry["study"], entry["participant"], entry["session"]) == names
    ]
    present = [input_info(member)] if member else []
    return [(entry.metadata_sha256, entry.derivatives) for entry in recorded] == [
        (entry.metadata_sha256, entry.derivatives) for entry in present
    ]


def _measures_outlast(db: Db, derivative: Derivative, result: Derivative) -> bool:
    selection = _selection(db, derivative)
    assert selection is not None
    if result.version.study_id not in selection.study_ids:
        return True
    sources = select(Derivative.id).join(
        DerivativeInput, DerivativeInput.source_id == Derivative.id
    )
    sources = sources.where(DerivativeInput.derivative_id == derivative.id)
    if db.scalar(sources.where(Derivative.stale, Derivative.subject == result.subject).limit(1)):
        return False
    names = measure_names(derivative.version)
    is_read = any(not names or measure.name in names for measure in result.measures)
    return not (is_read and result.version.is_default) or result.id in selection.source_ids


def _restore_group(
    db: Db, stale: Derivative, sessions: Sequence[Session], effects: Effects
) -> None:
    version = stale.version
    if _follows_rows(stale) or not is_declared(db, version):
        return
    # The whole task is slow to put together, and most changes rule it out at a glance.
    own = [session for session in sessions if has_signals(db, version, session)]
    if not own or any(awaits(db, version, session) for session in own):
        return
    task = group_task(db, version, _selection(db, stale))
    fitting = stored_result(db, task)
    if fitting and task.is_complete and version.study_id == own[0].participant.study_id:
        make_latest(db, fitting)
        effects.restored.append(fitting)


def _selection(db: Db, derivative: Derivative) -> Selection | None:
    return selection_of(db, derivative.cohort, derivative.frozen_id)
