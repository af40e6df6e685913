"""``tmsvault watch``."""

import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tmsvault.cli.options import AsJson, StudyName, Token, Url
from tmsvault.cli.receipts import print_receipt
from tmsvault.client.client import Client
from tmsvault_schemas.receipt import Receipt

if TYPE_CHECKING:
    from tmsvault.client.watcher import Attempt

app = typer.Typer()


@app.command()
def watch(
    folder: Annotated[Path, typer.Argument(exists=True, file_okay=False)],
    study: StudyName,
    settle_s: Annotated[
        float, typer.Option("--settle-seconds", min=0, help="How long a session must be unchanged.")
    ] = 60,
    once: Annotated[bool, typer.Option("--once", help="Send what is there, then stop.")] = False,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Send each finished session under a folder: any folder that holds a manifest."""
    from tmsvault.client.watcher import Watcher

    def send(session: Path) -> Receipt:
        # A new client each time, since a server on this account has a new token after a restart.
        with Client(url, token) as client:
            return client.upload(session, study=study)

    destination = f"{url or os.environ.get('TMSVAULT_URL')} {study}"
    watcher = Watcher(folder, send, destination=destination, settle_s=settle_s)
    print(f"Watching {folder} for sessions of {study}. Ctrl-C stops it.", file=sys.stderr)
    errors: dict[Path, str] = {}
    with suppress(KeyboardInterrupt):
        while True:
            for attempt in watcher.look():
                known = errors.pop(attempt.folder, None)
                if attempt.error:
                    errors[attempt.folder] = str(attempt.error)
                if not attempt.will_retry or known != str(attempt.error):
                    _report(attempt, as_json=as_json)
            if once and not watcher.unsettled:
                raise typer.Exit(1 if errors else 0)
            time.sleep(min(max(settle_s / 4, 0.2), 15))


def _report(attempt: "Attempt", *, as_json: bool) -> None:
    stamp = f"{time.strftime('%Y-%m-%d %H:%M:%S')} {attempt.folder}"
    if attempt.error:
        then = "It will be tried again." if attempt.will_retry else "Change a file to try again."
        print(f"{stamp}: {attempt.error}\n{then}", file=sys.stderr)
    elif attempt.receipt and as_json:
        print(json.dumps(attempt.receipt.model_dump(mode="json")))
    elif attempt.receipt:
        print(stamp)
        print_receipt(attempt.receipt)
    sys.stdout.flush()
