"""Connections, and the locks that order writers."""

import importlib
import pkgutil
import zlib
from typing import Any

from sqlalchemy import Connection, Engine, MetaData, create_engine, event, func, select
from sqlalchemy.orm import Session

import tmsvault.db
from tmsvault.db.base import Base
from tmsvault.db.studies import Study

# "Session" is a visit everywhere else in tmsvault.
Db = Session


def all_tables() -> MetaData:
    """Load every module of tables, since they refer to each other by name."""
    for module in pkgutil.iter_modules(tmsvault.db.__path__):
        importlib.import_module(f"tmsvault.db.{module.name}")
    return Base.metadata


def connect(url: str) -> Engine:
    """An engine whose transactions, with the option ``writes``, never fail on a lock upgrade."""
    all_tables()
    engine = create_engine(url, pool_size=10, max_overflow=50, pool_pre_ping=True)
    if engine.dialect.name == "sqlite":
        event.listen(engine, "connect", _configure_sqlite)
        event.listen(engine, "begin", _begin_sqlite)
    return engine


def lock_study(db: Db, study_id: int) -> None:
    """Wait for the study's other writers. On SQLite, every writer already runs alone."""
    db.execute(select(Study.id).where(Study.id == study_id).with_for_update(key_share=True))


def lock_name(db: Db | Connection, name: str) -> None:
    """Wait for the other writers that hold this name, until their transactions end."""
    engine = db.get_bind() if isinstance(db, Db) else db
    if engine.dialect.name == "postgresql":
        db.execute(select(func.pg_advisory_xact_lock(zlib.crc32(name.encode()))))


def _configure_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None
    for pragma in ("busy_timeout=60000", "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    writes = connection.get_execution_options().get("writes", False)
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
