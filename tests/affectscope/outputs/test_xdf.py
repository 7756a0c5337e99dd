import errno
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from affectscope.outputs.xdf import XdfRecorder
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import NO_HINTS, Hints
from affectscope.replay.reading import open_recording, read_recording
from tests.affectscope.outputs.given import SOURCE, WAITING, answer, chunk


def opened(path, source=SOURCE, hints=NO_HINTS):
    recorder = XdfRecorder(path)
    recorder.open(source, hints, None)
    return recorder


def load(path):
    return pyxdf.load_xdf(path, dejitter_timestamps=False)[0]


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16, np.int32])
def test_everything_comes_back_exactly(tmp_path, dtype, caplog):
    recorder = opened(tmp_path / "new folder" / "a.xdf")
    recorder.marker("before any sample", 999.0)
    for first, last in ((0, 1), (1, 1), (1, 13), (13, 3000)):
        recorder.samples(*chunk(first, last, dtype))
    recorder.marker("é <b> " * 100, 1002.0)
    recorder.result(WAITING, 1000.25)
    recorder.result(answer(), 1011.0)
    recorder.close()
    recorder.close()

    eeg, markers, results = load(recorder.path)
    columns, stamps = chunk(0, 3000, dtype)
    np.testing.assert_array_equal(eeg["time_series"].T, columns)
    np.testing.assert_allclose(eeg["time_stamps"], stamps, rtol=0, atol=1e-9)
    assert eeg["info"]["name"] == [SOURCE.name]
    assert eeg["footer"]["info"]["sample_count"] == ["3000"]
    assert markers["time_series"] == [["before any sample"], ["é <b> " * 100]]
    assert [json.loads(text) for (text,) in results["time_series"]] == [WAITING, answer()]
    assert list(results["time_stamps"]) == pytest.approx([1000.25, 1011.0], abs=1e-9)
    assert not [record for record in caplog.records if record.levelname != "INFO"]

    recording = read_recording(recorder.path)
    assert recording.channel_names == ["Fp1", "Fp2", "O1"]
    np.testing.assert_array_equal(recording.data, columns[:3])
    assert [marker.time for marker in recording.markers] == [0.0, 2.0]


def test_a_recording_remembers_the_flags_it_was_read_with(tmp_path):
    bare = replace(SOURCE, name="odd\x01name", labels=("",) * 4, kinds=(), units=())
    hints = Hints(channels=("C3", "-", "C4", "Pz"), units="mV", rate=251.0)
    recorder = opened(tmp_path / "a.xdf", bare, hints)
    recorder.samples(*chunk(0, 500))
    recorder.close()
    recording = open_recording(recorder.path)
    assert (recording.format, recording.rate) == ("affectscope recording", 251)
    assert recording.channel_names == ["C3", "C4", "Pz"]
    np.testing.assert_allclose(recording.read().data[1], 1000 * chunk(0, 500)[0][2], rtol=1e-6)


def test_it_never_overwrites(tmp_path):
    path = tmp_path / "a.xdf"
    recorder = opened(path)
    path.write_text("made after the check")
    recorder.samples(*chunk(0, 10))
    recorder.close()
    assert recorder.path.name == "a-2.xdf"
    with pytest.raises(InputError, match=r"a-3\.xdf"):
        XdfRecorder(path)
    assert path.read_text() == "made after the check"


def test_a_bad_destination_is_refused_before_the_run(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        XdfRecorder(tmp_path / "file" / "a.xdf")
    with pytest.raises(InputError, match=r"ending \.xdf"):
        XdfRecorder(tmp_path / "a.csv")


def test_a_run_without_signal_leaves_no_file_in_the_way(tmp_path):
    opened(tmp_path / "a.xdf").close()
    assert not list(tmp_path.iterdir())


def test_a_restart_stays_in_the_file_and_a_changed_stream_gets_the_next(tmp_path, caplog):
    recorder = opened(tmp_path / "a.xdf")
    recorder.samples(*chunk(0, 300))
    recorder.open(replace(SOURCE, source_id="new"), NO_HINTS, None)
    recorder.samples(*chunk(300, 500))
    recorder.open(replace(SOURCE, labels=("C3", "C4"), kinds=(), units=()), NO_HINTS, None)
    recorder.samples(*chunk(500, 900, n_columns=2))
    recorder.samples(*chunk(900, 1000, np.float64, n_columns=2))
    recorder.close()
    shapes = [read_recording(tmp_path / f"a{end}.xdf").data.shape for end in ("", "-2", "-3")]
    assert shapes == [(3, 500), (2, 400), (2, 100)]
    assert "a-2.xdf" in caplog.text


def test_a_very_long_recording_is_split_without_loss(tmp_path, monkeypatch):
    monkeypatch.setattr("affectscope.outputs.xdf.FILE_BYTES", 20_000)
    recorder = opened(tmp_path / "a.xdf")
    for first in range(0, 1200, 100):
        recorder.samples(*chunk(first, first + 100))
    recorder.close()
    parts = [read_recording(tmp_path / name).data for name in ("a.xdf", "a-2.xdf")]
    np.testing.assert_array_equal(np.hstack(parts), chunk(0, 1200)[0][:3])


@pytest.fixture
def small_disk(monkeypatch):
    """Return a function that leaves so many bytes for each new recording."""

    def limit(room):
        class Cramped(io.FileIO):
            def write(self, data):
                if self.tell() >= room:
                    raise OSError(errno.ENOSPC, "No space left on device")
                return super().write(data[: room - self.tell()])

        def open_path(path, mode="r", *others, usual=Path.open, **options):
            return Cramped(path, mode) if mode == "xb" else usual(path, mode, *others, **options)

        monkeypatch.setattr(Path, "open", open_path)

    return limit


@pytest.mark.parametrize("room", [0, 20_000])
def test_a_full_disk_gives_one_message_and_keeps_what_fitted(tmp_path, small_disk, caplog, room):
    small_disk(room)
    recorder = opened(tmp_path / "a.xdf")
    for first in range(0, 2000, 100):
        recorder.samples(*chunk(first, first + 100))
        recorder.result(WAITING, 1000.0)
    recorder.close()
    assert caplog.messages == [recorder.problem]
    assert "No space left" in recorder.problem
    if not room:
        assert not recorder.path.exists()
        return
    kept = load(recorder.path)[0]["time_series"].T
    assert kept.shape[1] >= 500
    np.testing.assert_array_equal(kept, chunk(0, kept.shape[1])[0])
    assert not any("cut off" in note for note in open_recording(recorder.path).notes)
