"""Bring a database to the present schema."""

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection, Engine

from tmsvault.db.engine import all_tables


def alembic_config(connection: Connection) -> Config:
    """Alembic's configuration for one connection. There is no alembic.ini."""
    config = Config()
    config.set_main_option("script_location", "tmsvault_migrations:")
    config.attributes.update(connection=connection, metadata=all_tables())
    return config


def migrate(engine: Engine) -> None:
    """Apply the migrations that the database lacks, in one transaction."""
    with engine.execution_options(writes=True).begin() as connection:
        command.upgrade(alembic_config(connection), "head")
