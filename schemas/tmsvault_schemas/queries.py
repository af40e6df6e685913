"""The words of cohort queries."""

from typing import Literal

TableName = Literal["sessions", "pulses", "measures"]
ExportFormat = Literal["csv", "tsv", "json", "parquet"]
