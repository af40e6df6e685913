import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from tmsvault_analysis.statistics.multiplicity import corrected


def test_benjamini_hochberg_equals_statsmodels_and_leaves_out_what_is_missing():
    p = [0.04, 0.001, 0.03, 0.6, 0.02]
    expected = [*multipletests(p, method="fdr_bh")[1], np.nan]
    assert list(corrected([*p, np.nan], "fdr_bh")) == pytest.approx(expected, nan_ok=True)
    assert np.isnan(corrected([np.nan], "fdr_bh")).all()
