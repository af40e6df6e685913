import os
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import text

from tests.support.jobs import queued_job
from tests.support.postgres import new_database
from tmsvault.accounts.first_admin import prepare_admin
from tmsvault.accounts.tokens import authenticate
from tmsvault.db.engine import for_writing
from tmsvault.db.schema import known_revisions, readable_revision, upgrade
from tmsvault.errors import Invalid, VaultError
from tmsvault.maintenance.opening import open_vault, own_vault
from tmsvault.settings import Settings, load_settings
from tmsvault.vault import Vault


@pytest.fixture
def settings(tmp_path):
    with new_database() as url:
        yield Settings(data=tmp_path / "vault", database_url=url)


def refusal(opener, settings):
    with pytest.raises(VaultError) as caught, opener(settings):
        pass
    return str(caught.value)


@pytest.mark.database
def test_an_older_database_is_saved_and_migrated_and_a_newer_one_is_refused(settings):
    with closing(Vault(settings)) as vault, for_writing(vault.engine).begin() as connection:
        upgrade(connection, "0001")
        study = "(name, folder_key, created_at) VALUES ('Old', 'old', '2026-01-01')"
        connection.execute(text(f"INSERT INTO studies {study}"))
    with own_vault(settings) as vault:
        assert readable_revision(vault.engine) == known_revisions()[-1]
        (saved,) = vault.old_databases.iterdir()
        with vault.write() as db:
            assert db.scalar(text("SELECT name FROM studies")) == "Old"
            db.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with closing(sqlite3.connect(saved)) as old:
        query = "SELECT name, version_num FROM studies, alembic_version"
        assert old.execute(query).fetchall() == [("Old", "0001")]
    for opener in (own_vault, open_vault):
        assert "schema 9999, from a newer tmsvault" in refusal(opener, settings)


def test_a_folder_opens_with_its_own_database_alone(tmp_path):
    one, two = (Settings(data=tmp_path / name) for name in ("one", "two"))
    assert "holds no vault" in refusal(open_vault, one)
    for settings in (one, two):
        with own_vault(settings):
            assert "Another server" in refusal(own_vault, settings)
    two.sqlite_path.replace(one.sqlite_path)
    assert "not of the same vault" in refusal(own_vault, one)
    assert "no vault.sqlite" in refusal(own_vault, two)
    two.sqlite_path.touch()
    assert "not of the same vault" in refusal(own_vault, two)


def test_no_vault_is_made_among_someones_own_files(tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "scratch" / "thesis.tex").touch()
    assert "other things, such as scratch" in refusal(own_vault, Settings(data=tmp_path))
    assert [path.name for path in tmp_path.rglob("*")] == ["scratch", "thesis.tex"]


def test_a_new_vault_is_its_accounts_alone_and_its_folder_may_have_any_name(tmp_path):
    settings = Settings(data=tmp_path / "50%25 é #1")
    Vault(settings).close()  # As a first start that failed leaves it.
    with own_vault(settings) as vault:
        queued_job(vault, authenticate(vault, prepare_admin(vault)[0]))
    assert [*tmp_path.iterdir()] == [settings.data]
    assert settings.sqlite_path.exists()
    assert os.name == "nt" or settings.data.stat().st_mode & 0o777 == 0o700


def test_another_machine_keeps_off_a_sqlite_file_that_is_open(tmp_path):
    with own_vault(Settings(data=tmp_path)) as vault:
        (vault.locks / "server-host").write_text("elsewhere")
        assert "only its server's machine (elsewhere)" in refusal(open_vault, vault.settings)


def test_a_wrong_url_is_explained_without_its_password(postgres, tmp_path):
    with pytest.raises(Invalid, match="TMSVAULT_DATABASE_URL") as caught:
        load_settings(tmp_path, database_url="mysql://lab:hunter2@127.0.0.1/x")
    url = f"postgresql://tmsvault:hunter2@127.0.0.1:{postgres.port}/postgres"
    message = refusal(own_vault, Settings(data=tmp_path, database_url=url))
    assert "password authentication failed" in message
    assert "hunter2" not in message + str(caught.value)
