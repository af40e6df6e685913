"""Vaults without a server. Each is a copy of one database, since migrating takes a second."""

import atexit
import os
import shutil
import tempfile
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path

from dbos import DBOS

from tests.support.postgres import new_database
from tmsvault.db.schema import migrate
from tmsvault.maintenance.opening import open_vault, own_vault
from tmsvault.maintenance.restore import restore
from tmsvault.settings import Settings
from tmsvault.vault import Vault


@contextmanager
def empty_vault(folder, **options):
    with new_database(like=_template().database_url) as url:
        settings = Settings(data=folder, database_url=url, **options)
        if url is None:
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(_template().sqlite_path, settings.sqlite_path)
        with own_vault(settings):
            pass
        with open_vault(settings) as vault:
            yield vault


@contextmanager
def restored_vault(backup, folder):
    with new_database() as url:
        settings = Settings(data=folder, database_url=url)
        assert restore(backup, settings).faults == []
        with open_vault(settings) as vault:
            yield vault


@contextmanager
def copied_vault(original, folder):
    """A twin of the closed vault that these settings name, hard links and all."""
    copies = {}

    def copy(source, destination):
        first = copies.setdefault(Path(source).stat().st_ino, destination)
        return shutil.copy2(source, first) if first == destination else os.link(first, destination)

    shutil.copytree(original.data, folder, copy_function=copy)
    with (
        new_database(like=original.database_url) as url,
        open_vault(Settings(data=folder, database_url=url)) as vault,
    ):
        yield vault


@cache
def _template():
    until_exit = ExitStack()
    atexit.register(until_exit.close)
    folder = Path(until_exit.enter_context(tempfile.TemporaryDirectory()))
    settings = Settings(data=folder, database_url=until_exit.enter_context(new_database()))
    with closing(Vault(settings)) as vault:
        migrate(vault.engine)
    DBOS.migrate(settings.sql_url)
    return settings
