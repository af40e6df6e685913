"""Sparse Bayesian learning: which groups of regressors the data call for, and how large they are.

The model is y = Σ_g X_g·w_g + e with w_g ~ N(0, size_g·I) and e ~ N(0, noise·I). Sizes and noise
maximise the marginal likelihood by MacKay's (1992) updates. Only XᵀX, Xᵀy and yᵀy are needed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from tmsvault_analysis.cleaning.sphere import Floats

_MIN_LOG_ODDS = 6.0
_WARM_UP, _MAX_ROUNDS = 4, 40


@dataclass(frozen=True)
class Regression:
    """A whitened regression with one or more responses."""

    gram: Floats
    products: Floats
    """Regressors × responses."""
    energy: float
    n_values: int
    """In all responses together."""
    groups: NDArray[np.intp]
    """Each regressor's group, counted from 0."""


@dataclass(frozen=True)
class Evidence:
    """For each group, its variance over the noise's (0 if left out) and the log odds for it."""

    ratios: Floats
    log_odds: Floats


def weigh_groups(regression: Regression, noise: float) -> Evidence:
    """Start from all groups, and drop those without evidence, the weakest first."""
    groups, n_responses = regression.groups, regression.products.shape[1]
    reach = np.bincount(groups, np.diag(regression.gram))
    sizes = np.bincount(groups, np.mean(regression.products**2, axis=1)) / reach**2 + noise / reach
    log_odds = np.zeros(len(sizes))
    for round_ in range(_MAX_ROUNDS):
        active = np.flatnonzero(sizes[groups] > 0)
        if not active.size:
            break
        scales = np.sqrt(sizes[groups[active]] / noise)
        covariance = posterior(regression.gram[np.ix_(active, active)], scales)
        products = scales[:, None] * regression.products[active]
        means = covariance @ products
        used = n_responses * np.bincount(groups[active], 1 - np.diag(covariance), len(sizes))
        power = np.bincount(groups[active], np.sum(means**2, axis=1), len(sizes))
        sizes = sizes * power / noise / np.maximum(used, 1e-9)
        weak = used < 0.02 * n_responses
        if round_ >= _WARM_UP:
            log_odds = _log_odds(covariance, means / np.sqrt(noise), groups[active], len(sizes))
            doomed = _weakest(log_odds, sizes > 0)
            if round_ >= 2 * _WARM_UP and not doomed.any():
                break
            weak |= doomed
        sizes[weak] = 0
        misfit = regression.energy - np.sum(means * products) - np.sum(means**2)
        noise = max(misfit / (regression.n_values - used.sum()), 1e-12 * regression.energy, 1e-12)
    return Evidence(sizes / noise, log_odds)


def posterior(gram: Floats, scales: Floats) -> Floats:
    """The covariance of the weights, each in units of its prior's standard deviation."""
    precision = scales[:, None] * gram * scales
    precision[np.diag_indices_from(precision)] *= 1 + 1e-12
    precision[np.diag_indices_from(precision)] += 1
    lower, failed = lapack.dpotrf(precision, lower=True)
    if failed:
        return np.asarray(np.linalg.pinv(precision, hermitian=True))
    half = lapack.dpotri(lower, lower=True)[0]
    return np.asarray(half + np.tril(half, -1).T)


def _log_odds(covariance: Floats, means: Floats, groups: NDArray[np.intp], count: int) -> Floats:
    """For each group against its absence, given the others (the Savage-Dickey ratio)."""
    odds = np.zeros(count)
    for group, start, length in zip(
        *np.unique(groups, return_index=True, return_counts=True), strict=True
    ):
        own = slice(start, start + length)
        fit = np.sum(means[own] * np.linalg.solve(covariance[own, own], means[own]))
        odds[group] = (fit + means.shape[1] * np.linalg.slogdet(covariance[own, own])[1]) / 2
    return odds


def _weakest(log_odds: Floats, active: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A third of those under the limit: of two that explain one thing, each seems needless."""
    under = active & (log_odds < _MIN_LOG_ODDS)
    if not under.any():
        return under
    return np.asarray(under & (log_odds <= np.quantile(log_odds[under], 1 / 3)))
