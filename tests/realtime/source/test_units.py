import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError, logged
from affectscope.realtime.source.units import (
    ScaleCheck,
    amplitude,
    microvolts_per,
    parse_unit,
    rhythm_amplitude,
    true_unit,
)

SPELLINGS = {
    1e6: ["V", "volts", "Volt", "0"],
    1e3: ["mV", "millivolts", "-3"],
    1.0: ["uV", "\u00b5V", "\u03bcV", " microvolts ", "micro-volts", "UV", "-6"],
    1e-3: ["nV", "nanovolt", "-9"],
    0.5: ["0.5uV", ".5 \u00b5V", "500nV", "5e-1 uV"],
    None: ["", "counts", "g", "uS", "uV^2", "0uV", "-1uV", "1e999V", "44.7"],
}


@pytest.mark.parametrize(("factor", "units"), SPELLINGS.items())
def test_spellings(factor, units):
    assert {unit: microvolts_per(unit) for unit in units} == dict.fromkeys(units, factor)


def test_a_typed_unit_must_be_a_voltage():
    with pytest.raises(InputError, match=r"'ohm'.*V, mV, uV, nV"):
        parse_unit("ohm")


def test_amplitude_ignores_offsets_gaps_spikes_and_dead_channels():
    signal = np.random.default_rng(0).normal(70_000, 10, (5, 2000))
    signal[0], signal[1], signal[2, :500], signal[3, 7] = 0, np.nan, np.nan, 1e9
    assert amplitude(signal) == pytest.approx(6.745, rel=0.1)
    assert amplitude(signal[:2]) == 0


@pytest.mark.parametrize("microvolts", [1.5, 10, 50])
def test_the_amplitude_gives_away_volts_and_millivolts(microvolts):
    assert true_unit(microvolts * 1e-6) == ("volts", 1e6)
    assert true_unit(microvolts * 1e-3) == ("millivolts", 1e3)
    assert true_unit(microvolts) is None


def test_loose_electrodes_are_not_rescaled_as_nanovolts():
    assert true_unit(10_000) is None


TIMES = np.arange(2000) / 250
EEG = np.random.default_rng(0).normal(0, 15, (4, 2000))
DRIFT_AND_HUM = 70_000 + 2000 * TIMES + 500 * np.sin(2 * np.pi * 50.1 * TIMES)


def checked(signal, is_given=False, size=37):
    check = ScaleCheck("Stream 'cap'", 250, [1.0] * 4, is_given)
    chunks = [check.push(signal[:, at : at + size]) for at in range(0, signal.shape[1], size)]
    return np.hstack([*chunks, check.flush()])


def test_the_rhythms_amplitude_is_their_rms_whatever_the_drift_and_hum():
    alpha = 10 * np.sqrt(2) * np.sin(2 * np.pi * 10.3 * TIMES)
    assert rhythm_amplitude((alpha + DRIFT_AND_HUM)[None, :250]) == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("n_samples", [600, 2000])
@pytest.mark.parametrize(
    ("factor", "word"), [(1e-12, "small"), (1 / 44.7, "small"), (44.7, "large"), (1e6, "large")]
)
def test_an_impossible_size_is_reported_once_and_kept(factor, word, n_samples, is_given, caplog):
    signal = (EEG + DRIFT_AND_HUM)[:, :n_samples] * factor
    if factor < 1e-9:
        signal = EEG[:, :n_samples] * factor
    np.testing.assert_array_equal(checked(signal, is_given), signal)
    (message,) = map(logged, caplog.records)
    assert word in message and message.options == ("units",)


def test_volts_that_the_user_calls_microvolts_are_reported(caplog):
    np.testing.assert_array_equal(checked(EEG * 1e-6, is_given=True), EEG * 1e-6)
    assert "too small" in caplog.text


def test_raw_eeg_with_a_late_and_rough_start_is_not_reported(caplog):
    signal = EEG + DRIFT_AND_HUM
    signal[:, :300] = 0
    signal[:, 600:612] = np.nan
    np.testing.assert_array_equal(checked(signal), signal)
    assert not caplog.messages
