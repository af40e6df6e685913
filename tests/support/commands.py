"""Run a command in the test's own process, which spares starting Python for each."""

from typer.testing import CliRunner

from tests.support.server import TOKEN
from tmsvault.cli.main import app


def command(*words, server=None, exit_code=0):
    """What it printed."""
    words = [*map(str, words), *(["--url", server.url, "--token", TOKEN] if server else [])]
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == exit_code, done.output
    return done.stdout
