import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from tmsvault_analysis.statistics.bayes_t import jzs_bayes_factor
from tmsvault_analysis.statistics.contrasts import contrast
from tmsvault_analysis.statistics.multiplicity import corrected


# R, BayesFactor: ttest.tstat(t, n, n_other, simple=TRUE), and with rscale=1 in the last.
@pytest.mark.parametrize(
    ("t", "sizes", "scale", "expected"),
    [
        (3.5, (20,), 0.5**0.5, 17.18461572),
        (3.5, (20, 20), 0.5**0.5, 26.74354621),
        (0.4, (8,), 0.5**0.5, 0.3596581186),
        (-2.2, (10, 22), 0.5**0.5, 2.019334558),
        (9, (6,), 0.5**0.5, 106.6799995),
        (2.5, (15,), 1, 2.298489238),
    ],
)
def test_bayes_factor_is_that_of_r(t, sizes, scale, expected):
    assert jzs_bayes_factor(t, *sizes, scale=scale) == pytest.approx(expected, rel=1e-5)


def test_bayes_factor_at_the_rounded_scale():
    assert jzs_bayes_factor(3.5, 20, scale=0.707) == pytest.approx(17.184749, rel=1e-7)
    assert jzs_bayes_factor(3.5, 20, 20, scale=0.707) == pytest.approx(26.742659, rel=1e-7)


@given(st.floats(0, 30), st.integers(3, 300))
def test_evidence_grows_with_t_of_either_sign(t, n):
    assert jzs_bayes_factor(0, n) < 1
    assert jzs_bayes_factor(-t - 0.1, n) > jzs_bayes_factor(t, n) > 0


def test_values_are_paired_by_person_and_not_by_order():
    first = pd.Series({"a": 5.0, "b": 9.0, "c": 2.0, "d": 7.0, "e": 1.0})
    second = pd.Series({"d": 5.0, "c": 1.5, "b": 6.0, "a": 4.0, "e": np.nan})
    found, expected = contrast(first, second), stats.ttest_rel([5, 9, 2, 7], [4, 6, 1.5, 5])
    assert (found.paired, found.n, found.n_left_out) == (True, 4, 1)
    assert (found.t, found.p) == pytest.approx((expected.statistic, expected.pvalue))


def test_someone_in_both_of_two_groups_counts_once():
    first = pd.Series([3.0, 5, 4, 8, 6], list("abcde"))
    second = pd.Series([1.0, 2, 4], list("exy"))
    found = contrast(first, second)
    assert (found.paired, found.n, found.n_other, found.n_left_out) == (False, 4, 3, 1)
    assert found.p == pytest.approx(stats.ttest_ind([3, 5, 4, 8], second, equal_var=False).pvalue)
    student = stats.ttest_ind([3, 5, 4, 8], second).statistic
    assert found.bf10 == pytest.approx(jzs_bayes_factor(student, 4, 3))


def test_one_person_gives_a_difference_and_no_test():
    found = contrast(pd.Series({"a": 3.0}), pd.Series({"a": 1.0}))
    assert found.difference == 2
    assert np.isnan([found.p, found.bf10]).all()


@pytest.mark.parametrize("method", ["holm", "bonferroni"])
def test_corrections_are_those_of_statsmodels(method):
    p = [0.04, 0.011, 0.6, 0.01, 0.04, 0.0001]
    assert corrected(p, method) == pytest.approx(multipletests(p, method=method)[1])


def test_a_test_that_was_not_made_does_not_count_in_a_correction():
    np.testing.assert_allclose(corrected([0.01, np.nan, 0.04], "holm"), [0.02, np.nan, 0.04])
