"""What is assumed of the time after a pulse: the shapes of artifacts, and the pace of the brain."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg

from tmsvault_analysis.arrays import Floats

TWITCHES_MS = (2.0, 4.0, 8.0)
"""The time constants of the envelopes within which a twitch may take any shape."""
ANY_DECAY_MS = (6.0, 200.0)
TAIL_MS = (4.0, 12.0)
DECAYS_MS = (TAIL_MS, (8.0, 18.0), (18.0, 32.0), (32.0, 58.0), (58.0, 110.0), (110.0, 400.0))
"""Ranges of time constants. A tail is a plain exponential, so that it does not outlast a twitch."""

Shape = float | tuple[float, float]
"""A twitch's time constant, or a range of decays'."""

_TWITCHES_END_MS = 35
_STEADY, _CYCLE = 0.15, 1.0
_WHITE, _BACKGROUND, _PACE = 0.004, 0.1, 0.7


@dataclass(frozen=True)
class Timeline:
    """A baseline and the stretch after one gap, in bins that widen away from the pulse."""

    after_ms: Floats
    n_baseline: int
    whitener: Floats
    """Bins × samples. It leaves brain activity white, and takes out offset and drift."""

    def basis(self, shape: Shape) -> Floats:
        """Samples after the gap × functions, whose weights are independent and alike in size."""
        return _basis(shape, float(self.after_ms[0]))[: len(self.after_ms)]

    def whitened(self, shape: Shape) -> Floats:
        """The same, as the whitener sees it."""
        return self.whitener[:, self.n_baseline :] @ self.basis(shape)

    def artifact_free(self) -> Floats:
        """Samples × whitened functions that no twitch or decay reaches."""
        early = self.whitener[:, self.n_baseline : self.n_baseline + _TWITCHES_END_MS]
        axes, sizes, _ = np.linalg.svd(np.hstack([early, self.whitened(ANY_DECAY_MS)]))
        return np.asarray(self.whitener.T @ axes[:, np.sum(sizes > 1e-7 * sizes[0]) :])


def timeline(start_ms: float, n_after: int, n_baseline: int) -> Timeline:
    """The timeline of a stretch that starts so long after its pulse."""
    after_ms = np.asarray(start_ms + np.arange(n_after), np.float64)
    times_ms = np.concatenate([-5.0 - np.arange(n_baseline)[::-1], after_ms])
    widths = np.where(times_ms < 0, 10 - times_ms / 3, np.maximum(1, (times_ms - 10) / 16))
    position = np.cumsum(1 / widths) - 1 / widths + 1e-9
    position[n_baseline:] += np.ceil(position[n_baseline]) - position[n_baseline] + 1e-9
    members = np.equal.outer(np.unique(position.astype(int)), position.astype(int))
    counts = members.sum(axis=1)
    binning = members / counts[:, None]
    covariance = _brain_covariance(binning @ times_ms) + np.diag(_WHITE / counts)
    lower = np.linalg.cholesky(covariance)
    return Timeline(after_ms, n_baseline, linalg.solve_triangular(lower, binning, lower=True))


def _brain_covariance(times_ms: Floats) -> Floats:
    """A response that slows down as it goes on, over ongoing activity, offset and drift."""
    since_ms = np.maximum(times_ms, 0)
    envelope = (times_ms > 0) / np.sqrt(1 + (since_ms / 250) ** 4)
    pace = np.log(since_ms + 5)
    lags = np.sqrt(3) * np.abs(pace[:, None] - pace) / _PACE
    response = np.outer(envelope, envelope) * (1 + lags) * np.exp(-lags)
    # Its peaks alternate in sign, which a decay never does.
    response *= _STEADY + (1 - _STEADY) * np.cos(2 * np.pi * (pace[:, None] - pace) / _CYCLE)
    ongoing = _BACKGROUND * np.exp(-np.abs(times_ms[:, None] - times_ms) / 60)
    return np.asarray(response + ongoing + 100 * (1 + np.outer(times_ms, times_ms) / 500**2))


@lru_cache(maxsize=64)
def _basis(shape: Shape, start_ms: float) -> Floats:
    times_ms = start_ms + np.arange(10_001.0)
    if isinstance(shape, tuple):
        return _decay_basis(times_ms, *shape)
    lags_ms = np.arange(round(8 * shape))
    envelope = np.exp(-lags_ms / shape)
    apart = np.sqrt(3) * np.abs(lags_ms[:, None] - lags_ms) / 4
    variances, axes = np.linalg.eigh(np.outer(envelope, envelope) * (1 + apart) * np.exp(-apart))
    kept = variances > 1e-6 * variances[-1]
    basis = np.zeros((len(times_ms), kept.sum()))
    basis[: len(lags_ms)] = axes[:, kept] * np.sqrt(variances[kept])
    return basis


def _decay_basis(times_ms: Floats, shortest_ms: float, longest_ms: float) -> Floats:
    """The main axes of exponentials, stretched ones and power laws, as electrodes discharge."""
    scaled = times_ms / np.geomspace(shortest_ms, longest_ms, 8)[:, None]
    curves = np.vstack([np.exp(-scaled), np.exp(-(scaled**0.7)), (1 + scaled / 2) ** -2])
    if (shortest_ms, longest_ms) == TAIL_MS:
        curves = np.exp(-scaled)
    curves /= curves[:, :1]
    axes = np.linalg.eigh(curves @ curves.T)[1]
    count = 7 if longest_ms > 10 * shortest_ms else 5
    return np.asarray(curves.T @ axes[:, -count:] / np.sqrt(len(curves)))
