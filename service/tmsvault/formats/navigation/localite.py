"""Localite TMS Navigator: ``TriggerMarkers_Coil*.xml``, with one marker per pulse."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree
from numpy.typing import NDArray

from tmsvault.formats.errors import FormatError
from tmsvault.formats.navigation.poses import Pose, PoseList

_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def recognises(path: Path, head: bytes) -> bool:
    """Whether a file is a list of trigger markers."""
    return b"<TriggerMarkerList" in head.replace(b"\0", b"")


def read(path: Path) -> PoseList:
    """Read every marker, tracked or not. LPS becomes RAS."""
    try:
        root = ElementTree.fromstring(path.read_bytes())
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise FormatError(f"It is not well-formed XML ({error}).") from None
    space = root.get("coordinateSpace", "")
    if space not in ("RAS", "LPS", "MNI"):
        raise FormatError(f'Its coordinate space "{space}" is none of RAS, LPS and MNI.')
    poses = [_pose(marker, space) for marker in root.iter("TriggerMarker")]
    return PoseList("localite", "RAS" if space == "LPS" else space, poses)


def _pose(marker: Element, space: str) -> Pose:
    vendor = _matrix(marker.find("Matrix4D"))
    matrix = None
    if marker.get("set", "").lower() == "true":
        if vendor is None or not np.allclose(
            vendor[:3, :3] @ vendor[:3, :3].T, np.eye(3), atol=0.1
        ):
            raise FormatError("A tracked marker's Matrix4D is missing, or is no rotation.")
        matrix = vendor[:, [2, 1, 0, 3]] * [1, -1, 1, 1]
        matrix = _LPS_TO_RAS @ matrix if space == "LPS" else matrix
    values = {value.get("key"): value.get("response") for value in marker.iter("Value")}
    time_ms = _number(marker.get("recordingTime"))
    return Pose(
        matrix=matrix,
        vendor_matrix=vendor,
        time_s=None if time_ms is None else time_ms / 1000,
        # Localite writes 0 when no stimulator is connected to it.
        percent_mso=_number(values.get("amplitudeA")) or None,
    )


def _matrix(element: Element | None) -> NDArray[np.float64] | None:
    if element is None:
        return None
    cells = [_number(element.get(f"data{row}{column}")) for row in range(4) for column in range(4)]
    return None if None in cells else np.array(cells, dtype=float).reshape(4, 4)


def _number(text: str | None) -> float | None:
    try:
        value = float("nan" if text is None else text)
    except ValueError:
        raise FormatError(f"{text!r} stands where a number should.") from None
    return value if math.isfinite(value) else None
