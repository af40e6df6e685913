"""What a dataset holds, and the table of conditions that it needs."""

from collections import Counter
from dataclasses import dataclass

from tmsvault.bids.tree import tsv_file
from tmsvault.imports.dataset import Dataset
from tmsvault.imports.events import ARTIFACT, event_name

_TO_FILL = ("condition", "target", "hemisphere", "percent_rmt", "sham")


@dataclass(frozen=True)
class Finding:
    """One kind of event in one kind of recording. ``event`` is None where there is none."""

    task: str | None
    acquisition: str | None
    event: str | None
    recordings: int
    events: int


def overview(dataset: Dataset) -> list[Finding]:
    """Each task, acquisition and event, with its counts."""
    recordings: Counter[tuple[str | None, str | None, str | None]] = Counter()
    events = recordings.copy()
    for recording in (row for session in dataset.sessions for row in session.recordings):
        task, acquisition = recording.entities.get("task"), recording.entities.get("acq")
        counts = Counter(filter(None, map(event_name, recording.table("events"))))
        names: list[str | None] = list(counts)
        recordings.update((task, acquisition, name) for name in names or [None])
        events.update({(task, acquisition, name): count for name, count in counts.items()})
    return [Finding(*key, count, events[key]) for key, count in recordings.items()]


def blank_conditions(findings: list[Finding]) -> str:
    """A table to fill in."""
    rows = [
        {
            "task": row.task or "",
            "acquisition": row.acquisition or "",
            "event": row.event or ARTIFACT,
        }
        | dict.fromkeys(_TO_FILL, "")
        for row in findings
    ]
    return tsv_file(list(rows[0]), rows).decode()
