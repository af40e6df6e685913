"""Which schema a database has, and bringing it to a later one."""

from functools import cache

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine

from tmsvault.db.engine import all_tables, for_writing, lock_name
from tmsvault.errors import Conflict


def alembic_config(connection: Connection | None = None) -> Config:
    """Alembic's configuration for one connection. There is no alembic.ini."""
    config = Config()
    config.set_main_option("script_location", "tmsvault_migrations:")
    config.attributes.update(connection=connection, metadata=all_tables())
    return config


@cache
def known_revisions() -> list[str]:
    """The schemas that this tmsvault can open, the oldest first."""
    scripts = ScriptDirectory.from_config(alembic_config()).walk_revisions()
    return [script.revision for script in scripts][::-1]


def stored_revision(connection: Connection) -> str | None:
    """A database's schema, or None if it is empty."""
    return MigrationContext.configure(connection).get_current_revision()


def readable_revision(engine: Engine) -> str | None:
    """A database's schema. One that a newer tmsvault wrote is refused."""
    with engine.connect() as connection:
        revision = stored_revision(connection)
    known = known_revisions()
    if revision is not None and revision not in known:
        raise Conflict(
            f"This database has schema {revision}, from a newer tmsvault; this one knows up to "
            f"{known[-1]}. Nothing was changed. Upgrade tmsvault, or restore an older backup."
        )
    return revision


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Apply the migrations that the database lacks, in the connection's transaction."""
    lock_name(connection, "schema")
    command.upgrade(alembic_config(connection), revision)


def migrate(engine: Engine) -> None:
    """Bring a database to the present schema, wholly or not at all."""
    # SQLite alters a table by dropping it, which with foreign keys on would cascade.
    with for_writing(engine).execution_options(foreign_keys=False).connect() as connection:
        try:
            with connection.begin():
                upgrade(connection)
        finally:
            connection.invalidate()
