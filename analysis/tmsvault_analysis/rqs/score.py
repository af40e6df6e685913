"""The regression quality score of Raffin et al. (2020), section 2.9."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def regression_t(teps: Floats, trials: Floats, *, intercept: bool) -> Floats:
    """The t of the slope when each trial is regressed on a TEP. Time is the last axis."""
    if intercept:
        teps = teps - teps.mean(axis=-1, keepdims=True)
        trials = trials - trials.mean(axis=-1, keepdims=True)
    norms = np.linalg.norm(teps, axis=-1) * np.linalg.norm(trials, axis=-1)
    r = np.sum(teps * trials, axis=-1) / norms
    df = trials.shape[-1] - 1 - intercept
    return np.asarray(r * np.sqrt(df / (1 - r**2)))


def leave_one_out_t(trials: Floats, *, intercept: bool) -> Floats:
    """The same against the average of the other trials, which gives about 0 on noise."""
    return regression_t(trials.sum(axis=0) - trials, trials, intercept=intercept)
