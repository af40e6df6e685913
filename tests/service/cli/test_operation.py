"""The commands of an admin's day, against a server that is running."""

import json

import pytest
from typer.testing import CliRunner

from tests.support.filled import FEW_PULSES, flip_a_byte
from tests.support.jobs import queue_upload, work_off
from tests.support.server import TOKEN, ServerProcess, wait_until
from tests.support.sessions import simulated_session
from tmsvault import VaultError
from tmsvault.accounts.sign_in import sign_in_with_code
from tmsvault.accounts.tokens import authenticate
from tmsvault.cli.main import app


def command_runner(server):
    def run(*arguments, code=0, typed=None, **variables):
        given = [str(argument) for argument in arguments]
        result = CliRunner().invoke(
            app, given, typed, env=server.env | variables, catch_exceptions=False
        )
        assert result.exit_code == code, result.output
        return json.loads(result.stdout) if "--json" in given else result.stdout

    return run


def test_a_person_is_let_in_and_shut_out(server, study):
    run, name = command_runner(server), f"{study}@example.org"
    assert f"{server.url}/sign-in?code=" in run("user", "create", name)
    assert f"{server.url}/sign-in?code=" in run("user", "link", name)
    run("member", "set", name, "--study", study, "--role", "viewer")
    own = run("token", "create", "laptop", "--user", name).strip()
    link = run("user", "link", name, "--json")["sign_in_url"]
    with server.vault() as vault:
        signed_in = sign_in_with_code(vault, code=link.partition("=")[2]).secret
    run("user", "password", "--token", signed_in, typed="four words will do\n" * 2)
    credentials = {"name": name, "password": "four words will do"}
    assert server.http("POST", "/api/v1/sign-in", None, json=credentials).json()["user"] == name
    assert name in run("member", "list", "--study", study, "--token", own)
    assert "member.set" in run("audit", "--study", study)

    pc = run("token", "create", "PC", "--study", study, "--role", "uploader", "--json")
    run("token", "revoke", pc["id"])
    assert "revoked" in run("token", "list")
    run("member", "remove", name, "--study", study)
    assert server.client(own).studies() == []
    run("user", "change", name, "--disable")
    assert "disabled" in run("user", "list")
    for secret in (own, pc["secret"]):
        with pytest.raises(VaultError, match="revoked"):
            server.client(secret).me()


@pytest.fixture
def own_server(tmp_path):
    """One with no worker, whose jobs the test carries out: no subprocess has to start."""
    no_slots = {"TMSVAULT_ANALYSIS_SLOTS": "0", "TMSVAULT_INGEST_SLOTS": "0"}
    with ServerProcess(tmp_path / "server", **no_slots) as running:
        yield running


def test_a_serving_vault_is_backed_up_mended_and_erased_from(own_server, tmp_path):
    run, data = command_runner(own_server), ("--data", own_server.data)
    wait_until(lambda: "Ctrl-C" in own_server.log.read_text())
    for words in ("has no study yet", "runs no analyses", "/sign-in?code="):
        assert words in own_server.log.read_text()
    run("study", "create", "s")
    simulated_session(tmp_path / "lab", FEW_PULSES)
    with own_server.vault() as vault:
        queue_upload(vault, authenticate(vault, TOKEN), "s", tmp_path / "lab")
        work_off(vault)
    run("backup", tmp_path / "backup", *data)
    flip_a_byte(next(own_server.tree("s").rglob("*.bdf")))
    assert "no longer has its SHA-256" in run("verify", *data, code=1)
    assert "Repaired" in run("verify", *data, "--repair", "--backup", tmp_path / "backup")

    assert run("erase", "01", "--study", "s", "--dry-run", "--json")["sessions"] == ["01"]
    with pytest.raises(VaultError, match="--yes"):
        run("erase", "01", "--study", "s")
    assert "Erased" in run("erase", "01", "--study", "s", "--yes")
    assert run("cleanup", *data, "--json")["blobs_in_grace"] == 0
    assert run("verify", *data, "--json")["blobs"] == 0

    elsewhere = ("--data", tmp_path / "restored", "--json")
    assert run("restore", tmp_path / "backup", *elsewhere, TMSVAULT_DATABASE_URL="")["blobs"] > 0
