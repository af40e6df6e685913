"""Coil positions as seen from above."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from tmsvault.studies.traces import PulseRow


@dataclass(frozen=True)
class CoilMap:
    """The positions in one space, in mm, with y downward as SVG has it."""

    space: str
    on_head: bool
    """Only in MNI space is it known where the head is."""
    view_box: str
    dot_mm: float
    span_mm: float
    dots: list[tuple[float, float, bool]]
    """Each with whether its pulse is flagged."""


def coil_maps(pulses: Sequence[PulseRow]) -> list[CoilMap]:
    """One map for each space: spaces are never mixed."""
    by_space = defaultdict(set)
    for pulse in pulses:
        if pulse.space and pulse.position_mm and "off_head" not in pulse.flags:
            x, y, _ = pulse.position_mm
            by_space[pulse.space].add((round(x, 1), round(-y, 1), bool(pulse.flags)))
    return [_map(space, sorted(dots)) for space, dots in by_space.items()]


def _map(space: str, dots: list[tuple[float, float, bool]]) -> CoilMap:
    if space.upper() == "MNI":
        return CoilMap(space, True, "-120 -104 240 240", 2.2, 240, dots)
    xs, ys, _ = zip(*dots, strict=True)
    span = 1.2 * max(max(xs) - min(xs), max(ys) - min(ys), 20)
    left, top = (max(xs) + min(xs) - span) / 2, (max(ys) + min(ys) - span) / 2
    return CoilMap(space, False, f"{left} {top} {span} {span}", span / 110, span, dots)
