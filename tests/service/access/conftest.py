import pytest

from tests.support.vaults import restored_vault
from tests.support.world import World


@pytest.fixture(scope="session")
def world(filled_backup, tmp_path_factory):
    with restored_vault(filled_backup, tmp_path_factory.mktemp("world")) as vault:
        world = World(vault)
        with world.http:  # One event loop for all requests.
            yield world
