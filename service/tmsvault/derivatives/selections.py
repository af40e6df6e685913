"""A cohort as an analysis' input. Its rows are frozen first, so the input can be had again."""

import datetime
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sqlalchemy import select

from tmsvault.accounts.access import Caller
from tmsvault.blobs.store import BlobStore
from tmsvault.cohorts.freezing import MEASURES_FILE
from tmsvault.cohorts.frozen import cohort_measures, freeze_query, open_frozen, resolve_cohort
from tmsvault.db.base import now
from tmsvault.db.cohorts import FrozenCohort, FrozenCohortSource
from tmsvault.db.derivatives import Derivative, MeasureRow, Version
from tmsvault.db.engine import Db
from tmsvault.db.studies import Participant, Revision, Session
from tmsvault.derivatives.order import AnalysisOrder
from tmsvault.derivatives.tasks import Selection, Task
from tmsvault.derivatives.versions import declaration_of
from tmsvault.errors import Conflict
from tmsvault.vault import Vault
from tmsvault_analysis.declaration import Analysis, given
from tmsvault_schemas.queries import CohortQuery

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
    (analysis, parameters), frozen_at = declared, now()
    if cohort is not None:
        frozen = resolve_cohort(vault, caller, cohort)
    elif analysis.on_measures:
        names = [
            '"{}"'.format(n.replace('"', '""')) for n in given(analysis.measures_read, parameters)
        ]
        where = ["participant!=n/a"] + [f"name={'|'.join(names)}"] * bool(names)
        frozen = freeze_query(vault, caller, CohortQuery(studies=[study], where=where), name=study)
    else:
        return AnalysisOrder()
    return AnalysisOrder(cohort=cohort, frozen_id=frozen.id, frozen_at=frozen_at)


def freeze_again(vault: Vault, caller: Caller, result: Derivative) -> AnalysisOrder:
    """The order that brings a result across sessions up to date, whoever saved its cohort."""
    if result.frozen_id is None or result.cohort == result.frozen_id:
        return AnalysisOrder(cohort=result.cohort, frozen_id=result.frozen_id)
    frozen_at = now()
    with vault.read() as db:
        former = open_frozen(db, caller, result.frozen_id)
    query = CohortQuery.model_validate(former.query)
    frozen = freeze_query(
        vault, caller, query, name=former.name or "", description=former.description
    )
    return AnalysisOrder(cohort=result.cohort, frozen_id=frozen.id, frozen_at=frozen_at)


def selection_of(db: Db, cohort: str | None, frozen_id: str | None) -> Selection | None:
    """The frozen rows of an order or a result, if it has any."""
    if frozen_id is None:
        return None
    frozen = db.get_one(FrozenCohort, frozen_id)
    if frozen.digest is None:
        raise Conflict(f"The cohort {frozen_id} has been withdrawn. Run the analysis again.")
    return Selection(
        cohort=cohort,
        frozen_id=frozen_id,
        query=frozen.query,
        digest=frozen.digest,
        measures_digest=next(file.digest for file in frozen.files if file.name == MEASURES_FILE),
        study_ids=frozenset(study.id for study in frozen.studies),
        revisions={member.session_id: member.revision_id for member in frozen.members},
        source_ids=frozenset(source.derivative_id for source in frozen.sources),
    )


def narrowed(db: Db, selection: Selection, version: Version) -> Selection:
    """A selection with just those results as its sources whose measures a version reads."""
    if not (names := measure_names(version)):
        return selection
    frozen = select(FrozenCohortSource.derivative_id).filter_by(cohort_id=selection.frozen_id)
    read = select(MeasureRow.derivative_id).where(MeasureRow.name.in_(names)).distinct()
    found = db.scalars(read.where(MeasureRow.derivative_id.in_(frozen)))
    return replace(selection, source_ids=frozenset(found))


def selected_measures(db: Db, blobs: BlobStore, frozen_id: str, version: Version) -> "pd.DataFrame":
    """The frozen rows that a version reads, with the columns of a query."""
    rows = cohort_measures(blobs, db.get_one(FrozenCohort, frozen_id))
    names = measure_names(version)
    return rows[rows["name"].isin(names)].reset_index(drop=True) if names else rows


def measure_names(version: Version) -> tuple[str, ...]:
    """The measures that a version reads; all, if there are none."""
    analysis, parameters = declaration_of(version)
    return given(analysis.measures_read, parameters)


def stale_source_warnings(db: Db, selection: Selection) -> list[str]:
    """A warning if some of the measures are of results that have gone stale."""
    stale = select(Derivative.id).join(Version).where(Version.study_id.in_(selection.study_ids))
    count = len(selection.source_ids.intersection(db.scalars(stale.where(Derivative.stale))))
    advice = "Bring their studies up to date (`tmsvault update`), and freeze the cohort anew."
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
