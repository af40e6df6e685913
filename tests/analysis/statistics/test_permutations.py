import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import sparse, stats
from statsmodels.stats.anova import anova_lm

from benchmarks.false_positives import NULL_STUDIES, false_positives
from tmsvault_analysis.statistics.clusters import cluster_test
from tmsvault_analysis.statistics.permutation import OneWay
from tmsvault_analysis.statistics.samplewise import lasting_runs, samplewise_test


def paired(first, second):
    n = len(first)
    return OneWay(np.concatenate([first, second]), [0] * n + [1] * n, [*range(n)] * 2)


def test_two_levels_give_t_and_groups_give_the_one_way_f():
    a, b, c = np.random.default_rng(0).normal(size=(3, 8, 5))
    assert paired(a, b).observed() == pytest.approx(stats.ttest_rel(a, b).statistic)
    two = OneWay(np.vstack([a, b[:5]]), [0] * 8 + [1] * 5)
    assert two.observed() == pytest.approx(stats.ttest_ind(a, b[:5]).statistic)
    three = OneWay(np.vstack([a, b, c]), np.repeat([0, 1, 2], 8))
    assert three.observed() == pytest.approx(stats.f_oneway(a, b, c).statistic)


def test_f_with_missing_cells_is_that_of_the_additive_model():
    rng = np.random.default_rng(1)
    person, level = np.indices((7, 4)).reshape(2, -1)[:, rng.permutation(28)[:22]]
    table = pd.DataFrame({"person": person, "level": level, "y": rng.normal(size=22) + person})
    expected = anova_lm(smf.ols("y ~ C(person) + C(level)", table).fit()).F["C(level)"]
    assert OneWay(table[["y"]].to_numpy(), level, person).observed()[0] == pytest.approx(expected)


def test_sample_p_is_that_of_all_sign_flips():
    rng = np.random.default_rng(2)
    a, b = rng.normal(0.7, 1, (7, 4)), rng.normal(size=(7, 4))
    exact = stats.permutation_test((a - b,), np.mean, permutation_type="samples").pvalue
    assert samplewise_test(paired(a, b), rng, permutations=20000).p == pytest.approx(
        exact, abs=0.01
    )
    assert paired(a, b).least_p == pytest.approx(2 / 2**7)


def test_only_an_effect_that_lasts_is_kept():
    rng = np.random.default_rng(3)
    a, b = rng.normal(size=(2, 14, 200))
    a[:, 30:49] += 4
    a[:, 100:125] -= 4
    a[:, [29, 49, 99, 125]] = b[:, [29, 49, 99, 125]]
    (period,) = samplewise_test(paired(a, b), rng).periods
    assert (period.start, period.stop) == (100, 125)
    assert period.p < 0.02


def test_runs_may_touch_either_end():
    assert lasting_runs(np.array([1, 1, 0, 1, 0, 1, 1, 1], bool), 2) == [(0, 2), (5, 8)]


def test_clusters_are_those_of_mne():
    rng = np.random.default_rng(4)
    a, b = rng.normal(size=(2, 10, 25, 6))
    a[:, 5:9, 1:4] += 1.1
    a[:, 9:12, 1:3] -= 1.3
    chain = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(6, 6))
    t, masks, p, _ = mne.stats.spatio_temporal_cluster_1samp_test(
        a - b, n_permutations=512, adjacency=chain.tocoo(), out_type="mask", verbose="error"
    )
    found = cluster_test(paired(a, b), chain, rng, permutations=2000).clusters
    order = np.argsort([-abs(t[mask].sum()) for mask in masks])
    np.testing.assert_array_equal([c.mask for c in found], np.array(masks)[order])
    assert [c.mass for c in found] == pytest.approx([t[masks[i]].sum() for i in order])
    assert [c.p for c in found] == pytest.approx(p[order], abs=0.04)
    assert found[0].p < 0.05


@pytest.mark.parametrize("name", NULL_STUDIES)
def test_null_studies_are_seldom_significant(name):
    assert false_positives(NULL_STUDIES[name], 40, 99) <= stats.binom.ppf(0.99, 40, 0.05)
