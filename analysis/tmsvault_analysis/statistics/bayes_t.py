"""The JZS Bayes factor of a t test (Rouder's Cauchy prior on the effect size)."""

import numpy as np
from scipy.special import logsumexp

# The default of prior_scale, so that analyses without that parameter give the same factors.
MEDIUM_SCALE = 0.707
# The integrand is smooth in log g and vanishes at both ends, so a plain sum is exact to 1e-10.
_STEP = 0.05
_LOG_G = np.arange(-15.0, 60.0, _STEP)


def jzs_bayes_factor(
    t: float, n: int, n_other: int | None = None, *, scale: float = MEDIUM_SCALE
) -> float:
    """BF10, two-sided: for ``n`` pairs, or for ``n`` people against ``n_other`` others."""
    if not np.isfinite(t):
        return np.nan
    if n_other is None:
        effective_n, df = float(n), n - 1
    else:
        effective_n, df = n * n_other / (n + n_other), n + n_other - 2
    spread = 1 + effective_n * scale**2 * np.exp(_LOG_G)
    fit = np.log1p(t**2 / df) - np.log1p(t**2 / (df * spread))
    likelihood_ratio = (df + 1) / 2 * fit - np.log(spread) / 2
    prior = -(np.log(2 * np.pi) + _LOG_G + np.exp(-_LOG_G)) / 2
    with np.errstate(over="ignore"):
        return float(_STEP * np.exp(logsumexp(likelihood_ratio + prior)))
