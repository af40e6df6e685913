"""``tmsvault``. Commands import what is heavy only when they run, so the client starts fast."""

import importlib
import io
import pkgutil
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from tmsvault.cli import commands
from tmsvault.cli.output import print_json
from tmsvault.cli.topics import ByTopic
from tmsvault.errors import VaultError

app = typer.Typer(
    cls=ByTopic, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for module in pkgutil.iter_modules(commands.__path__):
    app.add_typer(importlib.import_module(f"{commands.__name__}.{module.name}").app)


@app.callback(invoke_without_command=True)
def _options(
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Store TMS-EEG and TMS-EMG sessions as BIDS, analyse them, and query cohorts."""
    if show_version:
        print(version("tmsvault"))
        raise typer.Exit


def main() -> None:
    """Run a command. A failure is a message on stderr, and with --json also JSON on stdout."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A Windows pipe cannot take every character.
    try:
        app(prog_name="tmsvault")
    except (VaultError, OSError) as caught:
        error = caught if isinstance(caught, VaultError) else VaultError(str(caught))
        if "--json" in sys.argv:
            print_json({"error": error.as_failure()})
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
