"""Changes, measures and files side by side, for a person to read."""

import json
from collections.abc import Sequence

from tmsvault.cli.output import print_table
from tmsvault_schemas.changes import Change
from tmsvault_schemas.measures import Measure
from tmsvault_schemas.provenance import FileComparison, MeasureChange


def print_changes(title: str, changes: Sequence[Change]) -> None:
    """A table of changes, if there are any."""
    if changes:
        print()
        rows = [(row.path, _shown(row.before), _shown(row.after)) for row in changes]
        print_table([title, "before", "after"], rows)


def print_measures(changes: Sequence[MeasureChange]) -> None:
    """A table of the measures that differ, if any do."""
    if changes:
        print()
        print_table(
            ["session", "measure", "before", "after", "change"], map(_measure_cells, changes)
        )


def print_files(files: Sequence[FileComparison]) -> None:
    """A table of the files that differ, if any do."""
    rows = [(f.name, f.verdict, f.deviation, f.detail) for f in files if f.verdict != "identical"]
    if rows:
        print()
        print_table(["file", "", "relative difference", ""], rows)


def _shown(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def _measure_cells(change: MeasureChange) -> tuple[object, ...]:
    old, new = change.before, change.after
    name = next(" ".join(filter(None, side.identity)) for side in (old, new) if side)
    values = [side.value for side in (old, new) if side and side.value is not None]
    session = change.session and f"{change.participant}/{change.session}"
    return session, name, _value(old), _value(new), values[1] - values[0] if values[1:] else None


def _value(measure: Measure | None) -> str:
    if measure is None:
        return "absent"
    number = "n/a" if measure.value is None else f"{measure.value:.6g}"
    unit = "" if measure.unit == "1" else f" {measure.unit}"
    return number + unit + ("" if measure.n_trials is None else f" (n={measure.n_trials})")
