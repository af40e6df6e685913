"""Shepard's interpolation of values at scattered sites."""

import numpy as np
from scipy.spatial import KDTree

from tmsvault_analysis.arrays import Floats


def shepard(
    sites: Floats, values: Floats, at: Floats, *, power: float = 2.0, neighbours: int | None = None
) -> Floats:
    """The mean of the nearest sites' values, weighted by distance to the minus ``power``.

    ``sites`` and ``at`` are points × coordinates; ``values`` may have further axes. A site
    whose value is missing is ignored.
    """
    known = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if not known.any():
        return np.full((len(at), *values.shape[1:]), np.nan)
    count = min(neighbours or len(sites), int(known.sum()))
    distances, nearest = KDTree(sites[known]).query(at, k=list(range(1, count + 1)))
    distances = np.maximum(distances, 1e-12)
    weights = (distances[:, :1] / distances) ** power
    weights /= weights.sum(axis=1, keepdims=True)
    return np.asarray(np.einsum("pn,pn...->p...", weights, values[known][nearest]))
