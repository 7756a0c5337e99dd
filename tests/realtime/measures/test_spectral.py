import numpy as np
import pytest

from affectscope.realtime.core.settings import BANDS, RATE
from affectscope.realtime.measures.base import SlidingMean
from affectscope.realtime.measures.meters import measured
from affectscope.replay.reading import read_recording
from tests.realtime.signals import frames_of, noise
from tests.realtime.twins import causal_analytic


@pytest.mark.parametrize("n_channels", [3, 19, 67])
def test_cross_products_equal_the_slow_twin(n_channels):
    x = noise(n_channels, 13)
    *_, measures = measured(x, ["cross_spectrum", "phase_locking", "band_power", "analytic"])
    z = np.array([causal_analytic(x, band)[:, -10 * RATE :] for band in BANDS])
    for name, values in (("cross_spectrum", z), ("phase_locking", z / np.abs(z))):
        expected = values @ values.conj().swapaxes(1, 2) / (10 * RATE)
        np.testing.assert_allclose(measures[name], expected, atol=1e-4)
    np.testing.assert_allclose(measures["band_power"], np.mean(abs(z) ** 2, axis=2) / 2, rtol=1e-3)
    np.testing.assert_allclose(measures["analytic"], z[..., -32:].swapaxes(1, 2), atol=1e-4)


def test_a_sine_has_its_power_in_its_band_and_locks_at_any_lag():
    phase = 2 * np.pi * 11.5 * np.arange(14 * RATE) / RATE
    x = np.array([20 * np.sin(phase), 10 * np.sin(phase + 1)]) + 0.5 * noise(2, 14)
    frame = frames_of(x)[-1]
    np.testing.assert_allclose(frame.band_power[3], [200, 50], rtol=0.02)
    assert np.delete(frame.band_power, 3, axis=0).max() < 0.02 * 200
    assert frame.plv[3, 0, 1] > 0.99
    assert frame.plv[6, 0, 1] < 0.25
    assert frame.coherence[3, 0, 1] > 0.99
    assert frame.correlation[3, 0, 1] == pytest.approx(np.cos(1), abs=0.01)
    assert frame.covariance[3, 0, 1] == pytest.approx(100 * np.cos(1), rel=0.03)
    assert frame.iplv[3, 0, 1] == pytest.approx(np.sin(1), abs=0.02)


def test_closing_the_eyes_raises_occipital_alpha(real_data):
    powers = []
    for name in ("S002R01.edf", "S002R02.edf"):
        recording = read_recording(real_data / "eyes" / name)
        frame = frames_of(recording.data[:, :4000], recording.channel_names, recording.rate)[-1]
        powers.append(frame.band_power[2:4, recording.channel_names.index("O1")].sum())
    assert powers[1] > 4 * powers[0]


def test_a_sliding_mean_sheds_the_rounding_of_a_huge_value():
    values = np.random.default_rng(0).random((4100, 1))
    values[5] = 1e20
    means = SlidingMean(1, 3).push(values)
    np.testing.assert_allclose(means[2], values[:3].mean(), rtol=1e-6)
    np.testing.assert_allclose(means[-1], values[-3:].mean(), rtol=1e-6)
