"""Find every pulse artifact in a recording that has no markers. It is read once, in chunks."""

from itertools import pairwise

import numpy as np

from tmsvault.ingest.pulses.artifacts import above_noise
from tmsvault.ingest.sources import Source
from tmsvault_analysis.arrays import Floats

_VALUES_PER_CHUNK = 1_000_000
_MOST_CHANNELS = 9
_LEAST_IN_NOISES = 20.0
# A muscle's own activity swells, where an artifact leaps out of what came just before.
_LEAST_LEAP, _BEFORE_MS, _RISE_MS = 6.0, 8.0, 1.5
_FAINT = 0.1
# A response may start abruptly too, but goes on to swing much further than it does at first.
_LEAST_OF_SWING, _AT_ONCE_MS, _SWING_MS = 0.33, 0.7, 10.0
RESPONSE_MS = 60.0
"""For this long after a pulse, a spike may be its ringing or the response to it."""


def find_artifacts(source: Source) -> tuple[list[int], int]:
    """The first sample of each artifact, and how many spikes were too faint to count."""
    signal = source.signal
    step = max(_VALUES_PER_CHUNK // len(signal.channels), source.samples_in(1000))
    spikes: dict[int, float] = {}
    for first, last in pairwise([*signal.segment_starts, signal.n_samples]):
        for start in range(first, last, step):
            margin = source.samples_in(4 * _BEFORE_MS)
            begin, end = max(start - margin, first), min(start + step + margin, last)
            found = _spikes(source, signal.read(begin, end))
            spikes |= {begin + at: size for at, size in found if 0 <= begin + at - start < step}
    if not spikes:
        return [], 0
    samples = np.array(sorted(spikes))
    sizes = np.array([spikes[sample] for sample in samples])
    is_clear = sizes >= _FAINT * np.quantile(sizes, 0.9)
    stands_alone = np.diff(samples, prepend=-np.inf) > source.samples_in(RESPONSE_MS)
    return samples[is_clear].tolist(), int(np.sum(~is_clear & stands_alone))


def _spikes(source: Source, chunk: Floats) -> list[tuple[int, float]]:
    """The onset and size of each abrupt bend in the signal."""
    before, rise = max(source.samples_in(_BEFORE_MS), 4), max(source.samples_in(_RISE_MS), 2)
    if chunk.shape[1] <= before + rise or not source.picks:
        return []
    picks = source.picks[:: -(-len(source.picks) // _MOST_CHANNELS)]
    bends = np.abs(np.diff(np.nan_to_num(chunk[picks]), n=2, axis=1))
    trace = above_noise(source, bends, np.quantile(bends[:, ::7], 0.6, axis=1))
    high = np.flatnonzero(trace > _LEAST_IN_NOISES)
    spikes, swing = [], source.samples_in(_SWING_MS) + 2
    for at in high[np.diff(high, prepend=-rise - 1) > rise]:
        peak = trace[at : at + rise + 1].max()
        earlier = trace[max(at - before, 0) : max(at - rise, 0)]
        if len(earlier) and peak > _LEAST_LEAP * earlier.max():
            onset = at + int(np.argmax(trace[at : at + rise + 1] > _FAINT * peak))
            window = chunk[picks, onset : onset + swing]
            if source.row.datatype == "eeg" or _is_brief(source, window):
                spikes.append((int(onset) + 2, float(peak)))
    return spikes


def _is_brief(source: Source, window: Floats) -> bool:
    """Whether a spike in EMG makes much of its swing at once."""
    at_once = np.ptp(window[:, : source.samples_in(_AT_ONCE_MS) + 2], axis=1)
    return bool(at_once.max() >= _LEAST_OF_SWING * np.ptp(window, axis=1).max())
