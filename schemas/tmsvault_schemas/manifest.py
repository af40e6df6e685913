"""The manifest: what a lab says about one session, beside its recordings."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from tmsvault_schemas.base import Label, Sentence, Strict
from tmsvault_schemas.labels import bids_label
from tmsvault_schemas.vocabulary import (
    ChannelType,
    Handedness,
    Hemisphere,
    Sex,
    Side,
    ThresholdKind,
    Waveform,
)


def _usable_in_file_names(identifier: str) -> str:
    if not bids_label(identifier):
        raise ValueError("an id needs at least one letter (A-Z) or digit")
    return identifier


def _shape(value: Any) -> str:
    return "<mapping>" if isinstance(value, dict | Strict) else "<text>"


Identifier = Annotated[Label, AfterValidator(_usable_in_file_names)]
PercentMso = Annotated[float, Field(gt=0, le=100)]
PercentOfThreshold = Annotated[float, Field(gt=0, le=1000)]


class Participant(Strict):
    """Who was stimulated, by pseudonym."""

    id: Identifier
    age: Annotated[float, Field(ge=0, le=130)] | None = None
    """Years, on the day of the session."""
    sex: Sex | None = None
    handedness: Handedness | None = None
    group: Label | None = None
    diagnosis: Label | None = None
    person: Label | None = None
    """A pseudonym that is the same in every study that this person takes part in."""


class Visit(Strict):
    """The occasion of a session."""

    id: Identifier
    date: datetime.date | None = None
    timepoint: Label | None = None
    state: Label | None = None
    intervention: Label | None = None
    scores: dict[Label, float] = Field(default_factory=dict)
    """Clinical scores by name."""


class Stimulator(Strict):
    """The device, and what holds for each condition that does not say otherwise."""

    manufacturer: Label | None = None
    model: Label | None = None
    coil: Label | None = None
    waveform: Waveform | None = None
    current_direction: Label | None = None
    """The current induced in the brain, such as PA."""


class Threshold(Strict):
    """A motor threshold as the lab found it."""

    id: Label | None = None
    kind: ThresholdKind
    hemisphere: Hemisphere | None = None
    muscle: Label | None = None
    coil: Label | None = None
    percent_mso: PercentMso | None
    """Write null where the value is lost and intensities are known only relative to it."""


class Intensity(Strict):
    """A dose, in one of three ways."""

    percent_mso: Annotated[float, Field(ge=0, le=100)] | None = None
    percent_rmt: PercentOfThreshold | None = None
    percent: PercentOfThreshold | None = None
    of: Label | None = None
    """The id of the threshold that ``percent`` refers to."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = [self.percent_mso, self.percent_rmt, self.percent]
        if sum(way is not None for way in ways) != 1 or (self.percent is None) != (self.of is None):
            raise ValueError("give exactly one of percent_mso, percent_rmt, or percent with of")
        return self


class Conditioning(Strict):
    """The first pulse of a pair. Its own target, hemisphere or coil makes the pair dual-coil."""

    intensity: Intensity | None = None
    isi_ms: Annotated[float, Field(gt=0, le=1000)]
    """From the conditioning pulse to the test pulse."""
    target: Label | None = None
    hemisphere: Hemisphere | None = None
    coil: Label | None = None


class Train(Strict):
    """Equal pulses at a fixed rate. Time zero is the first."""

    pulses: Annotated[int, Field(ge=2, le=10_000)]
    frequency_hz: Annotated[float, Field(gt=0, le=2000)]


class Target(Strict):
    """Where a named target lies."""

    position_mm: tuple[float, float, float]
    space: Label
    """MNI, or the navigation system's name for its space."""


class Condition(Strict):
    """One kind of delivery."""

    target: Label | None = None
    hemisphere: Hemisphere | None = None
    intensity: Intensity | None = None
    conditioning: Conditioning | None = None
    train: Train | None = None
    sham: Label | None = None
    """The kind of sham, such as realistic or tilted."""
    control: Label | None = None
    """What a sensory control stimulates, such as shoulder."""
    coil: Label | None = None
    waveform: Waveform | None = None
    current_direction: Label | None = None

    @model_validator(mode="after")
    def _pair_or_train(self) -> Self:
        if self.conditioning and self.train:
            raise ValueError("a condition has conditioning or train, not both")
        for key, value in (("sham", self.sham), ("control", self.control)):
            if value and value.lower() in ("false", "no", "none", "off", "0"):
                raise ValueError(f"{key} names a kind of {key}: leave it out for real stimulation")
        return self


class ConditionMap(Strict):
    """Several conditions in one recording."""

    by: Literal["marker"]
    map: Annotated[dict[Label, Label], Field(min_length=1)]
    """From each marker to its condition."""


class PulseSource(Strict):
    """How to find the deliveries in a recording."""

    marker: Label | None = None
    """With or without its type: R128 matches Response/R128."""
    locked_to: Literal["test", "conditioning"] | None = None
    """Which pulse of a pair the marker is."""


class EmgChannel(Strict):
    """What an EMG channel records."""

    muscle: Label
    side: Side | None = None


class Recording(Strict):
    """One signal file, with what belongs to it."""

    file: Sentence
    condition: Annotated[
        Annotated[Label, Tag("<text>")] | Annotated[ConditionMap, Tag("<mapping>")],
        Discriminator(_shape),
    ]
    pulses: PulseSource = PulseSource()
    emg: dict[Label, EmgChannel] = Field(default_factory=dict)
    """From a channel's name to what it records."""
    channels: dict[Label, ChannelType] = Field(default_factory=dict)
    """Types of channels, where their names do not tell."""
    reference: Label | None = None
    """The EEG reference electrode."""
    poses: Sentence | None = None
    """The navigation system's file of coil poses."""


class Manifest(Strict):
    """``session.yaml`` or ``session.json``."""

    participant: Participant
    session: Visit
    line_frequency: Annotated[float, Field(ge=10, le=100)] | None = None
    """Mains frequency in Hz."""
    stimulator: Stimulator = Stimulator()
    thresholds: list[Threshold] = Field(default_factory=list)
    targets: dict[Label, Target] = Field(default_factory=dict)
    conditions: Annotated[dict[Label, Condition], Field(min_length=1)]
    recordings: Annotated[list[Recording], Field(min_length=1)]
