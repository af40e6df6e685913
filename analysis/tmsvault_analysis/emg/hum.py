"""Mains hum: fitted where the muscle is at rest, and carried on through the response."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_HARMONICS = 7
# Two cycles: the least that tells hum from a slow drift.
LEAST_FIT_MS = 40.0


def fit_hum(sweep: Floats, times_ms: Floats, at_rest: NDArray[np.bool_], line_hz: float) -> Floats:
    """The hum over a whole sweep, from a least-squares fit of its harmonics beside a trend."""
    nyquist_hz = 500 / (times_ms[1] - times_ms[0])
    frequencies_hz = line_hz * np.arange(1, _HARMONICS + 1)
    phases = 2 * np.pi * np.outer(times_ms / 1000, frequencies_hz[frequencies_hz < nyquist_hz])
    waves = np.hstack([np.sin(phases), np.cos(phases)])
    design = np.column_stack([waves, np.ones_like(times_ms), times_ms / 1000])
    weights = np.linalg.lstsq(design[at_rest], sweep[at_rest], rcond=None)[0]
    return np.asarray(waves @ weights[:-2])
