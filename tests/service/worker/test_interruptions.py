"""Jobs that are cancelled, or whose process or server ends under them."""

import psutil
import pytest

from tests.support.server import wait_until
from tests.support.sessions import SMALL_EEG, simulated_session
from tmsvault_analysis.simulation.design import Stimulus


@pytest.fixture
def frozen(own_server, tmp_path):
    """A run whose first job is running in a subprocess that is held still."""
    client = own_server.client()
    client.create_study("s")
    simulated_session(tmp_path / "lab", {Stimulus("M1"): 20}, SMALL_EEG)
    client.upload(tmp_path / "lab", study="s")
    (child,) = psutil.Process(own_server.process.pid).children()
    child.suspend()
    run = client.run("rqs", study="s", wait=False)
    wait_until(lambda: client.job(run.jobs[0].id).status == "running")
    yield client, run, child
    if is_alive(child):
        child.kill()


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_cancel_ends_the_process_and_the_jobs_that_need_it(frozen):
    client, run, child = frozen
    client.cancel_job(run.jobs[0].id)
    wait_until(lambda: not is_alive(child))
    assert [job.status for job in client.wait_for_run(run.id).jobs[:2]] == ["cancelled"] * 2
    assert client.derivatives(study="s") == []


def test_a_killed_process_fails_its_job_readably_and_the_worker_goes_on(frozen):
    client, run, child = frozen
    child.kill()
    assert "ended without a result" in client.wait_for_run(run.id).jobs[0].failure.message
    assert client.run("mep", study="s").derivatives


@pytest.mark.parametrize("how", ["kill", "stop"])
def test_a_job_outlives_its_server(frozen, own_server, how):
    client, run, child = frozen
    getattr(own_server, how)()
    if is_alive(child):
        child.resume()
    wait_until(lambda: not is_alive(child))
    own_server.start()
    assert [job.status for job in client.wait_for_run(run.id).jobs[:2]] == ["succeeded"] * 2
    assert len(client.derivatives(study="s", analysis="preprocess")) == 1
