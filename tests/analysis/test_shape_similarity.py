import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from tmsvault_analysis.mep_tep.shape_similarity import permutation_test, shape_similarity


@given(st.integers(0, 10**6))
def test_it_is_the_minimum_that_an_optimiser_finds(seed):
    meps, teps = np.random.default_rng(seed).normal(size=(2, 7))
    found = minimize_scalar(lambda scale: np.abs(meps - scale * teps).sum(), bounds=(0, 1000))
    assert found.fun - 1e-3 <= shape_similarity(meps, teps) <= found.fun + 1e-12


def test_a_perfect_match_has_the_least_p_of_all_orders():
    teps = np.array([[1.0, -2, 3, 5], [2, -1, 4, 7]])
    assert permutation_test(3 * teps, teps, n=1000, seed=0) == pytest.approx((0, 1 / 24))
