import numpy as np
import pytest
from scipy.signal import periodogram

from affectscope.realtime.core.settings import RATE
from affectscope.realtime.measures.whole_window.energies import log_band_power, wavelet_energies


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
