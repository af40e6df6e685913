from sqlalchemy import text

from tests.support.filled import FEW_PULSES
from tests.support.jobs import queue_upload, stored_job, work_off
from tests.support.sessions import simulated_session
from tmsvault.blobs.store import identify
from tmsvault.ingest.uploads import begin_upload
from tmsvault.jobs.context import JobContext
from tmsvault.maintenance.cleanup import clean_up
from tmsvault.maintenance.opening import open_vault
from tmsvault.maintenance.verify import repair, verify


def plant_orphan(vault, path):
    digest = identify(path).digest
    assert vault.blobs.copy_in(path, digest)
    return vault.blobs.path(digest)


def test_only_what_is_abandoned_goes_and_only_after_its_grace(vault, admin, tmp_path):
    (tmp_path / "orphan").write_text("of an ingest that died")
    orphan = plant_orphan(vault, tmp_path / "orphan")
    (vault.scratch / "job-1-1-of-a-dead-worker").mkdir()
    abandoned = vault.incoming / begin_upload(vault, admin, study="s", size_bytes=9).id
    simulated_session(tmp_path / "lab", FEW_PULSES, seed=3)
    job_id = queue_upload(vault, admin, "s", tmp_path / "lab")
    info = clean_up(vault)
    assert (info.uploads, info.blobs, info.blobs_in_grace, info.leftovers) == (0, 0, 1, 1)
    vault.settings.cleanup_grace_hours = 1e-9
    assert clean_up(vault).blobs == 1
    assert not orphan.exists()
    assert not abandoned.exists()
    work_off(vault)
    assert stored_job(vault, job_id).status == "succeeded"
    assert verify(vault).ok


def test_an_old_blob_that_an_ingest_is_reusing_is_spared(vault, admin, tmp_path, monkeypatch):
    simulated_session(tmp_path / "lab", FEW_PULSES, seed=3)
    commit, cleaned = JobContext.commit, []
    # An ingest that dies before its commit leaves the converted recording unreferenced.
    monkeypatch.setattr(JobContext, "commit", None)
    queue_upload(vault, admin, "s", tmp_path / "lab")
    work_off(vault)
    vault.settings.cleanup_grace_hours = 0

    def clean_up_and_commit(context):
        with open_vault(vault.settings) as elsewhere:
            cleaned.append(clean_up(elsewhere))
        return commit(context)

    monkeypatch.setattr(JobContext, "commit", clean_up_and_commit)
    queue_upload(vault, admin, "s", tmp_path / "lab")
    work_off(vault)
    assert (cleaned[0].blobs, cleaned[0].blobs_in_grace) == (0, 1)
    assert verify(vault).ok


def test_a_database_that_was_put_back_from_an_old_dump_costs_no_recording(vault, admin, tmp_path):
    simulated_session(tmp_path / "lab", FEW_PULSES, seed=3)
    queue_upload(vault, admin, "s", tmp_path / "lab")
    work_off(vault)
    with vault.write() as db:
        db.execute(text("DELETE FROM participants WHERE name = '03'"))
    stored, vault.settings.cleanup_grace_hours = vault.blobs.digests(), 0
    assert "older than the data folder" in clean_up(vault).warnings[0]
    assert repair(vault).ok
    assert clean_up(vault).warnings
    assert vault.blobs.digests() == stored
    vault.set_aside.rename(tmp_path / "looked through")
    assert clean_up(vault).blobs > 0
