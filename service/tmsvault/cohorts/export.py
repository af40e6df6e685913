"""Rows as the bytes of a file, streamed."""

import csv
import io
import json
from collections.abc import Iterable, Iterator

from tmsvault.cohorts.query import Row
from tmsvault_schemas.queries import ExportFormat
from tmsvault_schemas.spreadsheet import as_cell

MEDIA_TYPES: dict[ExportFormat, str] = {
    "csv": "text/csv; charset=utf-8",
    "tsv": "text/tab-separated-values; charset=utf-8",
    "json": "application/json",
    "parquet": "application/vnd.apache.parquet",
}


def encode(
    batches: Iterable[list[Row]], types: dict[str, type], form: ExportFormat
) -> Iterator[bytes]:
    """One chunk of bytes for each batch."""
    if form == "json":
        return _json(batches)
    if form == "parquet":
        return _parquet(batches, types)
    return _delimited(batches, list(types), "," if form == "csv" else "\t")


def _json(batches: Iterable[list[Row]]) -> Iterator[bytes]:
    yield b"["
    for index, batch in enumerate(batches):
        yield (",\n" * bool(index) + ",\n".join(map(json.dumps, batch))).encode()
    yield b"]\n"


def _delimited(batches: Iterable[list[Row]], names: list[str], delimiter: str) -> Iterator[bytes]:
    yield (delimiter.join(names) + "\n").encode()
    for batch in batches:
        text = io.StringIO()
        rows = ([as_cell(v) if isinstance(v, str) else v for v in row.values()] for row in batch)
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
        yield text.getvalue().encode()


def _parquet(batches: Iterable[list[Row]], types: dict[str, type]) -> Iterator[bytes]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrow = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
    schema = pa.schema([(name, arrow[kind]) for name, kind in types.items()])
    sink = io.BytesIO()
    with pq.ParquetWriter(sink, schema) as writer:
        for batch in batches:
            writer.write_table(pa.Table.from_pylist(batch, schema))
            yield sink.getvalue()
            sink.seek(0)
            sink.truncate()
    yield sink.getvalue()
