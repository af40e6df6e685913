"""The history of the SQL schema, for Alembic."""

__all__: list[str] = []
