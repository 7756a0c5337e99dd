import numpy as np
import pytest
from scipy import signal

from affectscope.realtime.core.settings import RATE
from affectscope.realtime.measures.whole_window import synchrony

RANDOM = np.random.default_rng(0)
MIXED = RANDOM.standard_normal((4, 4)) @ RANDOM.standard_normal((4, 2048))


@pytest.mark.parametrize(("n_samples", "segment", "n_fft"), [(1536, 341, 512), (2048, 256, 256)])
def test_coherence_agrees_with_scipy(n_samples, segment, n_fft):
    x, bins = MIXED[:, :n_samples], np.arange(10, 90)
    expected = signal.coherence(
        x[:, None], x[None], RATE, np.hamming(segment), nfft=n_fft, detrend=False
    )[1]
    found = synchrony.coherence(x, segment, n_fft, bins)
    np.testing.assert_allclose(found, expected.transpose(2, 0, 1)[bins], atol=1e-5)


@pytest.mark.parametrize("band", [(4, 7), (8, 12), (13, 30), (31, 45)])
def test_correlation_and_psi_agree_with_scipys_filter_and_hilbert_transform(band):
    sections = signal.butter(2, band, "bandpass", fs=RATE, output="sos")
    # The middle one of three copies has ends that wrap round.
    filtered = np.split(signal.sosfiltfilt(sections, np.tile(MIXED, 3)), 3, axis=1)[1]
    phase = np.angle(signal.hilbert(filtered))
    psi = np.abs(np.exp(1j * (phase[:, None] - phase)).mean(axis=2))
    analytic = synchrony.analytic_band(MIXED, *band)
    np.testing.assert_allclose(synchrony.phase_synchronisation(analytic), psi, atol=1e-5)
    found = synchrony.correlation(analytic.real)
    np.testing.assert_allclose(found, np.corrcoef(filtered), atol=1e-5)


def test_a_quarter_cycle_of_lag_is_synchronised_but_uncorrelated():
    phase = 2 * np.pi * 10 * np.arange(2048) / RATE
    analytic = synchrony.analytic_band(np.array([np.sin(phase), 7 * np.cos(phase)]), 8, 12)
    assert synchrony.phase_synchronisation(analytic)[0, 1] == pytest.approx(1, abs=1e-4)
    assert synchrony.correlation(analytic.real)[0, 1] == pytest.approx(0, abs=1e-4)
