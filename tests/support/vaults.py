"""Vaults without a server."""

from contextlib import closing, contextmanager

from tmsvault.db.schema import migrate
from tmsvault.settings import Settings
from tmsvault.vault import Vault


@contextmanager
def empty_vault(folder, **settings):
    with closing(Vault(Settings(data=folder, **settings))) as vault:
        migrate(vault.engine)
        yield vault
