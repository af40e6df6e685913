"""One cache of compiled SQL for all the vaults of a test process, as a server has for its one."""

import pytest
import sqlalchemy


@pytest.fixture(scope="session", autouse=True)
def compile_sql_once():
    """Each test has an engine of its own, which would compile every statement anew."""
    dialects, compiled = {}, {}

    def create_engine(url, **options):
        engine = sqlalchemy.create_engine(url, **options)
        if engine.dialect.name == "sqlite":
            # The cache's keys hold the dialect, which is set up by its engine's first connection.
            own, engine.dialect = engine.dialect, dialects.get("sqlite", engine.dialect)
            sqlalchemy.event.listen(
                engine, "connect", lambda *_: dialects.setdefault("sqlite", own)
            )
            engine.update_execution_options(compiled_cache=compiled)
        return engine

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tmsvault.db.engine.create_engine", create_engine)
        yield
