import pytest
import typer.main

from tmsvault import Client, VaultError
from tmsvault.cli.main import app
from tmsvault.cli.topics import TOPICS


def test_the_help_has_every_command_under_a_topic():
    commands = typer.main.get_command(app).commands
    listed = [(name, topic) for topic, names in TOPICS.items() for name in names]
    assert [(name, command.rich_help_panel) for name, command in commands.items()] == listed


@pytest.mark.parametrize("url", ["vault.example:8000", "http://127.0.0.1:80a", "http://"])
def test_a_mistyped_address_is_refused_before_it_is_used(url):
    with pytest.raises(VaultError, match="is no server address"):
        Client(url, "token")
