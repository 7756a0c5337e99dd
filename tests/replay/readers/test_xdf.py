import struct

import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.replay.reading import open_recording, read_recording
from affectscope.replay.recording import Marker
from tests.replay.files import NAMES, noise, write_rows, xdf_chunks, xdf_stream
from tests.support import run_cli

DATA = noise()
STAMPS = 5000 + np.arange(1000) / 250
EEG = xdf_stream(1, "amp", STAMPS, DATA)


def write(folder, *streams):
    (folder / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    return folder / "a.xdf"


def test_the_eeg_is_found_among_other_streams_and_text_becomes_markers(tmp_path):
    motion = xdf_stream(2, "motion", STAMPS, DATA[:3], "Accelerometer", labels="XYZ")
    quality = xdf_stream(3, "quality", STAMPS[::125], DATA[:, ::125], "EEG", rate=2)
    markers = xdf_stream(4, "cues", [5001.5], [["début"]], "Markers", 0, [])
    recording = read_recording(write(tmp_path, motion, quality, EEG, markers))
    assert (recording.channel_names, recording.rate) == (NAMES, 250)
    np.testing.assert_array_equal(recording.data, DATA)
    assert recording.markers == (Marker(1.5, "début"),)


def test_lost_samples_are_a_gap(tmp_path):
    kept = np.r_[:300, 400:1000]
    data = read_recording(write(tmp_path, xdf_stream(1, "amp", STAMPS[kept], DATA[:, kept]))).data
    assert np.isnan(data[:, 300:400]).all()
    np.testing.assert_array_equal(data[:, kept], DATA[:, kept])


def test_the_stamps_overrule_a_wrong_declared_rate(tmp_path):
    recording = open_recording(write(tmp_path, xdf_stream(1, "amp", STAMPS, DATA, rate=500)))
    assert (recording.rate, recording.seconds) == (250, 4)
    assert "show 250 Hz, not 500 Hz" in recording.notes[0]


def test_two_headsets_need_a_choice(tmp_path):
    other = ["C3", "C4", "P3", "P4"]
    path = write(tmp_path, EEG, xdf_stream(2, "second", STAMPS, -DATA, labels=other))
    with pytest.raises(InputError, match=r"several EEG streams.*'amp'.*'second'"):
        open_recording(path)
    np.testing.assert_array_equal(read_recording(path, channels=other).data, -DATA)


def test_a_file_without_eeg_is_refused(tmp_path):
    with pytest.raises(InputError, match="no EEG stream"):
        open_recording(write(tmp_path, xdf_stream(4, "cues", [1.0], [["go"]], "Markers", 0, [])))


def test_a_recorder_that_crashed_leaves_its_whole_chunks_and_a_note(tmp_path):
    recording = open_recording(write(tmp_path, EEG[:-7]))
    np.testing.assert_array_equal(recording.read().data, DATA[:, :900])
    assert "cut off" in recording.notes[0]


@pytest.mark.parametrize("choice", ["Wearer", "wearer", "wear", "2", 2])
def test_one_of_two_like_streams_is_chosen_by_name_or_number(tmp_path, choice):
    motion = xdf_stream(3, "Wearer", STAMPS, DATA[:3], "Accelerometer", labels="XYZ")
    path = write(tmp_path, EEG, xdf_stream(2, "Wearer", STAMPS, -DATA), motion)
    np.testing.assert_array_equal(read_recording(path, stream=choice).data, -DATA)


@pytest.mark.parametrize(
    ("choice", "problem"),
    [(None, "several EEG"), ("amp", "several EEG"), ("cap", "no signal called")],
)
def test_a_choice_that_settles_nothing_lists_the_streams_by_number(tmp_path, choice, problem):
    path = write(tmp_path, EEG, xdf_stream(2, "amp", STAMPS, -DATA))
    with pytest.raises(InputError, match=f"{problem}.*1: 'amp'.*2: 'amp'.*`stream`"):
        read_recording(path, stream=choice)


CUES = np.array([15.1, 30.3, 45.0])


def session(folder, eeg_start, cue_start, cues=CUES, is_interleaved=True, more=b""):
    """Write a minute as a recorder does: each stream's new samples every 0.4 s."""
    header, *chunks = xdf_chunks(
        1, "amp", eeg_start + np.arange(15000) / 250, noise(2, 15000), labels=NAMES[:2]
    )
    texts = [[f"cue {k}" for k in range(len(cues))]]
    cue_header, *cue_chunks = xdf_chunks(2, "Task", cue_start + cues, texts, "Markers", 0, [], 1)
    for time, chunk in reversed(list(zip(cues, cue_chunks, strict=True))):
        chunks.insert(max(int(time / 0.4) + 1, 0) if is_interleaved else len(chunks), chunk)
    return open_recording(write(folder, header, cue_header, more, *chunks))


@pytest.mark.parametrize(
    ("eeg_start", "cue_start", "count"),
    [(1.8e9, 5000, 3), (5000, 1.8e9, 3), (5000, 0, 1), (5000, 5010, 3), (5000, 4993, 3)],
)
def test_markers_on_another_clock_are_placed_by_the_chunks_order(
    tmp_path, eeg_start, cue_start, count
):
    recording = session(tmp_path, eeg_start, cue_start, CUES[:count])
    np.testing.assert_allclose([m.time for m in recording.markers], CUES[:count], atol=0.5)
    assert "'Task' are on another clock" in recording.notes[0]


def test_markers_that_nothing_places_are_left_out_with_a_note(tmp_path):
    recording = session(tmp_path, 1.8e9, 5000, is_interleaved=False)
    assert not recording.markers and "3 marker(s) of 'Task' are left out" in recording.notes[0]


@pytest.mark.parametrize("is_interleaved", [True, False])
def test_markers_on_the_same_clock_keep_their_stamps(tmp_path, is_interleaved):
    recording = session(tmp_path, 5000, 5000, np.r_[-5, CUES], is_interleaved)
    np.testing.assert_allclose([m.time for m in recording.markers], [0, *CUES], atol=0.003)
    assert recording.notes == (
        "1 marker(s) of 'Task' lie just outside the EEG, and move to its ends.",
    )


def test_recorded_clock_offsets_place_markers_exactly(tmp_path):
    offsets = b"".join(
        struct.pack("<BBHIdd", 1, 22, 4, key, 5000 + time - offset, offset)
        for key, offset in ((1, 0), (2, 1.5))
        for time in range(0, 60, 5)
    )
    recording = session(tmp_path, 5000, 4998.5, more=offsets)
    np.testing.assert_allclose([m.time for m in recording.markers], CUES, atol=0.003)


def test_every_command_that_reads_a_file_takes_the_choice(tmp_path):
    path = write(tmp_path, EEG, xdf_stream(2, "second", STAMPS, -DATA))
    manifest = write_rows(
        tmp_path / "list.csv", [["file", "subject", "arousal"], ["a.xdf", "a", 7]]
    )
    commands = [(name, path) for name in ("info", "analyze", "replay")]
    commands += [("evaluate", manifest), ("train", manifest, "--out", tmp_path / "a.model")]
    for command in commands:
        outcome = run_cli(*command, "--stream", "third")
        assert outcome.exit_code == 2 and "no signal called 'third'" in outcome.output
