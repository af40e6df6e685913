import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tmsvault_analysis.statistics.correlation import repeated_spearman, spearman


def test_p_is_exact_for_few_points():
    assert spearman(np.arange(4.0), np.arange(4.0) ** 2) == pytest.approx((1, 2 / 24))
    # R: cor.test(1:6, c(2, 1, 4, 3, 6, 5), method="spearman")
    assert spearman(range(6), [2, 1, 4, 3, 6, 5]) == pytest.approx((0.8285714, 0.05833333))


def test_three_points_in_order_are_no_evidence():
    table = pd.DataFrame({"person": "a", "x": [1, 2, 3], "y": [1, 5, 9]})
    assert repeated_spearman(table, "x", "y")["p"] == pytest.approx(2 / 6)


def test_values_that_do_not_vary_have_no_correlation():
    assert np.isnan(spearman([1, 2, 3, 4], [5, 5, 5, 5])).all()


def test_a_person_counts_once_in_the_test_within_people():
    x, y = np.random.default_rng(0).normal(size=(2, 5, 6))
    table = pd.DataFrame({"person": np.repeat(range(5), 6), "x": x.ravel(), "y": y.ravel()})
    found = repeated_spearman(table, "x", "y")
    own = [stats.spearmanr(*pair).statistic for pair in zip(x, y, strict=True)]
    assert (found["rho"], found["p"]) == pytest.approx(stats.spearmanr(table.x, table.y))
    assert found["p_within"] == pytest.approx(stats.ttest_1samp(own, 0).pvalue)
