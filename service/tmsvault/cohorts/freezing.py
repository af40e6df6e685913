"""Write a query's rows in every format, once, and record those bytes as a cohort."""

import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sqlalchemy import select

from tmsvault.accounts.access import Caller
from tmsvault.accounts.audit import audit
from tmsvault.blobs.store import Blob
from tmsvault.cohorts.catalog import fields_of
from tmsvault.cohorts.counting import Counting
from tmsvault.cohorts.encoding import MEDIA_TYPES
from tmsvault.cohorts.export import encode_selection
from tmsvault.cohorts.filters import Filter
from tmsvault.cohorts.planning import snapshot
from tmsvault.cohorts.query import Query, prepare_query, score_names
from tmsvault.cohorts.rows import Selection
from tmsvault.cohorts.sources import among, whole_rows
from tmsvault.db import cohorts as tables
from tmsvault.db.derivatives import DerivativeStudy
from tmsvault.db.engine import Db, lock_study
from tmsvault.db.studies import Revision, Session, Study
from tmsvault.db.summaries import MeasureBlock
from tmsvault.errors import Invalid
from tmsvault.vault import Vault
from tmsvault_schemas.queries import CohortQuery, FieldInfo

MEASURES_FILE = "measures"


@dataclass(frozen=True)
class Contents:
    """A cohort's stored files, and what is in them."""

    files: dict[str, Blob]
    n_rows: int
    columns: list[FieldInfo]
    warnings: list[str]
    revision_ids: dict[int, int]
    """By session id."""
    derivative_ids: set[str]
    study_ids: set[int]


def write_cohort(vault: Vault, caller: Caller, asked: CohortQuery) -> Contents:
    """Store the files, all from one snapshot."""
    with snapshot(vault) as db, vault.workspace("cohort-") as folder:
        query = prepare_query(db, caller, asked)
        selection = Selection.of(db, query)
        counting = Counting(db, query, [query.fields["study"]]).run()
        if not counting.n_rows:
            filters = f" with {' and '.join(asked.where)}" if asked.where else ""
            remedy = "See what there is (`tmsvault facets`); measures need an analysis to be run."
            raise Invalid(f"There are no {asked.table}{filters}, so no cohort. {remedy}")
        session_ids = set(db.scalars(whole_rows(query).add_columns(Session.id).distinct())) - {None}
        measures = _measures_query(query, session_ids)
        sources = _sources(db, query if asked.table == "measures" else measures)
        written = {str(form): encode_selection(selection, form) for form in MEDIA_TYPES}
        written[MEASURES_FILE] = encode_selection(Selection.of(db, measures), "parquet")
        current = select(Revision.session_id, Revision.id).where(Revision.is_current)
        revisions = db.execute(current.where(among(Revision.session_id, session_ids)))
        return Contents(
            revision_ids=dict(revisions.all()),
            files={name: _store(vault, folder / name, chunks) for name, chunks in written.items()},
            n_rows=counting.n_rows,
            columns=[field.info() for field in query.columns],
            warnings=selection.cautions.warnings,
            derivative_ids=sources,
            study_ids=_studies(db, [*asked.studies, *counting.counts["study"]], sources),
        )


def record_cohort(db: Db, cohort: tables.FrozenCohort, contents: Contents) -> tables.FrozenCohort:
    """Fill in and add a named cohort, unless its user has frozen the very same before."""
    for study_id in sorted(contents.study_ids):
        lock_study(db, study_id)
    digests = {name: blob.digest for name, blob in contents.files.items()}
    same = select(tables.FrozenCohort).filter_by(digest=digests["csv"], user_id=cohort.user_id)
    for earlier in db.scalars(same.filter_by(name=cohort.name)).all():
        if earlier.query == cohort.query and {f.name: f.digest for f in earlier.files} == digests:
            return earlier
    _fill(db, cohort, contents)
    db.add(cohort)
    db.flush()
    for study_id in contents.study_ids:
        audit(db, "cohort.freeze", user_id=cohort.user_id, study_id=study_id, cohort=cohort.id)
    return cohort


def _fill(db: Db, cohort: tables.FrozenCohort, contents: Contents) -> None:
    cohort.id, cohort.digest = f"c{secrets.token_hex(6)}", contents.files["csv"].digest
    cohort.n_rows, cohort.n_sessions = contents.n_rows, len(contents.revision_ids)
    cohort.columns = [column.model_dump() for column in contents.columns]
    cohort.warnings = contents.warnings
    studies = select(Study).where(among(Study.id, contents.study_ids)).order_by(Study.name)
    cohort.studies = list(db.scalars(studies))
    cohort.files = [
        tables.FrozenCohortFile(name=name, digest=blob.digest, size_bytes=blob.size_bytes)
        for name, blob in contents.files.items()
    ]
    cohort.members = [
        tables.FrozenCohortSession(session_id=session_id, revision_id=revision_id)
        for session_id, revision_id in contents.revision_ids.items()
    ]
    cohort.sources = [tables.FrozenCohortSource(derivative_id=d) for d in contents.derivative_ids]


def _measures_query(query: Query, session_ids: Collection[int]) -> Query:
    if query.table == "measures":
        of_a_session = Filter("session", "session", Session.id.is_not(None))
        return replace(query, filters=[*query.filters, of_a_session])
    members = Filter("session", "session", among(Session.id, session_ids))
    fields = fields_of("measures", score_names(query))
    return replace(query, table="measures", fields=fields, filters=[members])


def _sources(db: Db, measures: Query) -> set[str]:
    return set(db.scalars(whole_rows(measures).add_columns(MeasureBlock.derivative_id).distinct()))


def _studies(db: Db, names: Sequence[str], sources: set[str]) -> set[int]:
    """The studies that are named or have rows, and those behind a result across studies."""
    own = select(Study.id).where(Study.folder_key.in_({name.lower() for name in names}))
    behind = db.execute(select(DerivativeStudy.derivative_id, DerivativeStudy.study_id)).all()
    return {*db.scalars(own), *(study_id for source, study_id in behind if source in sources)}


def _store(vault: Vault, path: Path, chunks: Iterable[bytes]) -> Blob:
    with path.open("wb") as file:
        file.writelines(chunks)
    return vault.blobs.add(path)
