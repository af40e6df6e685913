"""``tmsvault serve`` and ``tmsvault worker`` as a user starts them."""

import json
import os
import re
import secrets
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager

import httpx

from tests.support.postgres import new_database
from tmsvault import Client
from tmsvault.settings import Settings
from tmsvault.vault import Vault

TOKEN = "the-admin-token-of-the-tests"


def wait_until(condition, timeout_s=120):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def run_cli(*arguments, env=None, check=True):
    command = [sys.executable, "-m", "tmsvault", *map(str, arguments)]
    done = subprocess.run(command, env=env, capture_output=True, encoding="utf-8")
    assert not check or done.returncode == 0, done.stderr
    return done


class Process:
    """A command that stays up, with its output in a file."""

    spawn = subprocess.Popen

    def launch(self, arguments, announcement):
        """Start it, and return the match of the line by which it says that it is up."""
        command = [sys.executable, "-m", "tmsvault", *map(str, arguments)]
        with self.log.open("w") as log:
            self.process = self.spawn(command, env=self.env, stdout=log, stderr=log)
        try:
            return wait_until(lambda: self._announced(announcement))
        except BaseException:
            self.kill()
            raise

    def _announced(self, pattern):
        text = self.log.read_text()
        assert self.process.poll() is None, text
        return re.search(pattern, text)

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class WorkerProcess(Process):
    def __init__(self, server, *arguments, **variables):
        self.arguments = ["worker", "--data", server.data, *arguments]
        self.env = server.env | variables
        self.log = server.log.with_name(f"worker-{secrets.token_hex(3)}.log")

    def start(self):
        self.launch(self.arguments, "Working with")


class ServerProcess(Process):
    """On SQLite; or on PostgreSQL, if given a URL or if TMSVAULT_TEST_POSTGRES names a server."""

    def __init__(self, folder, **variables):
        folder.mkdir(parents=True, exist_ok=True)
        self.data, self.log = folder / "data", folder / "server.log"
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("TMSVAULT_")}
        self.env |= {k: v for k, v in os.environ.items() if k == "TMSVAULT_CACHE_DIR"}
        self.env |= {"TMSVAULT_CONFIG_DIR": str(folder / "config"), "PYTHONUTF8": "1"}
        self.env |= {"TMSVAULT_WARM_UP": "false", "TMSVAULT_SHUTDOWN_SECONDS": "0"}
        self.env |= {"TMSVAULT_ADMIN_TOKEN": TOKEN, **variables}
        self.port = 0
        self._databases = ExitStack()

    def start(self):
        """Start, or start again on the same port."""
        if "TMSVAULT_DATABASE_URL" not in self.env:
            self.env["TMSVAULT_DATABASE_URL"] = self._databases.enter_context(new_database()) or ""
        arguments = ["serve", "--data", self.data, "--port", self.port]
        self.port = int(self.launch(arguments, r"tmsvault is at http://127.0.0.1:(\d+)\D")[1])
        self.url = f"http://127.0.0.1:{self.port}"

    def __exit__(self, *_):
        with self._databases:
            self.stop()

    def client(self, token=TOKEN):
        return Client(self.url, token)

    def http(self, method, path, token=TOKEN, headers=None, **options):
        headers = ({"Authorization": f"Bearer {token}"} if token else {}) | (headers or {})
        return httpx.request(method, f"{self.url}{path}", headers=headers, timeout=120, **options)

    def cli(self, *arguments, check=True):
        """A command on the server's own account, so with no URL or token."""
        return run_cli(*arguments, env=self.env, check=check)

    def cli_json(self, *arguments):
        return json.loads(self.cli(*arguments, "--json").stdout)

    def tree(self, study):
        return self.data / "studies" / study

    @contextmanager
    def vault(self):
        url = self.env.get("TMSVAULT_DATABASE_URL") or None
        with closing(Vault(Settings(data=self.data, database_url=url))) as vault:
            yield vault
