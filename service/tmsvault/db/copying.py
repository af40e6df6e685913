"""Copy every row of a vault into an empty database, of either kind. The queue is left behind."""

from sqlalchemy import JSON, Connection, Engine, MetaData, Table, func, inspect, select, text
from sqlalchemy.schema import AddConstraint, DropConstraint

from tmsvault.db.engine import for_writing
from tmsvault.db.schema import readable_revision, upgrade
from tmsvault.errors import Conflict

_ROWS_AT_ONCE = 5000


def copy_database(source: Engine, target: Engine) -> int:
    """Copy one moment of the source, at whatever schema it has, and return the number of rows."""
    revision = readable_revision(source)
    assert revision is not None
    with source.connect() as reading, for_writing(target).begin() as writing:
        require_empty(writing)
        upgrade(writing, revision)
        tables = _tables_of(writing)
        keys = [key for table in tables for key in table.foreign_key_constraints]
        # The keys are checked at the end, so that the order of the rows does not matter.
        if writing.dialect.name == "sqlite":
            writing.exec_driver_sql("PRAGMA defer_foreign_keys=ON")
            keys = []
        for key in keys:
            writing.execute(DropConstraint(key))
        count = sum(_copy_table(reading, writing, table) for table in tables)
        for key in keys:
            writing.execute(AddConstraint(key))
        return count


def require_empty(connection: Connection) -> None:
    """Refuse a database that has tables."""
    if inspect(connection).get_table_names():
        raise Conflict("The database to be filled has tables already. Give an empty one.")


def _tables_of(connection: Connection) -> list[Table]:
    """The tables as they are, since the models describe only the newest schema."""
    metadata = MetaData()
    metadata.reflect(connection)
    tables = [table for table in metadata.sorted_tables if table.name != "alembic_version"]
    for table in tables:
        for column in table.columns:
            generic = column.type.as_generic()
            column.type = JSON(none_as_null=True) if isinstance(generic, JSON) else generic
    return tables


def _copy_table(reading: Connection, writing: Connection, table: Table) -> int:
    count = 0
    rows = reading.execute(select(table).execution_options(yield_per=_ROWS_AT_ONCE))
    for batch in rows.mappings().partitions():
        writing.execute(table.insert(), [dict(row) for row in batch])
        count += len(batch)
    if table.autoincrement_column is not None:
        highest = writing.scalar(select(func.max(table.autoincrement_column))) or 0
        _continue_ids(writing, table, max(highest, _last_id(reading, table)))
    return count


def _last_id(connection: Connection, table: Table) -> int:
    """The last id given out. The audit log names erased rows, whose ids must not come back."""
    if connection.dialect.name == "sqlite":
        query = "SELECT seq FROM sqlite_sequence WHERE name = :table"
    else:
        query = "SELECT pg_sequence_last_value(pg_get_serial_sequence(:table, :column))"
    return connection.scalar(text(query), _names(table)) or 0


def _continue_ids(connection: Connection, table: Table, last: int) -> None:
    if connection.dialect.name == "sqlite":
        statements = [
            "DELETE FROM sqlite_sequence WHERE name = :table",
            "INSERT INTO sqlite_sequence VALUES (:table, :last)",
        ]
    else:
        statements = ["SELECT setval(pg_get_serial_sequence(:table, :column), :last)"]
    for statement in statements if last else []:
        connection.execute(text(statement), _names(table) | {"last": last})


def _names(table: Table) -> dict[str, str]:
    assert table.autoincrement_column is not None
    return {"table": table.name, "column": table.autoincrement_column.name}
