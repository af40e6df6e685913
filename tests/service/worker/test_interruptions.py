"""Jobs that are cancelled, or whose process or server ends under them."""

import psutil

from tests.support.filled import FEW_PULSES
from tests.support.server import wait_until
from tests.support.sessions import simulated_session


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def frozen_run(server, client):
    """A run whose first job is running in a subprocess that is held still."""
    run = client.run("mep", study="s", wait=False)
    wait_until(lambda: client.job(run.jobs[0].id).status == "running")
    (child,) = wait_until(psutil.Process(server.process.pid).children)
    child.suspend()
    assert client.job(run.jobs[0].id).status == "running"
    return run, child


def test_cancel_a_dead_process_and_a_stopped_server_each_leave_the_job_in_order(
    own_server, tmp_path
):
    client = own_server.client()
    client.create_study("s")
    simulated_session(tmp_path / "lab", FEW_PULSES)
    client.upload(tmp_path / "lab", study="s")
    # No result can be stored without this lock, so no job ends before the test has stopped it.
    with own_server.vault() as vault, vault.blobs.lock():
        run, child = frozen_run(own_server, client)
        client.cancel_job(run.jobs[0].id)
        wait_until(lambda: not is_alive(child))
        assert client.wait_for_run(run.id).jobs[0].status == "cancelled"

        run, child = frozen_run(own_server, client)
        child.kill()
        assert "ended without a result" in client.wait_for_run(run.id).jobs[0].failure.message
        assert client.derivatives(study="s") == []

        run, child = frozen_run(own_server, client)
        # The one job holds no ingest slot.
        assert client.upload(tmp_path / "lab", study="s").outcome == "unchanged"
    assert own_server.stop() == 0
    assert not is_alive(child)
    own_server.start()
    assert client.wait_for_run(run.id).jobs[0].status == "succeeded"
    assert "queued again" in " ".join(line.text for line in client.job_log(run.jobs[0].id))
