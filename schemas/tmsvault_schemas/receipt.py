"""The receipt: what an upload was found to hold."""

from typing import Literal

from tmsvault_schemas.base import Record


class RecordingSummary(Record):
    """What was read from one signal file."""

    file: str
    format: str
    sampling_rate_hz: float
    duration_s: float
    channels: dict[str, int]
    """How many of each type."""
    pulses: int
    poses: int
    """Pulses with a tracked coil pose."""


class ConditionSummary(Record):
    """One condition's dose, and how often it was delivered."""

    name: str
    pulses: int
    percent_mso: float | None
    percent_threshold: float | None
    threshold_kind: str | None


class Receipt(Record):
    """The end of an upload."""

    study: str
    participant: str
    session: str
    outcome: Literal["stored", "unchanged", "checked"]
    """``unchanged``: the vault already held this content. ``checked``: a dry run."""
    revision: int | None
    pulses: int
    recordings: list[RecordingSummary]
    conditions: list[ConditionSummary]
    inferred: list[str]
    """What the manifest did not say, and tmsvault worked out."""
    warnings: list[str]
