"""analyze --csv and --by-marker, and the same tables in Python."""

import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest

from affectscope import analyze
from affectscope.analysis.recording import AnalysisOptions, RecordingAnalysis, marked_stretches
from affectscope.api.analysis import Destinations, analyse_one
from affectscope.models.bundled import demo_model
from affectscope.realtime.core.errors import InputError
from affectscope.replay.markers import baseline_marker, crossing_marker
from affectscope.replay.reading import open_recording
from affectscope.replay.recording import Marker
from tests.affectscope.analysis.recordings import MUSE, RATE, moods, raw_of, saved, table
from tests.replay.files import write_brainvision, write_edf
from tests.support import json_lines, refusal, run_cli


@pytest.fixture(scope="module")
def raw():
    return raw_of(moods(), (0, 0, "happy"), (30, 0, "sad"))


@pytest.fixture(scope="module")
def analysed(raw, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    flags = "--csv", folder / "updates.csv", "--by-marker", folder / "stretches.csv"
    outcome = run_cli("analyze", saved(raw, folder / "a_raw.fif"), "--model", "demo", *flags)
    assert outcome.exit_code == 0, outcome.output
    return folder, json_lines(outcome.stdout)


def test_each_row_holds_its_result_and_the_marker_in_force(analysed):
    folder, results = analysed
    assert results == json_lines(run_cli("analyze", folder / "a_raw.fif", "--model", "demo").stdout)
    rows = table(folder / "updates.csv")
    assert len(rows) == 240
    for row, result in zip(rows, results, strict=True):
        flat = result | {f"p_{key}": p for key, p in (result["probabilities"] or {}).items()}
        flat |= {key: " ".join(result[key]) for key in ("bad_channels", "signals", "left_out")}
        del flat["probabilities"]
        assert {key: row[key] for key in flat} == {
            key: "" if value is None else str(value) for key, value in flat.items()
        }
        assert row["marker"] == ("happy" if result["time"] <= 30 else "sad")
    assert {path.name for path in folder.iterdir()} == {"a_raw.fif", "updates.csv", "stretches.csv"}


def test_a_stretch_counts_only_the_updates_whose_window_lies_inside_it(analysed):
    updates = pd.read_csv(analysed[0] / "updates.csv")
    stretches = pd.read_csv(analysed[0] / "stretches.csv")
    assert stretches[["marker", "start", "stop"]].values.tolist() == [
        ["happy", 0, 30],
        ["sad", 30, 60],
    ]
    for row in stretches.itertuples():
        inside = updates[(updates.window_start >= row.start) & (updates.time <= row.stop)]
        answers = inside[inside.state == "ok"]
        assert inside.time.min() >= row.start + 10
        assert (row.updates, row.answers) == (len(inside), len(answers))
        assert row.share_answered == pytest.approx(len(answers) / len(inside), abs=1e-6)
        assert row.share_HAHV == pytest.approx((answers.quadrant == "HAHV").mean(), abs=1e-6)
        for column in ("valence", "p_LALV", "power_alpha1", "alpha_asymmetry"):
            assert getattr(row, column) == pytest.approx(inside[column].mean(), rel=1e-5)
    assert stretches.share_answered[0] < 1
    assert stretches.arousal[0] > stretches.arousal[1]


def sines(amplitudes, seconds=30):
    """Alpha. With amplitudes in opposite pairs, the average reference is zero."""
    wave = np.sin(2 * np.pi * 11.5 * np.arange(seconds * RATE) / RATE)
    return np.outer(amplitudes, wave) + np.random.default_rng(0).normal(0, 0.3, (4, len(wave)))


def test_power_and_asymmetry_have_the_values_of_a_known_signal():
    signal = sines([10, -10, 20, -20])
    (row,) = analyze(raw_of(signal, names=("F3", "P3", "F4", "P4"))).by_marker().itertuples()
    assert row.power_alpha2 == pytest.approx((10**2 / 2 + 20**2 / 2) / 2, rel=0.02)
    assert row.power_theta < 1
    assert (row.asymmetry_pair, row.alpha_asymmetry) == ("F4-F3", pytest.approx(np.log(4), 0.01))


def test_a_window_reaches_back_over_what_was_cut_out_and_what_is_smoothed():
    signal = sines([5, -5, 5, -5], 45)
    signal[0, 22 * RATE : 22 * RATE + 40] += 400
    raw = raw_of(signal, (15, 30, "task"))
    plain = analyze(raw, "demo").to_data_frame().set_index("time")
    assert plain.window_start[21.0] == 11
    assert plain.state[26.0] == "ok" and plain.window_start[26.0] < 15.5
    assert analyze(raw, "demo", smooth=3).to_data_frame().set_index("time").window_start[21] == 8.25


def test_how_long_markers_last():
    markers = [
        Marker(1, "a"),
        Marker(1, "b", 1 / 128),
        Marker(2, crossing_marker("arousal", "above", 6)),
        Marker(3, baseline_marker(3, 30)),
        Marker(4, "BAD_blink", 1),
        Marker(5, "bad news", 3),
        Marker(9, "long", 100),
    ]
    found = [(one.marker, one.start, one.stop) for one in marked_stretches(markers, 20)]
    assert found == [("a", 1, 5), ("b", 1, 5), ("bad news", 5, 8), ("long", 9, 20)]
    assert [(one.marker, one.stop) for one in marked_stretches(markers[2:5], 20)] == [("", 20)]


def test_marker_text_stays_text(tmp_path):
    texts = ["=1+1", "@SUM(A1)", "\t+1", "-2+3", "'=1", "-1", "<script>", 'a,"b"\nc', "glücklich"]
    raw = raw_of(moods(13), *((k, 0, text) for k, text in enumerate(texts)))
    paths = tmp_path / "updates.csv", tmp_path / "stretches.csv"
    run_cli(
        "analyze", saved(raw, tmp_path / "a_raw.fif"), "--csv", paths[0], "--by-marker", paths[1]
    )
    for path in paths:
        written = list(dict.fromkeys(row["marker"] for row in table(path)))
        assert written == [f"'{text}" for text in texts[:5]] + texts[5:]
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    assert analyze(raw).by_marker().marker.tolist() == texts


def test_a_raw_gives_what_its_file_gives(raw, analysed):
    folder, results = analysed
    before = raw.get_data()
    found = analyze(raw, model="demo")
    assert found == results == analyze(folder / "a_raw.fif", "demo")
    np.testing.assert_array_equal(raw.get_data(), before)
    for frame, name in ((found.to_data_frame(), "updates"), (found.by_marker(), "stretches")):
        written = pd.read_csv(folder / f"{name}.csv", dtype=dict(frame.dtypes))
        pd.testing.assert_frame_equal(frame.replace({None: np.nan}), written, check_dtype=False)
    assert repr(found).startswith("<Analysis: 240 updates")


def test_a_cropped_raw_keeps_its_markers_and_its_bad_stretches(raw):
    cropped = raw.copy().crop(10)
    cropped.annotations.append(40, 5, "BAD_movement")
    updates = analyze(cropped, "demo").to_data_frame().set_index("time")
    assert (updates.marker[20.25], updates.marker[49.0]) == ("sad", "sad")
    assert (updates.state[29.0], updates.state[33.0]) == ("ok", "bad_signal")


def test_a_raws_bad_channel_has_no_effect(real_data):

    raw = mne.io.read_raw(real_data / "sam40" / "s01-1-mirror.edf", preload=True, verbose="error")
    raw.crop(0, 18).info["bads"] = ["C3"]
    altered = raw.copy().apply_function(lambda values: 2 * values[::-1], "C3")
    found = analyze(raw)
    assert found == analyze(altered)
    assert (found[-1].state, found[-1].bad_channels) == ("ok", ["C3"])


def test_a_raw_in_microvolts_by_mistake_is_noted():
    assert any("too large" in note for note in analyze(raw_of(moods(13) * 1e6)).notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"raw_or_path": np.zeros((4, 9))}, "`raw_or_path` is a ndarray"),
        ({"model": 3}, "`model` is 3"),
        ({"baseline": "30"}, "`baseline` is '30'"),
        ({"baseline": 90}, "`baseline=90"),
        ({"trial": 1}, "Omit `trial`"),
    ],
)
def test_errors_name_arguments(raw, arguments, message):
    with pytest.raises(InputError, match=message):
        analyze(**{"raw_or_path": raw} | arguments)


