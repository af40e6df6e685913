import pytest
from alembic import command
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from tests.support.sessions import simulated_session
from tmsvault.db.schema import alembic_config


def test_the_migrations_give_the_models(server):
    with server.vault() as vault, vault.engine.connect() as connection:
        command.check(alembic_config(connection))
        assert connection.scalar(text("SELECT count(*) FROM alembic_version")) == 1


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE pulses SET percent_mso = 101",
        "UPDATE pulses SET threshold_id = NULL",
        "UPDATE pulses SET emg_sample = 5 WHERE emg_sample IS NOT NULL",
        "UPDATE pulses SET condition_id = -1",
        "UPDATE conditions SET isi_ms = NULL",
        "UPDATE coil_poses SET x_mm = NULL",
        "UPDATE session_revisions SET number = number + 100, reason = NULL",
    ],
)
def test_the_database_itself_refuses_nonsense(server, client, study, tmp_path, statement):
    simulated_session(tmp_path)
    client.upload(tmp_path, study=study)
    with server.vault() as vault, pytest.raises(IntegrityError), vault.write() as db:
        db.execute(text(statement))
        db.rollback()
