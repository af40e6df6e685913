"""The text files that Polhemus digitisers are saved to: .elp, .hpts, .pos and .sfp."""

from collections import defaultdict

import numpy as np

from tmsvault.formats.electrodes.positions import NamedPoint, Point, as_point, fiducial_name
from tmsvault.formats.errors import FormatError
from tmsvault.formats.tables.numbers import is_number, vendor_number

_CARDINALS = {"1": "lpa", "2": "nasion", "3": "rpa"}
_FARTHEST_REPEAT = 0.1


def _point(words: list[str], name: str) -> Point:
    return as_point(map(vendor_number, words), name)


def _rows(text: str) -> list[list[str]]:
    lines = (line.strip() for line in text.split("\n"))
    return [line.split() for line in lines if line and not line.startswith(("#", "//"))]


def elp_points(text: str) -> list[NamedPoint]:
    """EMSE's probe file: three %F lines for the fiducials, then a %N line before each sensor."""
    points, landmarks, name = [], ["nasion", "lpa", "rpa"], None
    for first, *rest in _rows(text):
        if first == "%F" and landmarks:
            points.append((landmarks[0], _point(rest, landmarks.pop(0))))
        elif first == "%N" and not landmarks:
            name = " ".join(rest)
        elif name is not None and not first.startswith("%"):
            points.append((name, _point([first, *rest][:3], name)))
            name = None
    if name is not None:
        raise FormatError("Its last sensor has no position: it is cut short.")
    return points


def hpts_points(text: str) -> list[NamedPoint]:
    """MNE's head points: a category, a name and a position on each line."""
    points = []
    for row in _rows(text):
        category, name = row[0].lower(), "".join(row[1:2])
        if category in ("cardinal", "fiducial"):
            points.append((_CARDINALS.get(name.lstrip("0"), name), _point(row[2:], name)))
        elif category == "eeg":
            points.append((name, _point(row[2:], name)))
    return points


def listed_points(text: str) -> list[NamedPoint]:
    """A name and a position on each line, perhaps after a number. Unnamed points are skipped."""
    points: list[NamedPoint] = []
    landmarks: dict[str, list[Point]] = defaultdict(list)
    for row in _rows(text):
        if len(row) == 1:
            continue
        labels = row[:-3]
        name = " ".join(labels[1:] if labels and is_number(labels[0]) else labels)
        point = _point(row[-3:], name)
        if landmark := fiducial_name(name):
            landmarks[landmark].append(point)
        elif name and not name.upper().startswith(("HPI", "EXTRA")):
            points.append((name, point))
    return points + [(name, _mean(name, repeats)) for name, repeats in landmarks.items()]


def _mean(name: str, repeats: list[Point]) -> Point:
    """Fiducials are digitised more than once, as a check."""
    mean = np.mean(repeats, axis=0)
    if np.linalg.norm(np.ptp(repeats, axis=0)) > _FARTHEST_REPEAT * np.linalg.norm(mean):
        raise FormatError(f"The repeats of {name} lie far apart.", "Keep the one that is right.")
    return as_point(mean, name)
