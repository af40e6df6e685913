"""Find the deliveries in a recording, and the condition of each."""

from dataclasses import dataclass

import numpy as np

from tmsvault.db.stimulation import Condition
from tmsvault.formats.signals.signal import Signal
from tmsvault.ingest.findings import Findings
from tmsvault_schemas.manifest import Recording

# No stimulator recharges for a new trial this fast.
_LEAST_INTERVAL_S = 0.02


@dataclass(frozen=True)
class Delivery:
    """A pulse, pair or train, at the sample of its time zero."""

    sample: int
    condition: Condition


def named_conditions(entry: Recording) -> list[str]:
    """The conditions that a recording is said to hold."""
    if isinstance(entry.condition, str):
        return [entry.condition]
    return list(entry.condition.map.values())


def find_deliveries(
    signal: Signal,
    entry: Recording,
    conditions: dict[str, Condition],
    field: str,
    findings: Findings,
) -> list[Delivery]:
    """The deliveries in order of time; none if there is a problem."""
    problems_before = len(findings.problems)
    by_marker = _conditions_by_marker(signal, entry, field, findings)
    used = [conditions[name] for name in named_conditions(entry) if name in conditions]
    if entry.pulses.locked_to is None and any(condition.isi_ms for condition in used):
        message = "With paired pulses, the marker could be either pulse of a pair."
        findings.refuse(f"{field}.pulses.locked_to", message, "Set it to test or conditioning.")
    if len(findings.problems) > problems_before or len(used) < len(named_conditions(entry)):
        return []
    deliveries = []
    for marker in signal.markers:
        if marker.name in by_marker:
            condition = conditions[by_marker[marker.name]]
            delay_ms = condition.isi_ms if entry.pulses.locked_to == "conditioning" else None
            delay = round((delay_ms or 0) * signal.sampling_rate_hz / 1000)
            deliveries.append(Delivery(marker.sample + delay, condition))
    deliveries.sort(key=lambda delivery: delivery.sample)
    intervals_s = np.diff([delivery.sample for delivery in deliveries]) / signal.sampling_rate_hz
    if doubled := int(np.sum(intervals_s < _LEAST_INTERVAL_S)):
        message = f"{doubled} markers follow another within 20 ms, so pulses would count twice."
        remedy = "Name a marker that comes once for each delivery."
        findings.refuse(f"{field}.pulses.marker", message, remedy, entry.file)
        return []
    return deliveries


def _conditions_by_marker(
    signal: Signal, entry: Recording, field: str, findings: Findings
) -> dict[str, str]:
    counts = signal.marker_counts()
    where = f"{field}.pulses.marker"
    if not isinstance(entry.condition, str):
        wanted, where = entry.condition.map, f"{field}.condition.map"
    elif entry.pulses.marker:
        wanted = {entry.pulses.marker: entry.condition}
    elif len(counts) == 1:
        findings.inferred.append(f"{entry.file}: pulses are its only marker, {_listed(counts)}.")
        return dict.fromkeys(counts, entry.condition)
    else:
        message = f"It is not clear which marker is the pulse. It has {_listed(counts)}."
        findings.refuse(where, message, f"Set {where}.", entry.file)
        return {}
    by_marker = {}
    for name, condition in wanted.items():
        matches = [known for known in counts if _squeezed(name) in _spellings(known)]
        if len(matches) == 1:
            by_marker[matches[0]] = condition
        else:
            what = "More than one marker is" if matches else "No marker is"
            message = f'{what} "{name}". It has {_listed(counts)}.'
            findings.refuse(where, message, f"Set {where} to one of those.", entry.file)
    return by_marker


def _squeezed(name: str) -> str:
    return "".join(name.split()).casefold()


def _spellings(marker: str) -> tuple[str, str]:
    return _squeezed(marker), _squeezed(marker.partition("/")[2])


def _listed(counts: dict[str, int]) -> str:
    commonest = list(counts.items())[:20]
    return ", ".join(f'"{name}" ({count})' for name, count in commonest) or "no markers"
