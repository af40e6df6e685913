"""Run migrations on the connection that ``tmsvault.db.schema`` hands over."""

from typing import Any

from alembic import context

metadata = context.config.attributes["metadata"]


def _is_ours(name: str | None, kind: str, _parents: Any) -> bool:
    # On SQLite, the queue's own tables stand beside ours.
    return kind != "table" or name in metadata.tables


context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    include_name=_is_ours,
    render_as_batch=True,
)
with context.begin_transaction():
    context.run_migrations()
