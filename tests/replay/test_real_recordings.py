"""Every real recording is read as an independent reader sees it, or refused for a true reason."""

import mne
import numpy as np
import pytest
from scipy.signal import welch

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.replay.reading import open_recording, read_recording


def only(folder, pattern):
    (path,) = folder.glob(pattern)
    return path


def assert_as_mne_reads(path, n_channels, rates):
    recording = read_recording(path)
    raw = mne.io.read_raw(path, verbose="error")
    assert recording.rate == raw.info["sfreq"] and recording.rate in rates
    np.testing.assert_allclose(recording.data, raw.get_data()[:n_channels] * 1e6, atol=1e-6)
    return recording


def test_eegmat(real_data):
    paths = sorted((real_data / "eegmat").glob("*.edf"))
    assert len(paths) == 48
    for path in paths:
        names = assert_as_mne_reads(path, 19, (128, 500)).channel_names
        assert names[6:12] == ["T7", "T8", "C3", "C4", "P7", "P8"]


def test_gameemo_needs_its_rate(real_data):
    paths = sorted((real_data / "gameemo").glob("S*.csv"))
    assert len(paths) == 9
    for path in paths:
        expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(14)).T
        np.testing.assert_allclose(read_recording(path, rate=128).data, expected, atol=1e-9)
    with pytest.raises(InputError, match="states no sampling rate"):
        read_recording(paths[0])


def test_closed_eyes_raise_occipital_alpha(real_data):
    alpha = []
    for run in ("R01", "R02"):
        recording = assert_as_mne_reads(real_data / "eyes" / f"S002{run}.edf", 64, [160])
        hz, power = welch(recording.data[recording.channel_names.index("O1")], recording.rate)
        alpha.append(power[(hz >= 8) & (hz <= 13)].sum())
    assert alpha[1] > 4 * alpha[0]


def test_biosemi(real_data):
    assert assert_as_mne_reads(real_data / "formats/biosemi_bdf/test.bdf", 64, [2048]).seconds == 1


def test_brainvision_drops_the_channels_whose_unit_is_no_voltage(real_data):
    recording = assert_as_mne_reads(real_data / "formats/brainvision/test.vhdr", 26, [1000])
    assert recording.markers[0].text == "Stimulus/S253"


@pytest.mark.parametrize(
    ("pattern", "headset", "header_lines", "rate", "first", "n_channels", "n_markers"),
    [
        ("muselsl/*.csv", None, 1, 256, "TP9", 4, 197),
        ("neurosity_eegexpy/*.csv", None, 1, 250, "CP5", 8, 74),
        ("openbci_gui/*.txt", "openbci-8", 5, 250, "Fp1", 8, 0),
    ],
)
def test_tables(real_data, pattern, headset, header_lines, rate, first, n_channels, n_markers):
    path = only(real_data / "formats", pattern)
    recording = read_recording(path, headset=headset)
    columns = range(1, n_channels + 1)
    expected = np.loadtxt(path, delimiter=",", skiprows=header_lines, usecols=columns).T
    np.testing.assert_allclose(recording.data, expected, atol=1e-9)
    assert (recording.rate, recording.channel_names[0]) == (rate, first)
    assert len(recording.markers) == n_markers


def test_openbci_does_not_say_where_its_electrodes_are(real_data):
    with pytest.raises(InputError, match="headset='openbci-8'"):
        open_recording(only(real_data, "formats/openbci_gui/*.txt"))


@pytest.mark.parametrize(
    ("name", "rate"), [("minimal", "10"), ("empty_streams", "1"), ("clock_resets", "92.9.")]
)
def test_the_xdf_examples_are_too_slow_for_eeg(real_data, name, rate):
    with pytest.raises(InputError, match=f"a rate of {rate} Hz"):
        open_recording(real_data / "formats/xdf_examples" / f"{name}.xdf")


def test_a_clock_reset_loses_no_sample(real_data):
    hints = Hints("openbci-8", rate=100, units="uV")
    recording = open_recording(real_data / "formats/xdf_examples/clock_resets.xdf", hints)
    assert np.isfinite(recording.read().data[0]).sum() == 27815
    assert any("clock jumps" in note for note in recording.notes)
