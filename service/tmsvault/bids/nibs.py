"""The ``nibs`` folder. It follows BEP037 v6.3, a draft: when that changes, replace this file."""

from collections.abc import Sequence
from typing import Any

from tmsvault.bids.tree import Cell, Listing, json_file, tsv_file
from tmsvault.db.recordings import CoilPose, Pulse
from tmsvault.db.studies import Revision

_REFERENCES = {"rmt": "rMT", "amt": "aMT", "s1mv": "1mV"}
_AXES = ("element_xdir", "element_ydir", "element_zdir", "element_centre")


def event_id(pulse: Pulse) -> str:
    """The id of a pulse's set of parameters."""
    condition, own = pulse.condition, (pulse.percent_mso, pulse.percent_threshold)
    if own == (condition.percent_mso, condition.percent_threshold):
        return condition.name
    if pulse.percent_mso is None:
        return f"{condition.name}_{pulse.percent_threshold:g}pct"
    return f"{condition.name}_{pulse.percent_mso:g}"


def position_id(pulse: Pulse) -> str | None:
    """The id of a pulse's coil position."""
    return f"pulse{pulse.number}" if pulse.pose and pulse.pose.tracked else None


def nibs_files(revision: Revision, pulses: Sequence[Pulse], stem: str, signal: str) -> Listing:
    """Stimulation parameters and coil positions of one recording, whose path is ``signal``."""
    events = list({event_id(pulse): _event(pulse) for pulse in pulses}.values())
    poses = [pulse.pose for pulse in pulses if pulse.pose and pulse.pose.tracked]
    stimulator = revision.stimulator
    sidecar = {
        "StimulatorSet": stimulator
        and [
            {
                "StimulatorID": "stimulator1",
                "Manufacturer": stimulator.manufacturer,
                "ManufacturersModelName": stimulator.model,
            }
        ],
        "ElementSet": stimulator and [{"ElementID": coil.name} for coil in stimulator.coils],
        "IntensitySet": [
            {
                "IntensityID": threshold.name,
                "Type": _REFERENCES[threshold.kind],
                "Value": threshold.percent_mso,
                "Units": "%MSO",
                "Hemisphere": threshold.hemisphere,
                "Muscle": threshold.muscle,
            }
            for threshold in revision.thresholds
        ],
        "NavigationSystem": poses[0].system if poses else None,
        "SessionDesign": _design(revision),
        "IntendedFor": f"bids::{signal}",
    }
    files: Listing = {
        f"{stem}_nibs.tsv": tsv_file(list(dict.fromkeys(k for row in events for k in row)), events),
        f"{stem}_nibs.json": json_file(sidecar),
    }
    if poses:
        # The table has one space, so a second coil that is tracked in another is left out.
        rows = [
            _position(pulse, pose)
            for pulse in pulses
            for pose in pulse.poses
            if pose.tracked and pose.space == poses[0].space
        ]
        columns = ["nibs_position_id", *(f"{name}_{axis}" for name in _AXES for axis in "xyz")]
        files[f"{stem}_markers.tsv"] = tsv_file(
            [*columns, "target_x", "target_y", "target_z"], rows
        )
        files[f"{stem}_markers.json"] = json_file(
            {"element_zdir_z": {"Description": "The coil's axes are SimNIBS': z is into the head"}}
        )
        files[f"{stem}_coordsystem.json"] = json_file(
            {"NIBSCoordinateSystem": poses[0].space, "NIBSCoordinateUnits": "mm"}
        )
    return files


def _design(revision: Revision) -> dict[str, Any]:
    """The stimulation as a manifest gives it, so that importing this dataset loses nothing."""
    targets = {
        target.name: {
            "position_mm": target.space and [target.x_mm, target.y_mm, target.z_mm],
            "space": target.space,
            "scalp_to_cortex_mm": target.scalp_to_cortex_mm,
        }
        for target in revision.targets
    }
    declared = {
        key: revision.manifest.get(key) for key in ("stimulator", "thresholds", "conditions")
    }
    return declared | {"targets": targets}


def _event(pulse: Pulse) -> dict[str, Cell]:
    condition = pulse.condition
    row: dict[str, Cell] = {
        "nibs_event_id": event_id(pulse),
        "nibs_type": "TMS",
        "stimulator_id": "stimulator1",
        "nibs_element_id": condition.coil.name if condition.coil else None,
        "stimulus_shape": condition.waveform,
        "stimulus_intensity": pulse.percent_mso,
        "intensity_reference": _REFERENCES[pulse.threshold.kind] if pulse.threshold else None,
        "intensity_scaling": pulse.percent_threshold and pulse.percent_threshold / 100,
    }
    if condition.isi_ms:
        both = (condition.conditioning_percent_mso, pulse.percent_mso)
        row["pattern1_count"] = 2
        row["pattern1_interval"] = condition.isi_ms / 1000
        row["pattern1_intensity"] = "|".join("n/a" if mso is None else f"{mso:g}" for mso in both)
    elif condition.train_frequency_hz:
        row["pattern1_count"] = condition.train_pulses
        row["pattern1_interval"] = 1 / condition.train_frequency_hz
    return row


def _position(pulse: Pulse, pose: CoilPose) -> dict[str, Cell]:
    is_test = pose.role == "test"
    target = pulse.target if is_test else pulse.condition.conditioning_target
    vectors = {"element_centre": [pose.x_mm, pose.y_mm, pose.z_mm]}
    if pose.matrix:
        vectors |= {name: [row[i] for row in pose.matrix[:3]] for i, name in enumerate(_AXES[:3])}
    if target and target.space == pose.space:
        vectors["target"] = [target.x_mm, target.y_mm, target.z_mm]
    return {
        "nibs_position_id": position_id(pulse) if is_test else f"conditioning{pulse.number}"
    } | {
        f"{name}_{axis}": value
        for name, vector in vectors.items()
        for axis, value in zip("xyz", vector, strict=True)
    }
