import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.registry import formats
from affectscope.replay.reading import open_recording, read_recording
from affectscope.replay.recording import Marker
from tests.replay.files import NAMES, noise, write_edf, write_table

ENDINGS = sorted({ending for one in formats() for ending in one.endings})


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    "content", [b"", b"<html>Not found</html>\n", np.random.default_rng(0).bytes(3000)], ids=len
)
def test_a_foreign_file_is_refused_by_name(tmp_path, ending, content):
    (tmp_path / f"odd{ending}").write_bytes(content)
    with pytest.raises(InputError, match=r"odd\."):
        open_recording(tmp_path / f"odd{ending}")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("", "is a folder"),
        ("b.edf", "no file"),
        ("a.pdf", r"one of: .* \.edf"),
        ("a.zip", "not a zip"),
    ],
)
def test_what_is_no_recording_is_refused(tmp_path, name, message):
    for existing in ("a.pdf", "a.zip"):
        (tmp_path / existing).write_text("text")
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / name)


def test_pieces_and_stretches_equal_the_whole(tmp_path):
    kept = np.r_[:2400, 2600:6000]
    volts = noise(4, 6000)[:, kept] * 1e-6
    marks = np.where(kept == 3000, 7, 0)
    path = write_table(tmp_path / "a.csv", ["time", *NAMES, "marker"], [kept / 250, *volts, marks])
    whole = read_recording(path).data
    np.testing.assert_allclose(whole[:, kept], volts * 1e6)
    np.testing.assert_array_equal(np.hstack([x for x, _ in open_recording(path).pieces()]), whole)
    stretch = open_recording(path).read(9.9, 13)
    np.testing.assert_array_equal(stretch.data, whole[:, 2475:3250])
    assert stretch.markers == (Marker(pytest.approx(2.1), "7"),)


def test_only_deap_has_trials(tmp_path):
    with pytest.raises(InputError, match="Omit `trial`"):
        read_recording(write_edf(tmp_path / "a.edf", noise()), trial=1)


def test_the_rate_flag_wins_and_is_noted(tmp_path):
    recording = read_recording(write_edf(tmp_path / "a.edf", noise()), rate=500)
    assert recording.seconds == 2
    assert recording.notes == ("Read at 500 Hz as asked; the file has 250 Hz.",)


@pytest.mark.parametrize("rate", [50, 25_000])
def test_a_rate_beyond_the_limits_is_refused(tmp_path, rate):
    with pytest.raises(InputError, match="100 to 20000 Hz"):
        open_recording(write_edf(tmp_path / "a.edf", noise(4, rate), rate=rate))


def test_too_many_columns_are_refused(tmp_path):
    wide = noise(1100, 100)
    with pytest.raises(InputError, match="1024"):
        open_recording(write_edf(tmp_path / "a.edf", wide, [f"E{k}" for k in range(1100)], 100))
    with pytest.raises(InputError, match="a row per sample"):
        open_recording(write_table(tmp_path / "a.csv", None, wide[:, :4]))
