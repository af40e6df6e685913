"""PostgreSQL servers for tests, and databases on the one that TMSVAULT_TEST_POSTGRES names."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
from sqlalchemy import make_url

SHARED_URL = os.environ.get("TMSVAULT_TEST_POSTGRES")


@contextmanager
def new_database(server_url=SHARED_URL, like=None):
    """The URL of an empty database, or None with no server, which means SQLite."""
    if not server_url:
        yield None
        return
    name = f"test_{secrets.token_hex(6)}"
    template = make_url(like).database if like else "template1"
    _administer(server_url, f"CREATE DATABASE {name} TEMPLATE {template}")
    try:
        yield make_url(server_url).set(database=name).render_as_string(hide_password=False)
    finally:
        _administer(server_url, f"DROP DATABASE {name} WITH (FORCE)")


def _administer(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(statement)


def postgres_programs():
    """The folder of initdb, which Debian keeps off the PATH."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return found and Path(found).resolve().parent


class PostgresServer:
    """A real server in a temporary folder, on a free loopback port."""

    def __init__(self, *settings):
        self.settings = ("unix_socket_directories=", "max_connections=200", *settings)

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="tmsvault-postgres-"))
        # PostgreSQL will not run as root.
        self.user = "postgres" if os.name == "posix" and os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        password = secrets.token_hex(16)
        (self.folder / "password").write_text(password)
        self.url = f"postgresql://tmsvault:{password}@127.0.0.1:{self.port}/postgres"
        # A locale that sorts otherwise than SQLite does, as most real servers have.
        locale = ("--locale=C", "--locale-provider=icu", "--icu-locale=en-US", "--encoding=UTF8")
        account = ("--username=tmsvault", "--pwfile=password", "--auth=scram-sha-256")
        self._run("initdb", "--no-sync", *locale, *account)
        self.start()
        return self

    def start(self):
        options = " -c ".join([f"-p {self.port} -h 127.0.0.1", *self.settings])
        self._run("pg_ctl", "start", "--wait", "--log=log", f"--options={options}")

    def crash(self):
        """Stop with no checkpoint, so that the next start has to recover."""
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def __exit__(self, *_):
        try:
            self.crash()
        finally:
            shutil.rmtree(self.folder)

    def _run(self, program, *arguments):
        command = [postgres_programs() / program, "--pgdata=data", *arguments]
        subprocess.run(
            command, cwd=self.folder, user=self.user, check=True, stdout=subprocess.DEVNULL
        )


if __name__ == "__main__":
    # Run a command while a server is up: python -m tests.support.postgres pytest -m database
    # Hundreds of databases are made and dropped, and none has to survive a power cut.
    with PostgresServer("fsync=off", "full_page_writes=off") as server:
        code = subprocess.call(
            sys.argv[1:], env=os.environ | {"TMSVAULT_TEST_POSTGRES": server.url}
        )
    sys.exit(code)
