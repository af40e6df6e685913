"""The shape similarity metric of Biabani et al., and its permutation test."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def shape_similarity(meps: Floats, teps: Floats) -> Floats:
    """The least Σ|M - λT| over λ ≥ 0, along the last axis.

    It is exact: the best λ is the median of M/T weighted by |T|.
    """
    meps, teps = np.broadcast_arrays(meps, teps)
    ratios = np.divide(meps, teps, out=np.zeros(teps.shape), where=teps != 0)
    order = np.argsort(ratios, axis=-1)
    weights = np.cumsum(np.take_along_axis(np.abs(teps), order, axis=-1), axis=-1)
    middle = np.argmax(weights >= weights[..., -1:] / 2, axis=-1, keepdims=True)
    scale = np.take_along_axis(ratios, np.take_along_axis(order, middle, axis=-1), axis=-1)
    return np.asarray(np.abs(meps - np.maximum(scale, 0) * teps).sum(axis=-1))


def permutation_test(meps: Floats, teps: Floats, *, n: int, seed: int) -> tuple[float, float]:
    """The sum over people (rows), and its p against one order of intervals for all of them."""
    observed = float(shape_similarity(meps, teps).sum())
    n_intervals = meps.shape[1]
    if math.factorial(n_intervals) <= n:
        # The first order is the observed one, which the + 1 below stands for.
        orders = np.array(list(itertools.permutations(range(n_intervals))))[1:]
    else:
        orders = np.argsort(np.random.default_rng(seed).random((n, n_intervals)), axis=1)
    null = shape_similarity(meps[:, None], teps[:, orders]).sum(axis=0)
    return observed, (int(np.sum(null <= observed * (1 + 1e-12))) + 1) / (len(orders) + 1)
