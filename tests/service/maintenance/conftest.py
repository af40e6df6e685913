from contextlib import closing

import pytest

from tests.support.filled import fill
from tests.support.postgres import new_database
from tests.support.vaults import empty_vault
from tmsvault.accounts.first_admin import prepare_admin
from tmsvault.accounts.tokens import authenticate
from tmsvault.maintenance.backup import back_up
from tmsvault.maintenance.restore import restore
from tmsvault.settings import Settings
from tmsvault.vault import Vault


@pytest.fixture(scope="session")
def filled_backup(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    with empty_vault(folder / "vault") as vault:
        fill(vault, authenticate(vault, prepare_admin(vault)[0]), folder / "lab")
        back_up(vault, folder / "backup")
    return folder / "backup"


@pytest.fixture
def vault(filled_backup, tmp_path):
    """Here the vault is full: see ``fill``. Each test has a copy of its own."""
    with new_database() as url:
        settings = Settings(data=tmp_path / "vault", database_url=url)
        assert restore(filled_backup, settings).ok
        with closing(Vault(settings)) as opened:
            yield opened
