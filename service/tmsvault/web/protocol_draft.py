"""A protocol drafted from a stored session, so that nobody has to write one from nothing."""

from typing import Any

from tmsvault_schemas.manifest import Condition, Manifest
from tmsvault_schemas.manifest_files import Recording, SignalOptions
from tmsvault_schemas.protocol import Protocol

_OF_ONE_FILE = {"sweep_samples", "accept_truncated"}
_OF_ONE_PERSON = {"percent_mso", "scalp_to_cortex_mm"}
_SIGNAL_OPTIONS = set(SignalOptions.model_fields) - _OF_ONE_FILE


def protocol_like(manifest: Manifest) -> Protocol:
    """What would hold for the next person too: no threshold's value, %MSO, position or file."""
    first, *others = map(_recording, manifest.recordings)
    shared = {key: value for key, value in first.items() if _all_have(others, key, value)}
    thresholds = [row.model_dump(exclude=_OF_ONE_PERSON) for row in manifest.thresholds]
    parts = {
        "line_frequency": manifest.line_frequency,
        "stimulator": manifest.stimulator.model_dump(exclude_defaults=True),
        "thresholds": thresholds,
        "conditions": {name: _condition(row) for name, row in manifest.conditions.items()},
        "recordings": [shared] if shared else [],
    }
    return Protocol.model_validate({key: part for key, part in parts.items() if part})


def _all_have(recordings: list[dict[str, Any]], key: str, value: object) -> bool:
    return all(recording.get(key) == value for recording in recordings)


def _recording(recording: Recording) -> dict[str, Any]:
    wanted = _SIGNAL_OPTIONS | {"condition", "reference"}
    options = recording.model_dump(include=wanted, exclude_defaults=True)
    if partner := recording.emg_file:
        options["emg_file"] = partner.model_dump(include=_SIGNAL_OPTIONS, exclude_defaults=True)
    return options


def _condition(condition: Condition) -> dict[str, Any]:
    content = condition.model_dump(exclude_defaults=True)
    for pulse in (content, content.get("conditioning", {})):
        if "percent_mso" in pulse.get("intensity", {}):
            del pulse["intensity"]
    return content
