import pytest

from tests.support.jobs import queued_job, stored_job
from tests.support.server import wait_until
from tmsvault.jobs.context import JobContext
from tmsvault.jobs.lifecycle import JobEnded
from tmsvault.worker.attempts import begin_attempt, end_attempt, is_wanted
from tmsvault.worker.heartbeat import requeue_orphans
from tmsvault.worker.outcome import Outcome
from tmsvault.worker.supervisor import Supervisor


def test_a_job_that_is_delivered_twice_runs_once(vault, admin):
    job_id = queued_job(vault, admin)
    assert begin_attempt(vault, job_id, "one")
    assert begin_attempt(vault, job_id, "two") is None


def test_an_attempt_that_was_taken_over_can_neither_commit_nor_end_the_job(vault, admin, tmp_path):
    job_id = queued_job(vault, admin)
    stale = begin_attempt(vault, job_id, "thought dead")
    requeue_orphans(vault)
    fresh = begin_attempt(vault, job_id, "its heir")
    assert (is_wanted(vault, stale), is_wanted(vault, fresh)) == (False, True)
    with pytest.raises(JobEnded), JobContext(vault, job_id, tmp_path, stale.number).commit():
        pass
    end_attempt(vault, stale, Outcome.failed("late"))
    assert stored_job(vault, job_id).status == "running"


def test_a_job_that_keeps_killing_workers_fails_but_orderly_stops_do_not_count(vault, admin):
    job_id = queued_job(vault, admin)
    for status in ["released"] * 6 + ["interrupted"] * 5:
        assert stored_job(vault, job_id).status == "queued"
        end_attempt(vault, begin_attempt(vault, job_id, "worker"), Outcome(status=status))
    assert "stopped 5 times" in stored_job(vault, job_id).failure["message"]


@pytest.mark.parametrize(
    ("setting", "value"), [("max_job_seconds", 0.01), ("max_job_memory_bytes", 10**6)]
)
def test_a_job_past_a_limit_is_ended_and_told_which(vault, admin, setting, value):
    setattr(vault.settings, setting, value)
    job_id, supervisor = queued_job(vault, admin), Supervisor(vault, "worker")
    supervisor.start(job_id)
    failure = wait_until(lambda: stored_job(vault, job_id).failure)
    supervisor.stop()
    assert f"TMSVAULT_{setting.upper()}" in failure["message"]
