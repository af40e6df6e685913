"""What every reader of EEG and EMG gives."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tmsvault.formats.errors import FormatError
from tmsvault_schemas.facts import SampleLayout

_VOLTS_PER_UNIT = {"v": 1.0, "mv": 1e-3, "µv": 1e-6, "μv": 1e-6, "uv": 1e-6, "nv": 1e-9}
_VALUES_PER_CHUNK = 1_000_000


def volts_per(unit: str) -> float | None:
    """The size of a unit of voltage; None for any other unit."""
    return _VOLTS_PER_UNIT.get(unit.strip().lower())


@dataclass(frozen=True)
class SignalChannel:
    """A channel. Its unit is V for every voltage, whatever the file's."""

    name: str
    unit: str = "V"


@dataclass(frozen=True)
class Marker:
    """An event, at a sample counted from 0. A typed one is named ``Type/description``."""

    name: str
    sample: int


@dataclass(frozen=True)
class LinkableSamples:
    """A file that holds nothing but samples, as BrainVision lays them out. It needs no copy."""

    path: Path
    layout: SampleLayout


@dataclass(frozen=True)
class Signal:
    """An opened recording. Samples are read on demand."""

    format: str
    files: list[Path]
    sampling_rate_hz: float
    channels: list[SignalChannel]
    n_samples: int
    read: Callable[[int, int], NDArray[np.float64]]
    """Channels × samples, from a start to a stop, in each channel's unit."""
    markers: list[Marker] = field(default_factory=list)
    segment_starts: list[int] = field(default_factory=lambda: [0])
    linkable: LinkableSamples | None = None
    notes: list[str] = field(default_factory=list)
    """What the reader had to work out."""

    def __post_init__(self) -> None:
        if self.n_samples < 1 or not self.channels:
            raise FormatError("It holds no samples.")
        if not 0 < self.sampling_rate_hz < 1e7:
            raise FormatError(f"Its sampling rate, {self.sampling_rate_hz} Hz, is impossible.")

    def marker_counts(self) -> dict[str, int]:
        """How often each marker occurs, the commonest first."""
        return dict(Counter(marker.name for marker in self.markers).most_common())

    def chunks(self, multiple_of: int = 1) -> Iterator[NDArray[np.float64]]:
        """The whole recording, a few megabytes at a time."""
        step = max(1, _VALUES_PER_CHUNK // (len(self.channels) * multiple_of)) * multiple_of
        for start in range(0, self.n_samples, step):
            yield self.read(start, min(start + step, self.n_samples))
