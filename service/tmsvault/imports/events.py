"""Which of a recording's events are pulses, and of which condition."""

import math
from dataclasses import dataclass

from tmsvault.errors import Invalid
from tmsvault.imports.dataset import BidsRecording, Row
from tmsvault.imports.tables import Rule

# In the column "event", this stands for pulses that are found from their artifacts.
ARTIFACT = "artifact"


@dataclass(frozen=True)
class ListedPulse:
    """An event that is a pulse."""

    onset_s: float
    condition: str


def event_name(row: Row) -> str | None:
    """What the table of conditions calls an event."""
    return "/".join(dict.fromkeys(_codes(row))) or None


def listed_pulses(recording: BidsRecording, rules: list[Rule]) -> list[ListedPulse]:
    """The events that a rule names, in order. ``onset`` counts, as ``sample`` may start at 1."""
    pulses = []
    for row in recording.table("events"):
        names = {_squeezed(name) for name in (*_codes(row), event_name(row) or "")}
        own = [rule for rule in rules if _squeezed(rule.cells["event"]) in names]
        if own:
            condition = only_condition(own, f'"{event_name(row)}" of {recording.path.name}')
            pulses.append(ListedPulse(_onset_s(recording, row), condition))
    return sorted(pulses, key=lambda pulse: pulse.onset_s)


def only_condition(rules: list[Rule], what: str) -> str:
    """The condition that these rows agree on."""
    if len({rule.cells["condition"] for rule in rules}) > 1:
        lines = " and ".join(str(rule.line) for rule in rules)
        raise Invalid(
            f"Lines {lines} of the conditions give {what} different conditions. Tell them apart "
            "by task, acquisition, run or event."
        )
    return str(rules[0].cells["condition"])


def _codes(row: Row) -> list[str]:
    return [row[column] for column in ("trial_type", "value") if column in row]


def _squeezed(name: str) -> str:
    return "".join(name.split()).casefold().removesuffix(".0")


def _onset_s(recording: BidsRecording, row: Row) -> float:
    try:
        onset_s = float(row.get("onset", "nan"))
    except ValueError:
        onset_s = math.nan
    if not math.isfinite(onset_s):
        raise Invalid(f"A pulse of {recording.path.name} has no onset. Mend its events.tsv.")
    return onset_s
