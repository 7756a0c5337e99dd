import numpy as np
import pytest

from affectscope.realtime.core.settings import RATE
from affectscope.realtime.frontend.filters import HopMaker
from affectscope.realtime.kernels.filters import MISSING

RATES = [100, 125, 127.9, 128, 160, 250, 256, 500, 2048, 20_000]


def hops_of(x, rate=RATE):
    (hops,) = HopMaker(len(x), rate).push(x, most=100)
    return hops


def resampled(wave, rate, seconds=5):
    """Return the times and the 128 Hz samples after 2 s, for `wave` as a function of time."""
    x = wave(np.arange(round(seconds * rate)) / rate)
    samples = np.vstack(hops_of(x, rate).samples)
    return np.arange(len(samples))[2 * RATE :] / RATE, samples[2 * RATE :].T


def cosines(frequencies):
    return lambda time: np.cos(2 * np.pi * np.outer(frequencies, time))


@pytest.mark.parametrize("rate", RATES)
def test_the_band_keeps_its_amplitude_and_its_timing(rate):
    frequencies = [1, 10, 30, 40]
    time, samples = resampled(cosines(frequencies), rate)
    for hz, channel in zip(frequencies, samples + 1, strict=True):
        basis = np.column_stack([np.cos(2 * np.pi * hz * time), -np.sin(2 * np.pi * hz * time)])
        fit = np.linalg.lstsq(basis, channel)[0]
        assert np.hypot(*fit) == pytest.approx(1, abs=0.02)
        assert abs(np.angle(complex(*fit))) / (2 * np.pi * hz) < 0.001  # The notches' delay.
        assert np.abs(channel - basis @ fit).max() < 0.002


@pytest.mark.parametrize("rate", [250, 500, 2048])
def test_nothing_aliases_into_the_band(rate):
    _, samples = resampled(cosines([84, 100, 120, 0.49 * rate]), rate)
    assert np.ptp(samples, axis=1).max() < 1e-3


@pytest.mark.parametrize("rate", [125, 128, 250, 500])
def test_mains_is_removed(rate):
    _, samples = resampled(cosines([50, 60]), rate)
    assert np.ptp(samples, axis=1).max() < 1e-3


def test_a_huge_offset_leaves_no_transient():
    x = 1 + np.sin(np.arange(512) / 5)[None] * [[1], [2]]
    plain, offset = (hops_of(x + dc, 256).samples for dc in (0, 7e4))
    np.testing.assert_allclose(offset, plain, atol=1e-8)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 1e30, 0.0])
def test_lost_samples_are_counted_and_bridged(filler):
    x = np.full((2, RATE), 4000.0)
    x[:, 40:48] = filler
    hops = hops_of(x)
    assert hops.facts[:, MISSING, 0].tolist() == [0, 0.25, 0, 0]
    assert not hops.samples.any()


def test_a_single_zero_in_whole_microvolts_is_signal():
    x = np.array([np.arange(-16.0, 16), np.arange(1.0, 33)])
    assert not hops_of(x).facts[:, MISSING].any()
