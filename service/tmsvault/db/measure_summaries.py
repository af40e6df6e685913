"""From a result's measures to its blocks, their layouts, and its verdict."""

import hashlib
import json
from collections import defaultdict
from typing import Any

from sqlalchemy import insert, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session as Db

from tmsvault.db.derivatives import Derivative, DerivativeInput, MeasureRow
from tmsvault.db.summaries import NO_SESSION, LayoutEntry, MeasureBlock, SessionVerdict

JUDGING_ANALYSIS = "preprocess"
VERDICT_MEASURE = "quality"
VERDICTS = ("good", "check", "bad")
_ENTRY_COLUMNS = ("name", "unit", "reference_condition", "muscle", "side", "region", "qualifier")


def short_hash(value: object) -> int:
    """63 bits that stand for a value."""
    return int.from_bytes(hashlib.sha256(json.dumps(value).encode()).digest()[:8]) >> 1


def summarise_derivative(db: Db, derivative: Derivative) -> None:
    """Add the summaries of a result whose measures are stored."""
    by_condition: dict[str | None, list[MeasureRow]] = defaultdict(list)
    measures = select(MeasureRow).filter_by(derivative_id=derivative.id).order_by(MeasureRow.id)
    for measure in db.scalars(measures):
        by_condition[measure.condition].append(measure)
    verdicts = _verdicts(db, derivative)
    analysis = derivative.version.analysis
    origin = {
        "derivative_id": derivative.id,
        "version_id": derivative.version_id,
        "session_id": derivative.session_id or NO_SESSION,
    }
    layouts, blocks = {}, []
    for condition, rows in by_condition.items():
        entries = [_entry(analysis, row, rows[0].id) for row in rows]
        layout = short_hash(entries)
        layouts[layout] = entries
        quality = verdicts.get(condition, verdicts.get(None))
        own = {"id": rows[0].id, "layout": layout, "condition": condition, "quality": quality}
        blocks.append(origin | own)
    if blocks:
        _add_layouts(db, layouts)
        db.execute(insert(MeasureBlock), blocks)
    if verdicts and analysis == JUDGING_ANALYSIS:
        db.execute(insert(SessionVerdict).values(**origin, quality=verdicts[None]))


def _entry(analysis: str, measure: MeasureRow, first_id: int) -> dict[str, Any]:
    described = {name: getattr(measure, name) for name in _ENTRY_COLUMNS}
    return {"analysis": analysis, "position": measure.id - first_id, **described}


def _add_layouts(db: Db, layouts: dict[int, list[dict[str, Any]]]) -> None:
    dialect = sqlite if db.get_bind().dialect.name == "sqlite" else postgresql
    # In one order, so that two writers of the same layouts cannot wait for each other.
    rows = [entry | {"layout": layout} for layout in sorted(layouts) for entry in layouts[layout]]
    db.connection().execute(dialect.insert(LayoutEntry).on_conflict_do_nothing(), rows)


def _verdicts(db: Db, derivative: Derivative) -> dict[str | None, str]:
    """By condition, and the worst under None, from the cleaning that a result is built on."""
    if derivative.session_id is None:
        return {}
    if derivative.version.analysis != JUDGING_ANALYSIS:
        edges = select(DerivativeInput.source_id).filter_by(derivative_id=derivative.id)
        sources = db.scalars(select(Derivative).where(Derivative.id.in_(edges))).all()
        return next(filter(None, (_verdicts(db, source) for source in sources)), {})
    measures = select(MeasureRow).filter_by(derivative_id=derivative.id, name=VERDICT_MEASURE)
    verdicts = {row.condition: row.text for row in db.scalars(measures) if row.text in VERDICTS}
    return verdicts | {None: max(verdicts.values(), key=VERDICTS.index)} if verdicts else {}
