"""Corrections of p values for the number of tests."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tmsvault_analysis.statistics.arrays import Floats


def corrected(p: ArrayLike, method: Literal["holm", "bonferroni", "fdr_bh"]) -> Floats:
    """Corrected p values. A test that could not be made (NaN) does not count."""
    from statsmodels.stats.multitest import multipletests

    values = np.array(p, dtype=float)
    known = np.isfinite(values)
    if known.any():
        values[known] = multipletests(values[known], method=method)[1]
    return values
