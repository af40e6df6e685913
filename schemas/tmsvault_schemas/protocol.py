"""A study's protocol: what each day's manifest may leave out."""

from typing import Any

from pydantic import Field

from tmsvault_schemas.base import Label, Sentence, Strict
from tmsvault_schemas.manifest import (
    Condition,
    MainsFrequency,
    ScalpToCortex,
    Stimulator,
    Target,
)
from tmsvault_schemas.manifest_files import ConditionChoice, SignalOptions
from tmsvault_schemas.vocabulary import Hemisphere, ThresholdKind


class ThresholdDefaults(Strict):
    """All of a threshold but its value."""

    id: Label | None = None
    kind: ThresholdKind
    hemisphere: Hemisphere | None = None
    muscle: Label | None = None
    coil: Label | None = None
    scalp_to_cortex_mm: ScalpToCortex | None = None


class RecordingDefaults(SignalOptions):
    """What holds for the recordings whose names fit a pattern."""

    file: Sentence = "*"
    """A pattern with * and ?, in any letter case."""
    condition: ConditionChoice | None = None
    reference: Label | None = None
    emg_file: SignalOptions | None = None
    """For the recordings that have one."""


class Protocol(Strict):
    """Defaults, in the form of a manifest. What a manifest says wins."""

    line_frequency: MainsFrequency | None = None
    stimulator: Stimulator = Stimulator()
    thresholds: list[ThresholdDefaults] = Field(default_factory=list)
    targets: dict[Label, Target] = Field(default_factory=dict)
    conditions: dict[Label, Condition] = Field(default_factory=dict)
    recordings: list[RecordingDefaults] = Field(default_factory=list)
    """A recording takes each key from the first entry that fits its name and has the key."""

    def content(self) -> dict[str, Any]:
        """What it sets, as plain values. A ``delay_ms: 0`` is kept: it overrules a later entry."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)
