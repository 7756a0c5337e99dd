import numpy as np
import pytest
from scipy import signal
from scipy.signal import periodogram
from scipy.special import softmax
from scipy.stats import f_oneway, multivariate_normal, ttest_rel

from affectscope.models.published.psi_qda import (
    SHRINKAGES,
    QuadraticClassifier,
    analytic_band,
    anova,
    correlation,
    log_band_power,
    phase_synchronisation,
    wavelet_energies,
)
from affectscope.realtime.core.settings import RATE

RANDOM = np.random.default_rng(0)
MIXED = RANDOM.standard_normal((4, 4)) @ RANDOM.standard_normal((4, 2048))


@pytest.mark.parametrize("band", [(4, 7), (8, 12), (13, 30), (31, 45)])
def test_correlation_and_psi_agree_with_scipys_filter_and_hilbert_transform(band):
    sections = signal.butter(2, band, "bandpass", fs=RATE, output="sos")
    # The middle one of three copies has ends that wrap round.
    filtered = np.split(signal.sosfiltfilt(sections, np.tile(MIXED, 3)), 3, axis=1)[1]
    phase = np.angle(signal.hilbert(filtered))
    psi = np.abs(np.exp(1j * (phase[:, None] - phase)).mean(axis=2))
    analytic = analytic_band(MIXED, *band)
    np.testing.assert_allclose(phase_synchronisation(analytic), psi, atol=1e-5)
    found = correlation(analytic.real)
    np.testing.assert_allclose(found, np.corrcoef(filtered), atol=1e-5)


def test_a_quarter_cycle_of_lag_is_synchronised_but_uncorrelated():
    phase = 2 * np.pi * 10 * np.arange(2048) / RATE
    analytic = analytic_band(np.array([np.sin(phase), 7 * np.cos(phase)]), 8, 12)
    assert phase_synchronisation(analytic)[0, 1] == pytest.approx(1, abs=1e-4)
    assert correlation(analytic.real)[0, 1] == pytest.approx(0, abs=1e-4)


def test_band_power_agrees_with_scipy():
    x = np.random.default_rng(0).standard_normal((3, 16 * RATE))
    power = periodogram(x.reshape(3, 16, RATE), RATE)[1]
    expected = np.log(power[..., 8:13].sum(axis=2)).mean(axis=1)
    np.testing.assert_allclose(log_band_power(x, 8, 12), expected)


@pytest.mark.parametrize(("level", "hz"), [(0, 6), (1, 12), (2, 23), (3, 45)])
def test_a_sines_energy_falls_in_its_wavelet_level(level, hz):
    x = np.sin(2 * np.pi * hz * np.arange(16 * RATE) / RATE)[None]
    shares = wavelet_energies(x)[:, 0] / (x**2).sum()
    assert shares[level] > 0.8
    assert shares.sum() == pytest.approx(1, abs=0.03)


def test_anova_of_single_trials_is_one_way_however_many_rows_each_has():
    X, y = np.random.default_rng(0).standard_normal((12, 5)), np.arange(12) % 3
    expected = f_oneway(*(X[y == k] for k in range(3)))
    rows = np.repeat(np.arange(12), np.arange(1, 13))
    np.testing.assert_allclose(anova(X[rows], y[rows], rows), expected)


def test_anova_of_people_in_two_states_is_the_paired_t_test():
    random = np.random.default_rng(1)
    X = random.standard_normal((9, 2, 5)) + 10 * random.standard_normal((9, 1, 5))
    t, p = ttest_rel(X[:, 0], X[:, 1])
    found = anova(X.reshape(18, 5), np.arange(18) % 2, np.arange(18) // 2)
    np.testing.assert_allclose(found, (t**2, p))


def test_anova_with_empty_cells_keeps_its_false_positive_rate():
    random = np.random.default_rng(2)
    people, y = np.divmod(random.permutation(30)[:24], 3)
    X = random.standard_normal((24, 4000)) + 5 * random.standard_normal((10, 4000))[people]
    assert np.mean(anova(X, y, people)[1] <= 0.05) == pytest.approx(0.05, abs=0.012)


@pytest.mark.parametrize("n_columns", [4, 40], ids=["more rows", "more columns"])
def test_probabilities_are_those_of_the_shrunk_gaussians(n_columns):
    random, y = np.random.default_rng(3), np.arange(45) % 3
    X = random.standard_normal((45, n_columns)) * (1 + y[:, None] / 5)
    new = random.standard_normal((10, n_columns))
    means = np.array([X[y == k].mean(axis=0) for k in range(3)])
    pooled, share = np.diag((X - means[y]).var(axis=0)), SHRINKAGES[0]
    logs = [
        multivariate_normal(means[k], (1 - share) * np.cov(X[y == k].T) + share * pooled).logpdf(
            new
        )
        for k in range(3)
    ]
    found = QuadraticClassifier(select=False).fit(X, y).predict_proba(new)
    np.testing.assert_allclose(found, softmax(logs, axis=0).T, atol=1e-4)
