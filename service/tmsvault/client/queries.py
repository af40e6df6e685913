"""The client's cohort queries."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, BinaryIO

from tmsvault.client.connection import Connection, route
from tmsvault_schemas.queries import ExportFormat, TableName

if TYPE_CHECKING:
    import pandas as pd


class QueryCalls:
    """Queries."""

    _connection: Connection

    def query(
        self, table: TableName, *, study: str | Sequence[str] = (), where: str | Sequence[str] = ()
    ) -> "pd.DataFrame":
        """Sessions, pulses or measures. Each filter in ``where`` is like ``percent_rmt>=110``."""
        import pandas as pd

        content = io.BytesIO()
        self.export_query(table, content, study=study, where=where, format="parquet")
        return pd.read_parquet(content)

    def export_query(
        self,
        table: TableName,
        sink: BinaryIO,
        *,
        study: str | Sequence[str] = (),
        where: str | Sequence[str] = (),
        format: ExportFormat = "csv",
    ) -> None:
        """Stream the same rows into a file."""
        params = {"study": study, "where": where, "format": format}
        with self._connection.stream("GET", route("query", table, "export"), params=params) as rows:
            for chunk in rows.iter_bytes():
                sink.write(chunk)
