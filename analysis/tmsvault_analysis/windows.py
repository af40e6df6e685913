"""Windows in time."""

from collections.abc import Sequence

import numpy as np

from tmsvault_analysis.arrays import Bools, Floats


def within(times_ms: Floats, window_ms: Sequence[float] | Floats) -> Bools:
    """Which times lie in a window, ends included."""
    return np.asarray((times_ms >= window_ms[0]) & (times_ms <= window_ms[1]))
