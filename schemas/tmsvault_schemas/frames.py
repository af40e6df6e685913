"""A Parquet export as a DataFrame."""

import json
from typing import TYPE_CHECKING, BinaryIO

from tmsvault_schemas.queries import PARQUET_KEY

if TYPE_CHECKING:
    import pandas as pd


def read_frame(file: BinaryIO) -> "pd.DataFrame":
    """The rows, with ``attrs["units"]`` and ``attrs["warnings"]``."""
    import pyarrow.parquet as pq

    table = pq.ParquetFile(file).read(use_threads=False)
    about = json.loads(table.schema.metadata[PARQUET_KEY])
    frame = table.to_pandas(use_threads=False)
    units = {column["name"]: column["unit"] for column in about["columns"] if column["unit"]}
    frame.attrs = {"units": units, "warnings": about["warnings"]}
    return frame
