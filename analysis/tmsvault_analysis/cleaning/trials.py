"""Cut trials from a recording, without ever resampling across a pulse."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.inputs import SessionInput
from tmsvault_schemas.parameters.preprocess import PreprocessParameters

RATE_HZ = 1000.0
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Trials:
    """Trials × channels × times in volts, at 1 kHz, with their pulses cut out and bridged."""

    data: Floats
    times_ms: Floats
    channels: list[str]
    pulses: list[int]
    gaps_ms: list[list[tuple[float, float]]]
    """For each trial."""
    line_frequency_hz: float | None


def fill_gap(trial: Floats, times_ms: Floats, gap_ms: tuple[float, float]) -> None:
    """Replace a stretch by the cubic through the 3 ms on either side of it."""
    start, stop = gap_ms
    inside = (times_ms >= start) & (times_ms <= stop)
    beside = (times_ms >= start - 3) & (times_ms <= stop + 3) & ~inside
    powers = np.vander((times_ms - start) / (stop - start), 4)
    trial[:, inside] = trial[:, beside] @ (powers[inside] @ np.linalg.pinv(powers[beside])).T


def pulse_gaps(
    offsets_ms: Sequence[float], cut_ms: tuple[float, float]
) -> list[tuple[float, float]]:
    """The stretches to cut for one delivery. Those that nearly touch become one."""
    gaps: list[tuple[float, float]] = []
    for offset in offsets_ms:
        start = offset + cut_ms[0]
        if gaps and start <= gaps[-1][1] + 6:
            start = gaps.pop()[0]
        gaps.append((start, offset + cut_ms[1]))
    return gaps


def cut_trials(
    session: SessionInput, conditions: Sequence[str], parameters: PreprocessParameters
) -> Trials:
    """The trials of some conditions that have a whole epoch to themselves."""
    times_ms = np.arange(round(parameters.epoch_ms[0]), round(parameters.epoch_ms[1]) + 1.0)
    data, pulses, gaps, layouts = [], [], [], set()
    for recording in session.recordings:
        facts = recording.facts
        picks = [index for index, channel in enumerate(facts.channels) if channel.type == "eeg"]
        ratio = Fraction(RATE_HZ / facts.sampling_rate_hz).limit_denominator(2000)
        # A whole number of resampling periods before the pulse keeps time zero on a sample.
        periods = -(-round(-times_ms[0]) // ratio.numerator)
        before, after = periods * ratio.denominator, int(np.ceil(times_ms[-1] / ratio)) + 1
        raw_times_ms = np.arange(-before, after) * 1000 / facts.sampling_rate_hz
        first = periods * ratio.numerator + round(times_ms[0])
        samples = np.array(list(facts.pulse_samples.values()))
        for pulse, sample in facts.pulse_samples.items():
            condition = session.facts.conditions[session.facts.pulses[pulse]]
            start, stop = recording.segment_around(sample)
            alone = np.sum((samples >= sample - before) & (samples < sample + after)) == 1
            whole = start <= sample - before and sample + after <= stop
            if condition.name not in conditions or not (alone and whole):
                continue
            trial = recording.read(sample - before, sample + after)[picks]
            gaps.append(pulse_gaps(condition.offsets_ms, parameters.cut_ms))
            for gap in gaps[-1]:
                fill_gap(trial, raw_times_ms, gap)
            trial = resample_poly(trial, ratio.numerator, ratio.denominator, 1, padtype="line")
            data.append(trial[:, first : first + len(times_ms)])
            pulses.append(pulse)
            layouts.add(tuple(facts.channels[index].name for index in picks))
    if len(layouts) > 1:
        raise AnalysisError("The recordings have different EEG channels. Set together=condition.")
    if len(pulses) < 10:
        raise AnalysisError(
            f"{', '.join(conditions)}: {len(pulses)} pulses have a whole epoch with no other "
            "pulse in it, and cleaning needs 10. Shorten epoch_ms, or set together=session."
        )
    line_hz = session.recordings[0].facts.line_frequency_hz
    return Trials(np.array(data), times_ms, list(layouts.pop()), pulses, gaps, line_hz)
