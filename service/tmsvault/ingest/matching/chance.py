"""Leave out the matches that chance could have made.

Where both lists have entries without a partner, two of those may lie close together by accident.
"""

import numpy as np

from tmsvault.ingest.matching.rivals import Pairs, Times

_LEAST_ODDS = 10.0
# Times are rounded to samples or milliseconds.
_LEAST_SCATTER_S = 0.001
# A program that polls for a trigger is now and then far later than its usual scatter.
_SHARE_OF_STRAGGLERS = 0.001


def beyond_chance(a: Times, b: Times, pairs: Pairs, scatter_s: float, tolerance_s: float) -> Pairs:
    """The pairs whose lag is ten times likelier between partners than between strays.

    Both lists are on one clock, and each density is in pairs per second of lag.
    """
    if len(pairs) < 2:
        return pairs
    strays = pairs[-1] - pairs[0] + 1 - len(pairs)
    chance_density = strays.prod() / (a[pairs[-1, 0]] - a[pairs[0, 0]])
    scatter_s = max(scatter_s, _LEAST_SCATTER_S)
    lags = (b[pairs[:, 1]] - a[pairs[:, 0]]) / scatter_s
    normal = np.exp(-0.5 * lags**2) / (scatter_s * np.sqrt(2 * np.pi))
    true_density = len(pairs) * (normal + _SHARE_OF_STRAGGLERS / (2 * tolerance_s))
    return np.asarray(pairs[true_density >= _LEAST_ODDS * chance_density])
