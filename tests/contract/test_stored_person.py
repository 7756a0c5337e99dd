"""A simulated person's folder of version 1, and a run of their model. Never edit the files."""

import json
import shutil
from pathlib import Path

import pytest
import pyxdf

import affectscope
from affectscope.calibration.outcome import fit_check
from affectscope.calibration.protocol import CalibrationOptions
from affectscope.calibration.rounds import open_person
from tests.support import json_lines, run_cli

STORED = Path(__file__).parent / "version2"
RECORDING = STORED / "recording.xdf"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED / "person", tmp_path / "person"))


def test_a_persons_folder_is_fitted_again_on_both_rounds(folder):
    (folder / "personal.model").unlink()
    outcome = run_cli("calibrate", "--refit", "--out", folder)
    (event,) = json_lines(outcome.stdout)
    score = event["scores"]["arousal"]
    assert (score["n_trials"], score["better_than_chance"]) == (10, True)
    assert list(score["people"]) == ["Zoë"]
    assert affectscope.load_model(event["file"]).layouts[0].channels == ("F3", "F4", "P3", "P4")
    for name in ("round-01-quick.xdf", "round-02-check.xdf"):
        assert (folder / name).read_bytes() == (STORED / "person" / name).read_bytes()


def test_a_check_that_is_left_out_still_gives_the_learning_curve(folder):
    without_blocks = Path(shutil.copy(RECORDING, folder / "unused-check.xdf"))
    outcome = fit_check(open_person(CalibrationOptions(folder=folder)), without_blocks)
    assert outcome.unused_check == without_blocks
    assert [point.minutes for point in outcome.curves["arousal"]] == [3, 4]


def test_the_tables_column_marker_holds_the_markers_text():
    path = STORED / "person" / "round-02-check.xdf"
    analysis = affectscope.analyze(path)
    for table in (analysis.by_marker(), analysis.to_data_frame()):
        assert [json.loads(text)["block"] for text in table.marker.unique()] == [0, 1, 2]
        assert list(table.marker_name.unique()) == ["warm-up", "rest", "arithmetic"]


def test_a_persons_folder_is_a_data_set(folder):
    assert affectscope.train(folder, folder / "new.model").provenance.trials == 10


@pytest.mark.parametrize(
    ("name", "seconds", "markers"), [("round-01-quick.xdf", 180, 9), ("round-02-check.xdf", 60, 3)]
)
def test_a_round_opens_whole(name, seconds, markers):
    recording = affectscope.read_recording(STORED / "person" / name)
    assert (recording.data.shape, len(recording.markers)) == ((4, seconds * 128), markers)


def test_the_recording_repeats_its_live_results():
    assert affectscope.read_recording(RECORDING).data.shape == (4, 24 * 128)
    (live,), _ = pyxdf.load_xdf(RECORDING, [{"name": "affectscope-results"}])
    stored = [json.loads(line) for (line,) in live["time_series"]]
    outcome = run_cli("analyze", RECORDING, "--model", STORED / "person" / "personal.model")
    found = json_lines(outcome.stdout)
    assert sum(old["state"] == "ok" for old in stored) >= 40
    for old, new in zip(stored, found, strict=True):
        kept = {key: old[key] for key in old if key not in ("reason", "bad_channels")}
        assert {key: new[key] for key in kept} == pytest.approx(kept, abs=0.003)
