import numpy as np
import pytest
import statsmodels.api as sm

from tmsvault_analysis.rqs.score import leave_one_out_t, regression_t


@pytest.mark.parametrize("intercept", [False, True])
def test_t_is_that_of_ordinary_least_squares(intercept):
    trials = np.random.default_rng(0).normal(size=(6, 66)) + np.sin(np.arange(66) / 5) + 1
    tep = trials.mean(axis=0)
    design = sm.add_constant(tep) if intercept else tep
    expected = [sm.OLS(trial, design).fit().tvalues[-1] for trial in trials]
    assert regression_t(tep, trials, intercept=intercept) == pytest.approx(expected)


def test_only_the_published_score_finds_something_in_noise():
    people = np.random.default_rng(1).normal(size=(50, 20, 66))
    published = [regression_t(x.mean(axis=0), x, intercept=False).mean() for x in people]
    assert np.mean(published) == pytest.approx(np.sqrt(65 / 19), rel=0.05)
    assert abs(np.mean([leave_one_out_t(x, intercept=False) for x in people])) < 0.1
