"""Choose the reader of a navigation file by its content."""

from pathlib import Path

from tmsvault.formats.errors import FormatError
from tmsvault.formats.navigation import localite
from tmsvault.formats.navigation.poses import PoseList
from tmsvault.formats.text import read_bounded

_READERS = (localite,)


def read_poses(
    path: Path, *, max_bytes: int, space: str | None = None, unit: str | None = None
) -> PoseList:
    """Read a file of coil poses."""
    head = read_bounded(path, max_bytes)[:4096]
    for reader in _READERS:
        if reader.recognises(path, head):
            poses: PoseList = reader.read(path)
            return poses
    raise FormatError(
        "It is no file of coil poses that tmsvault reads.",
        "For Localite, name a TriggerMarkers file. The manual's page on formats lists the others.",
    )
