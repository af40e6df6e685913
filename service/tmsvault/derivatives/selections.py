"""A cohort as an analysis' input. Its rows are frozen first, so the input can be had again."""

import datetime
from typing import TYPE_CHECKING, Any

from sqlalchemy import select

from tmsvault.accounts.access import Caller
from tmsvault.blobs.store import BlobStore
from tmsvault.db.derivatives import Derivative, MeasureRow, Version
from tmsvault.db.engine import Db
from tmsvault.db.studies import Participant, Revision, Session
from tmsvault.derivatives.order import AnalysisOrder
from tmsvault.derivatives.tasks import Selection, Task
from tmsvault.derivatives.versions import declaration_of
from tmsvault.errors import Invalid
from tmsvault.vault import Vault
from tmsvault_analysis.declaration import Analysis, given

if TYPE_CHECKING:
    import pandas as pd


def freeze_input(
    vault: Vault,
    caller: Caller,
    study: str,
    declared: tuple[Analysis[Any], Any],
    cohort: str | None,
) -> AnalysisOrder:
    """The order for a step across sessions. Call it outside any transaction."""
    if cohort is None and not declared[0].on_measures:
        return AnalysisOrder()
    raise Invalid("This server keeps no cohorts. Run the analysis on its study.")


def selection_of(db: Db, cohort: str | None, frozen_id: str | None) -> Selection | None:
    """The frozen rows of an order or a result, if it has any."""
    return None


def selected_measures(db: Db, blobs: BlobStore, selection: Selection) -> "pd.DataFrame":
    """The rows, with the columns of a query."""
    raise Invalid("This server keeps no cohorts. Run the analysis on its study.")


def measure_names(version: Version) -> tuple[str, ...]:
    """The measures that a version reads; all, if there are none."""
    analysis, parameters = declaration_of(version)
    return given(analysis.measures_read, parameters)


def stale_source_warnings(db: Db, selection: Selection) -> list[str]:
    """A warning if some of the measures are of results that have gone stale."""
    stale = select(Derivative.id).join(Version).where(Version.study_id.in_(selection.study_ids))
    count = len(selection.source_ids.intersection(db.scalars(stale.where(Derivative.stale))))
    advice = "Bring their studies up to date with `tmsvault update`, and freeze the cohort anew."
    return [f"{count} of the results that gave these measures are stale. {advice}"] if count else []


def has_moved(db: Db, task: Task, frozen_at: datetime.datetime | None) -> bool:
    """Whether asking a saved cohort again, or the study's measures, might give other rows."""
    selection = task.selection
    if selection is None or frozen_at is None or selection.cohort == selection.frozen_id:
        return False
    revised = select(Revision.session_id).join(Session).join(Participant)
    revised = revised.where(Participant.study_id.in_(selection.study_ids))
    changed = set(db.scalars(revised.where(Revision.created_at > frozen_at)))
    if changed if selection.cohort else changed & selection.revisions.keys():
        return True
    if not task.is_on_measures:
        return False
    newer = (
        select(MeasureRow.id)
        .join(Derivative)
        .join(Version)
        .where(
            Version.study_id.in_(selection.study_ids),
            Version.is_default,
            Derivative.session_id.is_not(None),
            Derivative.created_at > frozen_at,
        )
    )
    if names := measure_names(task.version):
        newer = newer.where(MeasureRow.name.in_(names))
    return bool(db.scalar(newer.limit(1)) or stale_source_warnings(db, selection))
