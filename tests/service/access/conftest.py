import pytest

from tests.support.passwords import hash_quickly
from tests.support.vaults import restored_vault
from tests.support.world import World


@pytest.fixture(autouse=True)
def _quick_hashes(monkeypatch):
    hash_quickly(monkeypatch)


@pytest.fixture(scope="session")
def world(filled_backup, tmp_path_factory):
    with restored_vault(filled_backup, tmp_path_factory.mktemp("world")) as vault:
        world = World(vault)
        with world.http:  # One event loop for all requests.
            yield world
