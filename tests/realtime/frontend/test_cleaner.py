import numpy as np
import pytest

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.frontend.cleaner import repair_matrix
from affectscope.realtime.frontend.quality import Fault
from affectscope.realtime.stream import FeatureStream
from affectscope.replay.reading import read_recording
from tests.realtime.signals import between, eeg_like, frames_of, noise

MUSE = ("TP9", "AF7", "AF8", "TP10")
RATE = 256
TIME = np.arange(10 * RATE) / RATE
SPOILERS = {
    Fault.FLAT: lambda x: np.full_like(x, 12.0),
    Fault.RAILED: lambda x: np.full_like(x, 187_500.0),
    Fault.MAINS: lambda x: x + 400 * np.sin(2 * np.pi * 50 * TIME),
    Fault.NOISY: lambda x: x + 600 * noise(1, 10, seed=9, rate=RATE)[0],
    Fault.MISSING: lambda x: x * np.nan,
}


def spoilt_frames(names, channels, fault):
    """Spoil `channels` from 6 to 16 s of 40."""
    x = eeg_like(names, 40, rate=RATE)
    for channel in channels:
        x[channel, 6 * RATE : 16 * RATE] = SPOILERS[fault](x[channel, 6 * RATE : 16 * RATE])
    return frames_of(x, names, RATE, measure=False)


@pytest.mark.parametrize("fault", SPOILERS)
def test_a_dense_cap_names_a_bad_channel_and_goes_on_without_it(fault):
    frames = spoilt_frames(DEAP_CHANNELS, [6], fault)
    assert all(not f.bad_channels for f in between(frames, 0, 5.5) + between(frames, 24, 40))
    assert not any(frame.is_fresh for frame in between(frames, 6, 7))
    for frame in between(frames, 9, 15.5):
        assert (frame.bad_channels, frame.problem, frame.is_fresh) == (("C3",), None, True)
        assert frame.faults[6] == fault


@pytest.mark.parametrize("fault", SPOILERS)
def test_a_sparse_headset_gives_the_channel_and_the_reason_then_recovers(fault):
    frames = spoilt_frames(MUSE, [0], fault)
    for frame in between(frames, 9, 15.5):
        assert (frame.bad_channels, frame.is_fresh) == (("TP9",), False)
        assert frame.problem.startswith("TP9: ")
        assert frame.faults[0] == fault
    assert all(frame.is_fresh and not frame.problem for frame in between(frames, 30, 40))


def test_too_many_bad_channels_are_not_interpolated():
    frames = spoilt_frames(DEAP_CHANNELS, range(0, 32, 4), Fault.FLAT)
    assert all("8 channels: flat" in frame.problem for frame in between(frames, 9, 15.5))


def test_hum_on_every_channel_is_left_to_the_notch():
    x = eeg_like(MUSE, 10, rate=RATE) + 300 * np.sin(2 * np.pi * 60 * TIME)
    assert all(frame.is_fresh for frame in between(frames_of(x, MUSE, RATE), 2, 10))


def test_nanovolts_get_their_own_advice():
    frames = frames_of(1000 * eeg_like(MUSE, 5), MUSE, measure=False)
    assert frames[-1].problem.options == ("units",)


def test_a_signal_that_returns_from_flat_is_not_called_too_small():
    problems = {frame.problem for frame in spoilt_frames(MUSE, range(4), Fault.FLAT)} - {None}
    assert problems
    assert not [problem for problem in problems if "far too little" in problem]


def test_checks_can_be_turned_off():
    frames = frames_of(1000 * eeg_like(MUSE, 5), MUSE, settings=Settings(artefacts=False))
    assert all(frame.is_fresh and not frame.problem for frame in frames)


def test_an_interpolated_channel_resembles_the_real_one(real_data):
    recording = read_recording(real_data / "eegmat" / "Subject05_1.edf")
    whole = recording.data[:, : 20 * 128]
    channel = recording.channel_names.index("C3")
    broken = whole.copy()
    broken[channel] = 3.0
    histories = []
    for x in (whole, broken):
        stream = FeatureStream(recording.channel_names, 128, history_seconds=10, measure=False)
        stream.push(x)
        histories.append(stream.history())
    others = np.arange(len(whole)) != channel
    agreement = np.diag(np.corrcoef(*histories), len(whole))
    assert agreement[channel] > 0.6
    assert agreement[others].min() > 0.99


def test_interpolation_needs_known_places_and_near_neighbours():
    matrix = repair_matrix(DEAP_CHANNELS, (6,))
    assert not matrix[:, 6].any()
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-6)
    assert repair_matrix(MUSE, (0,)) is None
    assert repair_matrix((*DEAP_CHANNELS[:31], "mystery"), (6,)) is None


def test_clean_real_eeg_is_accepted(real_data):
    paths = sorted((real_data / "eegmat").glob("Subject*.edf"))[::3]
    assert len(paths) == 16
    for path in paths:
        recording = read_recording(path)
        frames = frames_of(recording.data, recording.channel_names, recording.rate, measure=False)
        assert np.mean([not frame.problem for frame in frames[48:]]) >= 0.95, path.name
        assert np.mean([frame.is_fresh for frame in frames[48:]]) >= 0.8, path.name


def test_real_jaw_clenches_are_flagged_and_cut_out(real_data):
    path = real_data / "formats" / "openbci_gui" / "OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
    recording = read_recording(path, headset="openbci-8")
    frames = frames_of(recording.data, recording.channel_names, recording.rate, measure=False)
    for start, stop in ((8.25, 14.5), (82.25, 85)):
        clench = between(frames, start, stop)
        assert np.mean([bool(frame.problem) for frame in clench]) > 0.6
        assert np.mean([frame.is_fresh for frame in clench]) < 0.1
        assert any("jaw" in (frame.problem or "") for frame in clench)
    assert not any(frame.problem for frame in between(frames, 25, 80))
