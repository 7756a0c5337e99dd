"""The running sums and the tests, against SciPy and slow twins."""

import numpy as np
import pytest
from scipy import signal, stats

from affectscope.realtime.kernels import evidence
from affectscope.realtime.measures.significance.graphs import limits_for
from affectscope.realtime.measures.significance.seconds import Moments, Sums

RANDOM = np.random.default_rng


def moments_of(x):
    """Return the moments of (n_seconds, n_values) as one plane of independent seconds."""
    return Moments(*(np.float32([part]) for part in (x.mean(axis=0), x.var(axis=0), len(x))))


def test_the_sums_slide_exactly_and_follow_a_change_of_window():
    x, sums = RANDOM(0).uniform(-1, 1, (3000, 2, 5)).astype(np.float32), Sums((2, 5))
    for count, second in enumerate(x, 1):
        sums.push(second, 30 if count < len(x) else 12)
    fresh = Sums((2, 5), can_drop=False)
    for second in x[-12:]:
        fresh.push(second)
    for slid, anew in zip(sums.moments(), fresh.moments(), strict=True):
        np.testing.assert_array_equal(slid, anew)
    np.testing.assert_allclose(sums.moments().mean, x[-12:].mean(axis=0), atol=1e-4)
    np.testing.assert_allclose(sums.moments().variance, x[-12:].var(axis=0), atol=1e-4)


@pytest.mark.parametrize("r", [0, 0.3, 0.5])
def test_seconds_that_resemble_each_other_count_for_less(r):
    x, sums = (
        signal.lfilter([0.1], [1, -r], RANDOM(1).normal(size=(200, 1, 500)), 0),
        Sums((1, 500)),
    )
    for second in x.astype(np.float32):
        sums.push(second + 0.9, 100)
    assert sums.moments().worth[0] == pytest.approx(100 * (1 - r) / (1 + r), rel=0.05)


def test_the_p_values_are_those_of_the_textbook_tests():
    x, y = (RANDOM(seed).normal(np.linspace(0, 0.8, 50) * seed, 1, (30, 50)) for seed in (0, 1))
    one = evidence.from_zero(*moments_of(y))[0]
    np.testing.assert_allclose(stats.chi2.sf(one, 1), stats.ttest_1samp(y, 0).pvalue, rtol=0.03)
    two = evidence.of_change(*moments_of(x), *moments_of(y), 0.0)[0]
    np.testing.assert_allclose(stats.chi2.sf(two, 1), stats.ttest_ind(x, y).pvalue, rtol=0.02)
    assert (evidence.of_change(*moments_of(x), *moments_of(y), 0.02)[0] < two).all()
    z = x + 1j * y
    f = 30 * abs(z.mean(axis=0)) ** 2 / z.var(axis=0, ddof=1)
    circular = evidence.vector_from_zero(*moments_of(x), *moments_of(y))[0]
    np.testing.assert_allclose(stats.chi2.sf(circular, 2), stats.f.sf(f, 2, 58), rtol=1e-3)


def test_what_passes_is_what_the_rule_of_two_passes_gives():
    found = (RANDOM(2).normal(size=(40, 300)) + 3 * np.tri(40, 300).repeat(6, 1)[:, :300]) ** 2
    mask, rate = np.arange(300) % 10 > 0, 0.05 / 1.05
    passed = evidence.discoveries(np.float32(found), np.float32(mask), limits_for(270, 1, 1))
    assert not passed[:, ~mask].any()
    gained = 0
    for row, marks in zip(found[:, mask], passed[:, mask], strict=True):
        p = stats.chi2.sf(row, 1)
        adjusted = stats.false_discovery_control(p)
        first = (adjusted <= rate).sum()
        levels = np.minimum(np.floor(np.arange(1, 271) * (270 / (270 - first))), 270) / 270 * rate
        np.testing.assert_array_equal(marks, p <= np.sort(p)[np.sort(p) <= levels].max(initial=0))
        gained += marks.sum() - first
    assert gained


def test_the_average_reference_explains_its_own_correlations_and_no_more():
    n, own = 5, np.diag([1.0, 2, 3, 9, 20])
    covariance = (np.eye(n) - 1 / n) @ own @ (np.eye(n) - 1 / n)
    power = covariance.diagonal()
    made = (covariance / np.sqrt(np.outer(power, power))).ravel()
    means = np.float32([made, made / 2, 1.5 * made, -made])
    left = evidence.beyond_reference(means, np.float32([power] * 4))
    pairs = ~np.eye(n, dtype=bool).ravel()
    expected = np.outer([0, 0, 0.5, -1], made)
    np.testing.assert_allclose(left[:, pairs], expected[:, pairs], atol=1e-6)
