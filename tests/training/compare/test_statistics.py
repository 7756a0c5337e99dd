"""The tests agree with SciPy and MNE, and hold their error rates."""

import numpy as np
import pytest
from mne.stats import f_mway_rm, fdr_correction, permutation_t_test
from numpy.testing import assert_allclose
from scipy import stats

from affectscope.training.compare import statistics
from affectscope.training.compare.statistics import Correlation, Groups, Within, run_tests

X = np.random.default_rng(0).standard_normal((12, 3, 6))
X[:, 0, 0] += 3
X[:4, 0, 1] *= 4
PEOPLE = np.arange(12)


def with_gaps(values):
    values = values.copy()
    values[[1, 6], ..., 2] = np.nan
    return values


def rm_anova(x):
    return f_mway_rm(x, [3], "A", correction=True)


def of_groups(test):
    return lambda x, labels: test(*(x[labels == k] for k in set(labels)), equal_var=False)


DESIGNS = {
    "paired": (Within.of(with_gaps(X[:, :2])), lambda x, _: stats.ttest_rel(*x.T)),
    "repeated": (Within.of(with_gaps(X)), lambda x, _: rm_anova(x)),
    "two groups": (Groups(with_gaps(X[:, 0]), PEOPLE // 7), of_groups(stats.ttest_ind)),
    "three groups": (Groups(with_gaps(X[:, 0]), PEOPLE // 4), of_groups(stats.f_oneway)),
    "rating": (Correlation(with_gaps(X[:, 0]), PEOPLE % 5 + 1.0), stats.linregress),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_each_test_agrees_with_its_library_on_the_people_who_have_values(name, monkeypatch):
    monkeypatch.setattr(statistics, "FEW_PEOPLE", 3)
    sample, oracle = DESIGNS[name]
    found = run_tests(sample)
    assert found["n_people"].tolist() == [12, 12, 10, 12, 12, 12]
    for k, known in enumerate(sample.known.T):
        theirs = oracle(sample.values[known][..., k], sample.labels[known])
        assert_allclose(found["p"][k], theirs[1] if name == "repeated" else theirs.pvalue)
    assert_allclose(found["p_corrected"], fdr_correction(found["p"])[1])
    (permuted,) = next(sample.f_statistics(iter([sample.labels[None]])))
    assert_allclose(permuted, found["statistic"] ** (2 if sample.n_levels == 2 else 1))


def test_small_groups_take_the_more_cautious_of_welchs_and_the_usual_test():
    x = X.reshape(12, -1)
    for labels in (PEOPLE // 9, np.array([0] * 6 + [1, 2] * 3)):
        groups = [x[labels == k] for k in set(labels)]
        usual, welch = (stats.f_oneway(*groups, equal_var=is_so).pvalue for is_so in (True, False))
        assert (usual > welch).any() and (usual < welch).any()
        assert_allclose(run_tests(Groups(x, labels))["p"], np.maximum(usual, welch))


def test_an_effects_interval_holds_the_truth_95_times_in_100():
    x = np.random.default_rng(1).standard_normal((15, 3, 1500))
    x[:, 0] += 1
    groups = Groups(np.vstack([x[:, 0], x[:10, 1]]), np.arange(25) // 15)
    three = Groups(np.vstack([*x.swapaxes(0, 1)]), np.arange(45) // 15)
    for sample, truth in ((Within.of(x[:, :2]), 0.5**0.5), (groups, 1), (three, 2 / 11)):
        found = run_tests(sample)
        held = (found["effect_size_low"] < truth) & (truth < found["effect_size_high"])
        assert held.mean() == pytest.approx(0.95, abs=0.02)
        assert np.median(found["effect_size"]) == pytest.approx(truth, abs=0.05)


def test_the_largest_statistic_agrees_with_all_of_mnes_permutations():
    x = X[:8, :2]
    found = run_tests(Within.of(x), "max")["p_corrected"]
    assert_allclose(found, permutation_t_test(x[:, 0] - x[:, 1], "all")[1], atol=0.02)
    assert found.tolist() == run_tests(Within.of(x), "max")["p_corrected"].tolist()
    # Five people have 16 arrangements, so no effect is large enough.
    found = run_tests(Within.of(x[:5] + np.array([[100], [0]])), "max")
    assert found["p_corrected"].min() == pytest.approx(1 / 16, abs=0.01)


@pytest.mark.parametrize("correction", ["fdr", "max"])
def test_what_is_constant_or_seldom_known_is_not_tested_and_costs_the_others_nothing(correction):
    odd = X[:, :2, :3].copy()
    odd[:, :, 0] = 0.3
    odd[:, 0, 1] = np.float32(odd[:, 1, 1] + 1)
    odd[2:, 0, 2] = np.nan
    found = run_tests(Within.of(np.dstack([odd, X[:, :2]])), correction)
    assert np.isnan(found["p"][:3]).all() and not found["significant"][:3].any()
    assert_allclose(
        found["p_corrected"][3:], run_tests(Within.of(X[:, :2]), correction)["p_corrected"]
    )


def test_permutations_hold_their_error_for_skewed_values_in_unequal_groups(monkeypatch):
    monkeypatch.setattr(statistics, "PERMUTATIONS", 99)
    studies = np.random.default_rng(2).lognormal(size=(200, 16, 30))
    studies[:, :5, :10] = np.nan
    found = [run_tests(Groups(x, np.arange(16) // 12), "max")["significant"].any() for x in studies]
    assert 0.01 <= np.mean(found) <= 0.08
