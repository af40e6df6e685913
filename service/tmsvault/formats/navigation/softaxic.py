"""Softaxic's .stmpx."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from tmsvault.formats.markup import read_xml
from tmsvault.formats.navigation.poses import Pose, PoseList, PoseOptions, coil_matrix, pose_matrix
from tmsvault.formats.tables.numbers import vendor_number
from tmsvault.formats.text import head_text

_KEYS = ["x", "y", "z", *(f"m{row}{column}" for row in range(3) for column in range(3))]


def recognises(path: Path, head: bytes) -> bool:
    """Whether a file is Softaxic's map of stimulations."""
    return "<stmp" in head_text(head)


def read(path: Path, options: PoseOptions) -> PoseList:
    """Read every pose. The file names no space, so it is Softaxic's unless the manifest does."""
    points = list(read_xml(path, options.max_bytes).iterfind(".//fmp/fp"))
    stamps_ms = [vendor_number(point.get("ts")) for point in points]
    first_ms = next(filter(None, stamps_ms), 0.0)
    poses = [
        _pose(point, (stamp - first_ms) / 1000 if stamp else None)
        for point, stamp in zip(points, stamps_ms, strict=True)
    ]
    return PoseList("softaxic", options.space or "Softaxic", poses)


def _pose(point: Element, time_s: float | None) -> Pose:
    cells = np.array([vendor_number(point.get(key)) for key in _KEYS], dtype=np.float64)
    position, axes = cells[:3], cells[3:].reshape(3, 3)
    if np.isnan(cells).any():
        return Pose(None, time_s=time_s, position_mm=None if np.isnan(position).any() else position)
    matrix = coil_matrix(axes[:, [1, 0, 2]] * [-1, 1, 1], position, "a point")
    return Pose(matrix, pose_matrix(axes, position), time_s)
