"""The file in which a result of ``preprocess`` says that its cleaning was done elsewhere."""

from pathlib import Path

from tmsvault_analysis.cleaning.gaps import Gap
from tmsvault_analysis.inputs import SessionInput
from tmsvault_schemas.base import Record
from tmsvault_schemas.external import ExternalCleaning

_FILE = "external.json"


class _ExternalRecord(Record):
    conditions: dict[str, list[ExternalCleaning]]


def write_external_record(folder: Path, conditions: dict[str, list[ExternalCleaning]]) -> None:
    """Note how each condition's files were cleaned."""
    content = _ExternalRecord(conditions=conditions).model_dump_json(indent=2)
    (folder / _FILE).write_bytes(content.encode())


def external_gaps_ms(session: SessionInput, condition: str) -> list[Gap] | None:
    """What any of a condition's files has interpolated; None if the cleaning was our own.

    Where the manifest gave no stretch, the gap is empty.
    """
    path = session.results["preprocess"].folder / _FILE
    if not path.is_file():
        return None
    cleanings = _ExternalRecord.model_validate_json(path.read_bytes()).conditions[condition]
    starts, stops = zip(*(one.interpolated_ms or (0.0, 0.0) for one in cleanings), strict=True)
    return [(min(starts), max(stops))]
