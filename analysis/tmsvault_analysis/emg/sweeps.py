"""Cut EMG sweeps around the pulses of a stored session."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tmsvault_analysis.emg.hum import Floats
from tmsvault_analysis.inputs import SessionInput


@dataclass(frozen=True)
class Sweep:
    """One muscle around one delivery. It ends where the recording is broken."""

    pulse: int
    muscle: str
    side: str | None
    times_ms: Floats
    values_uv: Floats
    first_pulse_ms: float
    line_frequency_hz: float | None


def cut_sweeps(session: SessionInput, before_ms: float, after_ms: float) -> Iterator[Sweep]:
    """From ``before_ms`` ahead of a delivery's first pulse to ``after_ms`` past time zero."""
    for recording in session.recordings:
        facts = recording.facts
        per_ms = facts.sampling_rate_hz / 1000
        for pulse, sample in facts.pulse_samples.items():
            first_ms = session.facts.conditions[session.facts.pulses[pulse]].offsets_ms[0]
            start, stop = recording.segment_around(sample)
            start = max(start, sample + int(np.floor((first_ms - before_ms) * per_ms)))
            stop = min(stop, sample + int(np.ceil(after_ms * per_ms)) + 1)
            times_ms = np.arange(start - sample, stop - sample) / per_ms
            for channel, values in zip(facts.channels, recording.read(start, stop), strict=True):
                if channel.type == "emg":
                    muscle, line_hz = channel.muscle or channel.name, facts.line_frequency_hz
                    yield Sweep(
                        pulse, muscle, channel.side, times_ms, 1e6 * values, first_ms, line_hz
                    )
