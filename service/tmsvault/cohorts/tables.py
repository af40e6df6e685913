"""The three tables that can be queried: their fields, and the joins behind them."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Select, SQLColumnExpression, and_, case, func, select
from sqlalchemy.orm import aliased

from tmsvault.db.derivatives import Derivative, MeasureRow, Version
from tmsvault.db.recordings import CoilPose, Pulse
from tmsvault.db.stimulation import Condition, Target, Threshold
from tmsvault.db.studies import Participant, Revision, Session, Study
from tmsvault_schemas.queries import TableName

Fields = dict[str, SQLColumnExpression[Any]]


@dataclass(frozen=True)
class Table:
    """``rows`` selects a unique, rising id; the fields are added to it."""

    rows: Select[int]
    fields: Fields


_SESSION: Fields = {
    "study": Study.name,
    "participant": Participant.name,
    "session": Session.name,
    "age": Revision.age,
    "sex": Participant.sex,
    "handedness": Participant.handedness,
    "group": Participant.group,
    "diagnosis": Participant.diagnosis,
    "timepoint": Revision.timepoint,
    "state": Revision.state,
    "intervention": Revision.intervention,
}
_IS_CURRENT = and_(Revision.session_id == Session.id, Revision.is_current)


def _stimulation(dosed: type[Pulse] | type[Condition]) -> Fields:
    return {
        "kind": Condition.kind,
        "target": Target.name,
        "hemisphere": Condition.hemisphere,
        "sham": Condition.sham,
        "percent_mso": dosed.percent_mso,
        "percent_rmt": case((Threshold.kind == "rmt", dosed.percent_threshold)),
        "isi_ms": Condition.isi_ms,
    }


def is_default_version() -> ColumnElement[bool]:
    """Holds for the pinned version of an analysis, or else for its newest."""
    peer = aliased(Version)
    peers = select(peer.id).where(
        peer.study_id == Version.study_id, peer.analysis == Version.analysis
    )
    default = peers.order_by(peer.is_pinned.desc(), peer.number.desc()).limit(1)
    return Version.id == default.scalar_subquery()


def _of_sessions(row_id: SQLColumnExpression[int]) -> Select[int]:
    return (
        select(row_id)
        .select_from(Study)
        .join(Participant)
        .join(Session)
        .join(Revision, _IS_CURRENT)
    )


def _sessions() -> Table:
    pulses = select(func.count(Pulse.id)).where(Pulse.revision_id == Revision.id).scalar_subquery()
    return Table(
        _of_sessions(Session.id), _SESSION | {"revision": Revision.number, "pulses": pulses}
    )


def _pulses() -> Table:
    rows = (
        _of_sessions(Pulse.id)
        .join(Pulse, Pulse.revision_id == Revision.id)
        .join(Condition, Condition.id == Pulse.condition_id)
        .outerjoin(Target, Target.id == Condition.target_id)
        .outerjoin(Threshold, Threshold.id == Pulse.threshold_id)
        .outerjoin(CoilPose, and_(CoilPose.pulse_id == Pulse.id, CoilPose.role == "test"))
    )
    own: Fields = {"pulse": Pulse.number, "time_s": Pulse.time_s, "condition": Condition.name}
    pose: Fields = {name: getattr(CoilPose, name) for name in ("space", "x_mm", "y_mm", "z_mm")}
    return Table(rows, _SESSION | own | _stimulation(Pulse) | pose)


def _measures() -> Table:
    named = and_(Condition.revision_id == Revision.id, Condition.name == MeasureRow.condition)
    rows = (
        select(MeasureRow.id)
        .join(Derivative, and_(Derivative.id == MeasureRow.derivative_id, Derivative.is_latest))
        .join(Version)
        .join(Study)
        .outerjoin(Session, Session.id == Derivative.session_id)
        .outerjoin(Participant, Participant.id == Session.participant_id)
        .outerjoin(Revision, _IS_CURRENT)
        .outerjoin(Condition, named)
        .outerjoin(Target, Target.id == Condition.target_id)
        .outerjoin(Threshold, Threshold.id == Condition.threshold_id)
    )
    names = [
        column.name for column in MeasureRow.__table__.columns if not column.name.endswith("id")
    ]
    own: Fields = {name: getattr(MeasureRow, name) for name in names}
    origin: Fields = {
        "analysis": Version.analysis,
        "version": Version.number,
        "derivative_id": Derivative.id,
        "stale": Derivative.stale,
    }
    return Table(rows, _SESSION | own | _stimulation(Condition) | origin)


TABLES: dict[TableName, Table] = {
    "sessions": _sessions(),
    "pulses": _pulses(),
    "measures": _measures(),
}
