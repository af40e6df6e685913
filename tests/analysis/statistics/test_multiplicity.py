import numpy as np
import pytest

from tmsvault_analysis.statistics.multiplicity import corrected

P = [0.04, 0.011, 0.6, np.nan, 0.01, 0.04, 0.0001]


# R: p.adjust(c(0.04, 0.011, 0.6, NA, 0.01, 0.04, 0.0001), method)
@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("holm", [0.12, 0.05, 0.6, np.nan, 0.05, 0.12, 0.0006]),
        ("bonferroni", [0.24, 0.066, 1, np.nan, 0.06, 0.24, 0.0006]),
        ("fdr_bh", [0.048, 0.022, 0.6, np.nan, 0.022, 0.048, 0.0006]),
    ],
)
def test_corrections_are_those_of_r_and_a_missing_test_does_not_count(method, expected):
    np.testing.assert_allclose(corrected(P, method), expected)
    assert np.isnan(corrected([np.nan], method)).all()
