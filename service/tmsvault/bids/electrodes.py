"""``electrodes.tsv`` and ``coordsystem.json``: where a session's EEG electrodes were."""

from tmsvault.bids.tree import Cell, Listing, json_file, tsv_file
from tmsvault.db.studies import Revision

# BIDS' name for head coordinates: x through both ears, y through the nasion, z up.
_SPACE = "CapTrak"
_LANDMARKS = {"nasion": "NAS", "lpa": "LPA", "rpa": "RPA"}


def electrode_files(revision: Revision, stem: str) -> Listing:
    """Both files, if any position is known. An electrode keeps the first that it is given."""
    positions: dict[str, list[float] | None] = {}
    for recording in revision.recordings:
        for channel in recording.channels:
            if channel.type == "eeg" and not recording.external:
                positions[channel.name] = positions.get(channel.name) or channel.position_mm
    if not any(positions.values()):
        return {}
    rows: list[dict[str, Cell]] = [
        {"name": name, **dict(zip("xyz", _metres(position_mm or []), strict=False))}
        for name, position_mm in positions.items()
    ]
    system: dict[str, object] = {"EEGCoordinateSystem": _SPACE, "EEGCoordinateUnits": "m"}
    if fiducials := revision.fiducials_mm:
        system |= {
            "AnatomicalLandmarkCoordinates": {
                _LANDMARKS[name]: _metres(point_mm) for name, point_mm in fiducials.items()
            },
            "AnatomicalLandmarkCoordinateSystem": _SPACE,
            "AnatomicalLandmarkCoordinateUnits": "m",
        }
    return {
        f"{stem}_space-{_SPACE}_electrodes.tsv": tsv_file(["name", "x", "y", "z"], rows),
        f"{stem}_space-{_SPACE}_coordsystem.json": json_file(system),
    }


def _metres(point_mm: list[float]) -> list[float]:
    return [round(value_mm / 1000, 7) for value_mm in point_mm]
