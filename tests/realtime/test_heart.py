"""The heart rate of a stream, on drawn signals with known beats and on real ones."""

import numpy as np
import pytest

from affectscope import FeatureStream, Heart, InputError, Recognizer, read_recording, starter_model
from affectscope.realtime.heart import Variability
from benchmarks.heart import library_rates, noises, rates

NAMES = ["F3", "F4", "O1", "O2"]
BEATS = np.cumsum(np.resize([0.78, 0.82], 60))  # 75 a minute, with an RMSSD of 40 ms.


def drawn(kind, times, beats=BEATS):
    """Return an ECG with a tall T wave, or a PPG with a dicrotic wave, at the `times`."""
    waves = {"ECG": [(0, 0.012, 1), (0.28, 0.04, 0.6)], "PPG": [(0, 0.08, 1), (0.3, 0.1, 0.4)]}
    ages = times[:, None] - beats
    return sum(h * np.exp(-0.5 * ((ages - at) / w) ** 2) for at, w, h in waves[kind]).sum(axis=1)


def eeg(n_samples):
    return np.random.default_rng(0).normal(0, 10, (len(NAMES), n_samples))


def streamed(rate, heart, size):
    stream, signal = FeatureStream(NAMES, rate, measures=[]), eeg(heart.data.shape[1])
    cuts = [slice(at, at + size) for at in range(0, signal.shape[1], size)]
    return [frame for cut in cuts for frame in stream.push(signal[:, cut], heart=heart[cut])]


def rates_of(frames):
    return np.array([frame.heart_rate for frame in frames])


@pytest.mark.parametrize("kind", ["ECG", "PPG"])
@pytest.mark.parametrize("rate", [100, 250, 2048])
def test_polarity_unit_offset_and_hum_do_not_matter(kind, rate):
    times = np.arange(20 * rate) / rate
    plain = rates(drawn(kind, times), rate, kind)
    np.testing.assert_allclose(plain, 75, atol=0.5)
    altered = 87_000 - 300 * (drawn(kind, times) + np.sin(2 * np.pi * 50 * times))
    np.testing.assert_allclose(rates(altered, rate, kind)[8:], plain[8:], atol=0.1)
    np.testing.assert_allclose(rates(drawn(kind, times), rate, ""), 75, atol=0.5)


@pytest.mark.parametrize("per_minute", [40, 180])
def test_slow_and_fast_hearts(per_minute):
    times, beats = np.arange(20 * 250) / 250, np.arange(0.3, 21, 60 / per_minute)
    np.testing.assert_allclose(rates(drawn("ECG", times, beats), 250, "ECG"), per_minute, atol=0.5)


def test_chunk_sizes_and_later_samples_change_nothing():
    times = np.arange(16 * 250) / 250
    noise = np.random.default_rng(1).normal(0, 0.02, (2, len(times)))
    heart = Heart(noise + np.outer([0, 1], drawn("PPG", times)), "PPG")
    whole = rates_of(streamed(250, heart, len(times)))
    assert np.isnan(whole[:39]).all() and np.isfinite(whole[41:]).all()
    for size in (7, 333):
        np.testing.assert_array_equal(rates_of(streamed(250, heart, size)), whole)
    early = rates_of(streamed(250, heart[: 13 * 250], 10**6))
    np.testing.assert_array_equal(early, whole[: len(early)])


@pytest.mark.parametrize("rate", [125, 256])
def test_noise_gets_no_rate(rate):
    for name, signal in noises(120, rate).items():
        for kind in ("ECG", "PPG"):
            assert np.isnan(rates(signal, rate, kind)).all(), (name, kind)


@pytest.mark.parametrize("fault", [np.nan, np.inf, 0.0, "noise"])
def test_the_rate_goes_with_the_signal_and_comes_back(fault):
    times = np.arange(45 * 128) / 128
    signal, is_bad = drawn("ECG", times), (times > 15) & (times < 30)
    signal[is_bad] = (
        np.random.default_rng(2).normal(0, 1, is_bad.sum()) if fault == "noise" else fault
    )
    found, at = rates(signal, 128, "ECG"), np.arange(10, 45.1, 0.25)
    assert np.isnan(found[(at >= 19) & (at < 35)]).all()
    assert np.isfinite(found[(at < 15) | (at > 40)]).all()
    assert np.nanmax(np.abs(found - 75)) < 1


def test_a_missed_beat_changes_neither_the_rate_nor_rmssd():
    times = np.arange(45 * 128) / 128
    frames = streamed(128, Heart(drawn("ECG", times, np.delete(BEATS, 25))[None], "ECG"), 128)
    np.testing.assert_allclose(rates_of(frames)[39:], 75, atol=0.6)
    variability = Variability()
    for frame in frames:
        variability.add(frame.beats)
        assert frame.time > 25 or variability.rmssd is None
    assert variability.rmssd == pytest.approx(40, abs=1.5)


def test_the_heart_may_be_a_row_an_array_or_a_stream_of_its_own():
    times = np.arange(16 * 256) / 256
    signal, pulse = eeg(len(times)), drawn("PPG", times)
    rows = np.vstack([pulse, signal])

    def last(names, *arguments, heart=None):
        return Recognizer(starter_model(), names, 256, heart=heart).push(*arguments)[-1].heart_rate

    assert last(NAMES, signal) is last(["PPG", *NAMES], rows, heart="off") is None
    found = [
        last(["PPG", *NAMES], rows),
        last(["AUX", *NAMES], rows, heart="AUX"),
        last(NAMES, signal, None, pulse),
        last(NAMES, signal, times, pulse[::4], times[::4]),
        # Lost samples open the same gap in the heart.
        last(["PPG", *NAMES], rows[:, times % 4 < 3.9], times[times % 4 < 3.9]),
    ]
    np.testing.assert_allclose(found, 75, atol=0.6)
    assert FeatureStream(["AUX", *NAMES], 256, heart="AUX").channel_names == tuple(NAMES)
    for arguments, name in (([signal, None, pulse[::4]], None), ([signal], "AUX"), ([signal], 3)):
        with pytest.raises(InputError):
            last(NAMES, *arguments, heart=name)


@pytest.mark.parametrize("name", ["Subject00_2", "Subject10_1", "Subject15_2", "Subject20_1"])
def test_a_real_ecg_agrees_with_sleepecg(real_data, name):
    recording = read_recording(real_data / "eegmat" / f"{name}.edf")
    assert len(recording.data) == 19
    (ecg,) = recording.heart.data
    theirs = library_rates(ecg, recording.rate)
    errors = np.abs(rates(ecg, recording.rate, recording.heart.kind) - theirs)[np.isfinite(theirs)]
    assert len(errors) > 100 and np.mean(errors <= 3) >= 0.95
    assert np.isnan(rates(recording.data[0], recording.rate, "")).all()


def test_a_real_ppg_agrees_with_the_ecg_beside_it(real_data):
    ecg, ppg = np.loadtxt(real_data / "pulse" / "rest-100hz.csv", delimiter=",", skiprows=1).T
    assert np.mean(np.abs(rates(ppg, 100, "PPG") - library_rates(ecg, 100)) <= 4) >= 0.85
