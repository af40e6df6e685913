"""The Compose file. No container is run: its commands and variables are, as local processes."""

import json
import re
import secrets
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
import yaml
from sqlalchemy import make_url

from tests.support.filled import FEW_PULSES
from tests.support.postgres import new_database
from tests.support.server import ServerProcess, WorkerProcess, wait_until
from tests.support.sessions import simulated_session
from tmsvault.blobs.store import BlobStore

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"


def services(**variables):
    """The services, with ``${NAME:-default}`` and ``${NAME:?required}`` filled in."""

    def fill(found):
        return variables[found[1]] if found[2] == "?" else variables.get(found[1], found[3])

    text = json.dumps(yaml.safe_load(COMPOSE.read_text())["services"])
    return json.loads(re.sub(r"\$\{(\w+):([-?])(.*?)\}", fill, text))


def test_the_file_fits_the_compose_schema_and_has_no_default_secret_and_no_root():
    check = ["-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", str(COMPOSE)]
    subprocess.run([sys.executable, *check], check=True)
    with pytest.raises(KeyError, match="POSTGRES_PASSWORD"):
        services()
    for service in services(POSTGRES_PASSWORD="given").values():
        assert service["healthcheck"]["test"]
        values = [v for k, v in service["environment"].items() if re.search("PASSWORD|TOKEN", k)]
        assert set(values) - {""} == {"given"}
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text(), re.M) == ["10001"]


@pytest.fixture
def stack(postgres, tmp_path):
    """The API and two workers. Only the folder, the addresses and the timeout are our own."""
    with ExitStack() as running, socket.create_server(("127.0.0.1", 0)) as probe:
        database = make_url(running.enter_context(new_database(postgres.url)))
        port, token = probe.getsockname()[1], secrets.token_hex(16)
        probe.close()
        text = json.dumps(services(POSTGRES_PASSWORD=database.password, TMSVAULT_ADMIN_TOKEN=token))
        for theirs, ours in {
            "postgres:5432/tmsvault": f"127.0.0.1:{database.port}/{database.database}",
            '"/data"': json.dumps(str(tmp_path / "data")),
            '"0.0.0.0"': '"127.0.0.1"',
            '"8000"': f'"{port}"',
            ":8000/": f":{port}/",
        }.items():
            assert theirs in text
            text = text.replace(theirs, ours)
        api, worker = (json.loads(text)[name] for name in ("api", "worker"))
        server = ServerProcess(tmp_path, TMSVAULT_WORKER_TIMEOUT_SECONDS="10", **api["environment"])
        server.launch(api["command"][1:], "tmsvault is at")
        running.callback(server.stop)
        server.url, server.check = f"http://127.0.0.1:{port}", api["healthcheck"]["test"]
        workers = []
        for _ in range(worker["deploy"]["replicas"]):
            process = WorkerProcess(server, **worker["environment"])
            process.arguments, process.check = worker["command"][1:], worker["healthcheck"]["test"]
            workers.append(process)
        yield server, workers, running, token


def is_healthy(process):
    _, program, *arguments = process.check
    command = [sys.executable, *([] if program == "python" else ["-m", program]), *arguments]
    return subprocess.run(command, env=process.env, capture_output=True).returncode == 0


def test_the_services_work_together_and_a_silent_worker_is_taken_over(stack, postgres, tmp_path):
    server, (first, second), running, token = stack
    client = server.client(token)
    client.create_study("s")
    for seed in (1, 2):
        simulated_session(tmp_path / f"lab{seed}", FEW_PULSES, seed=seed)
        client.upload(tmp_path / f"lab{seed}", study="s")
    run = client.run("mep", study="s", sessions=["01"], wait=False)

    def statuses():
        return [client.job(job.id).status for job in run.jobs]

    assert (statuses(), is_healthy(server)) == (["queued"] * 2, True)
    # No result can be stored without this lock, so the job cannot end before it is held still.
    with BlobStore(server.data / "blobs").lock():
        running.enter_context(first)
        wait_until(lambda: "running" in statuses())
        (child,) = wait_until(psutil.Process(first.process.pid).children)
        child.suspend()
    assert is_healthy(first)
    assert statuses() == ["running", "queued"]
    # Held still, and so keeping its lock file, a worker is like one on a machine that is cut off.
    psutil.Process(first.process.pid).suspend()
    running.enter_context(second)
    try:
        assert len(client.wait_for_run(run.id).derivatives) == 2
    finally:
        child.resume()
        psutil.Process(first.process.pid).resume()
    wait_until(lambda: "tmsvault_workers 3.0" in server.http("GET", "/metrics", token).text)
    assert (first.stop(), len(client.derivatives(study="s"))) == (0, 2)

    postgres.crash()
    try:
        assert (is_healthy(server), is_healthy(second)) == (False, False)
        assert server.http("GET", "/health").status_code == 200
        assert server.http("GET", "/metrics", token).status_code == 503
    finally:
        postgres.start()
    assert is_healthy(server)
    log = server.log.read_text()
    events = [json.loads(line) for line in log.splitlines() if line.startswith("{")]
    assert "/api/v1/studies/{study}/runs" in {event.get("route") for event in events}
    assert "Exception in ASGI application" not in log
    assert token not in log
    assert server.env["PGPASSWORD"] not in log