def test_no_table_takes_the_place_of_a_users_file(tmp_path):
    recording, manifest, out = tmp_path / "rest.csv", tmp_path / "trials.csv", tmp_path / "out.csv"
    recording.write_text("Fp1,Fp2\n1,2\n")
    manifest.write_text("file,subject,arousal\nrest.csv,ann,low\n")
    assert "an input" in refusal("analyze", recording, "--csv", recording)
    assert "an input" in refusal("analyze", tmp_path, "--csv", recording)
    assert "--by-marker" in refusal("analyze", recording, "--by-marker", manifest)
    assert "of --csv" in refusal("analyze", recording, "--csv", out, "--by-marker", out)


def test_memory_does_not_grow_with_the_recording(tmp_path):
    peaks = []
    for seconds in (20, 70, 160):  # The first loads the libraries. The others span pieces.
        path = tmp_path / f"{seconds}.edf"
        write_edf(path, np.tile(moods(), 3)[:, : seconds * RATE], MUSE, rate=RATE)
        analysis = RecordingAnalysis(open_recording(path), AnalysisOptions(demo_model()), "")
        tracemalloc.start()
        analyse_one(analysis, Destinations(tmp_path / "a.csv", tmp_path / "b.csv"), None)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Keeping the 360 further rows would take about 400 kB.
    assert peaks[2] < peaks[1] + 150_000


@pytest.mark.parametrize("name", ["a.vhdr", "a.edf"])
def test_the_answers_stop_where_a_pause_begins(tmp_path, name):
    marks = ["New Segment,,1,1,0,20260101120000000000"]
    marks += [f"New Segment,,{14 * RATE + 1},1,0,20260101120017000000"]
    write_brainvision(tmp_path / "a.vhdr", moods(28), marks, MUSE, RATE)
    times = [b"+%d\x14\x14\0" % (k + 3 * (k >= 14)) for k in range(28)]
    write_edf(tmp_path / "a.edf", moods(28), MUSE, RATE, notes=times, kind=b"EDF+D")
    results = json_lines(run_cli("analyze", tmp_path / name, "--model", "demo").stdout)
    answered = np.array([result["time"] for result in results if result["state"] == "ok"])
    assert answered[answered < 17 + 12].max() == 14 and answered[-1] == 31
