"""``tmsvault serve`` as a user starts it."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import httpx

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


class ServerProcess:
    def __init__(self, folder, **variables):
        folder.mkdir(parents=True, exist_ok=True)
        self.data, self.log = folder / "data", folder / "server.log"
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("TMSVAULT_")}
        self.env |= {"TMSVAULT_CONFIG_DIR": str(folder / "config"), "PYTHONUTF8": "1"}
        self.env |= {"TMSVAULT_ADMIN_TOKEN": TOKEN, **variables}
        self.port = 0

    def start(self):
        """Start, or start again on the same port."""
        command = ["-m", "tmsvault", "serve", "--data", str(self.data), "--port", str(self.port)]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, *command], env=self.env, stdout=log, stderr=log
            )
        self.port = int(wait_until(self._announced_port))
        self.url = f"http://127.0.0.1:{self.port}"

    def _announced_port(self):
        text = self.log.read_text()
        assert self.process.poll() is None, text
        return (found := re.search(r"tmsvault is at http://127.0.0.1:(\d+)\D", text)) and found[1]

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
        url = self.env.get("TMSVAULT_DATABASE_URL")
        with closing(Vault(Settings(data=self.data, database_url=url))) as vault:
            yield vault
