"""What the commands that run a server share."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tmsvault.client.credentials import remember_server

if TYPE_CHECKING:
    from tmsvault.server.server import Server

Slots = Annotated[
    int | None,
    Option(min=0, help="Analyses at once. By default one a core, up to 4.", show_default=False),
]


def stop_on_sigterm() -> None:
    """Make SIGTERM act as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


@contextmanager
def serving(data: Path, host: str, port: int, slots: int | None = None) -> Iterator["Server"]:
    """Run a server that this account's commands find."""
    from tmsvault.server.server import running_server
    from tmsvault.settings import load_settings

    stop_on_sigterm()
    with running_server(load_settings(data, analysis_slots=slots), host=host, port=port) as server:
        with suppress(OSError):  # A service account may have no home.
            remember_server(server.url, server.token)
        try:
            yield server
        finally:
            with suppress(OSError):
                remember_server(server.url, None)


def stay_up(server: "Server") -> None:
    """Say where the server is, and wait for Ctrl-C."""
    with suppress(KeyboardInterrupt):
        print(f"tmsvault is at {server.url}, and its API at {server.url}/api/v1/docs")
        if server.sign_in_url:
            print(f"Sign in as admin (the link works once): {server.sign_in_url}")
        print("Commands on this account need no --url or --token. Ctrl-C stops it.", flush=True)
        while True:
            time.sleep(3600)
