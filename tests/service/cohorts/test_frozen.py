import hashlib
from dataclasses import replace

import pytest
from sqlalchemy import delete, select

from tests.support.cohorts import add_result, add_session, amplitudes, correct_rmt, exported, member
from tmsvault.cohorts import frozen, saved
from tmsvault.cohorts.withdrawal import cohorts_holding, withdraw_cohorts
from tmsvault.db.accounts import AuditEntry
from tmsvault.db.studies import Participant, Session
from tmsvault.errors import Conflict, Forbidden, Invalid, NotFound, VaultError
from tmsvault_schemas.queries import CohortQuery, CohortRequest

FORMATS = ("csv", "tsv", "json", "parquet")


def save(vault, caller, name, *where, table="measures", replace=False):
    query = CohortQuery(table=table, where=list(where))
    return saved.save_cohort(vault, caller, CohortRequest(name=name, query=query, replace=replace))


def freeze(vault, caller, *where, table="measures"):
    save(vault, caller, "mine", *where, table=table, replace=True)
    return frozen.freeze_cohort(vault, caller, "mine")


def digests(vault, caller, cohort):
    exports = {form: frozen.export_frozen(vault, caller, cohort.id, form) for form in FORMATS}
    return {form: hashlib.sha256(b"".join(e.chunks)).hexdigest() for form, e in exports.items()}


def test_the_bytes_outlast_corrections_new_results_and_new_sessions(vault, admin, ids):
    live = {form: exported(vault, admin, "measures", form) for form in FORMATS}
    expected = {form: hashlib.sha256(content).hexdigest() for form, content in live.items()}
    cohort = freeze(vault, admin)
    assert (cohort.sha256, cohort.rows, cohort.sessions) == (expected["csv"], 12, 4)
    assert freeze(vault, admin).id == cohort.id
    correct_rmt(vault, ids[0], 45)
    add_result(vault, ids[0], amplitudes(test=5.0))
    add_result(vault, add_session(vault, "B", "new"), amplitudes())
    later = freeze(vault, admin)
    saved.delete_saved(vault, admin, "mine")
    assert (later.id != cohort.id, later.rows) == (True, 15)
    assert digests(vault, admin, cohort) == cohort.files == expected
    with vault.read() as db:
        downloads = db.scalars(select(AuditEntry).filter_by(action="cohort.download")).all()
    assert len(downloads) == len(FORMATS) * 2


def test_an_analysis_gets_the_measures_and_sources_of_a_cohort_of_sessions(vault, admin, ids):
    info = freeze(vault, admin, "sex=F", table="sessions")
    with vault.read() as db:
        cohort = frozen.open_frozen(db, admin, info.id)
        measures = frozen.cohort_measures(vault.blobs, cohort)
        assert [row.session_id for row in cohort.members] == ids[:2]
        assert {row.derivative_id for row in cohort.sources} == set(measures.derivative_id)
    assert list(measures.value.dropna()) == [1000, 400, 1001, 400]


def test_only_a_reader_of_every_study_in_it_can_tell_that_it_exists(vault, admin, ids):
    both, only_b = freeze(vault, admin), freeze(vault, admin, "study=B")
    viewer = member(vault, "viewer", A="uploader", B="viewer")
    assert [cohort.id for cohort in frozen.list_frozen(vault, viewer)] == [only_b.id]
    assert digests(vault, viewer, only_b) == only_b.files
    for caller in (viewer, replace(admin, only_study_id=2, only_role="viewer")):
        for call in (frozen.describe_frozen, frozen.resolve_cohort):
            with pytest.raises(NotFound):
                call(vault, caller, both.id)
        with pytest.raises(NotFound):
            digests(vault, caller, both)


def test_withdrawal_leaves_a_marker_and_lets_the_participant_be_erased(vault, admin, ids):
    held, other = freeze(vault, admin, "participant=NA"), freeze(vault, admin, "sex=F")
    with vault.write() as db:
        participant_id = db.get(Session, ids[2]).participant_id
        assert cohorts_holding(db, participant_id) == [held.id]
        assert withdraw_cohorts(db, [held.id]) >= set(held.files.values())
        db.execute(delete(Participant).filter_by(id=participant_id))
    marker = frozen.describe_frozen(vault, admin, held.id).model_dump()
    kept = {name for name, value in marker.items() if value}
    assert kept == {"id", "studies", "created_at", "withdrawn_at"}
    with pytest.raises(Conflict, match="withdrawn"):
        digests(vault, admin, held)
    assert digests(vault, admin, other) == other.files
    assert b",NA," not in exported(vault, admin, "measures", "csv")


def test_a_damaged_file_is_not_served(vault, admin, ids):
    cohort = freeze(vault, admin)
    path = vault.blobs.path(cohort.sha256)
    path.chmod(0o600)
    path.write_bytes(path.read_bytes().replace(b"1000", b"1001"))
    with pytest.raises(VaultError, match="damaged"):
        frozen.export_frozen(vault, admin, cohort.id, "csv")


def test_saved_cohorts_are_checked_and_personal(vault, admin, ids):
    save(vault, admin, "old", "age>99")
    with pytest.raises(Invalid, match="no measures with age>99"):
        frozen.freeze_cohort(vault, admin, "old")
    with pytest.raises(Conflict, match="--replace"):
        save(vault, admin, "old")
    for name, where in (("x", "agee>1"), ("c0123456789ab", "age>1"), ("a/b", "age>1")):
        with pytest.raises(Invalid):
            save(vault, admin, name, where)
    with pytest.raises(NotFound):
        saved.describe_saved(vault, member(vault, "other", A="owner"), "old")
    with pytest.raises(Forbidden):
        saved.delete_saved(vault, replace(admin, only_study_id=1, only_role="owner"), "old")
    assert [cohort.query.where for cohort in saved.list_saved(vault, admin)] == [["age>99"]]
