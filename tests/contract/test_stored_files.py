"""Files of format version 1, from the simulator. They and their results must never be edited."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyxdf

import affectscope
from affectscope.calibration.protocol import CalibrationOptions
from affectscope.calibration.trials import RatedTrials
from affectscope.recognition.result import estimates
from affectscope.training.data.manifest import ManifestRow, read_manifest
from tests.support import json_lines, run_cli

STORED = Path(__file__).parent / "version1"
RECORDING = STORED / "recording.xdf"
RESULTS = json.loads((STORED / "results.json").read_text(encoding="utf-8"))


def assert_repeats(stored, model):
    """Processors round differently. That can tip a tie, and move a result for a few seconds."""
    outcome = run_cli("analyze", RECORDING, "--model", STORED / model)
    found = {result["time"]: result for result in json_lines(outcome.stdout)}
    errors = []
    for old in map(affectscope.Result, stored):
        new = affectscope.Result(found[old.time])
        assert (new.state, new.bad_channels) == (old.state, old.bad_channels)
        shares = old.probabilities or old.get("label_probabilities")
        if shares and max(shares.values()) > 0.6:
            assert (new.quadrant, new.get("label")) == (old.quadrant, old.get("label"))
        if numbers := estimates(old):
            errors.append(max(abs(estimates(new)[key] - value) for key, value in numbers.items()))
    assert np.median(errors) < 0.005
    assert max(errors) < 0.3


@pytest.mark.parametrize("model", RESULTS)
def test_a_model_gives_the_results_that_it_gave(model):
    assert_repeats(RESULTS[model], model)


def test_a_model_keeps_its_scores():
    printed = run_cli("info", STORED / "fusion.model").stdout
    assert "Quadrant 95% (82% to 100%), chance 25%" in printed
    assert "SIMULATED" in printed


def test_the_recording_opens_whole_and_repeats_its_live_results():
    recording = affectscope.read_recording(RECORDING)
    assert (recording.channel_names, recording.rate) == (["F3", "F4", "P3", "P4"], 128)
    assert recording.data.shape == (4, 70 * 128)
    assert [round(marker.time) for marker in recording.markers] == [0, 14, 28, 42, 56]
    (live,), _ = pyxdf.load_xdf(RECORDING, [{"name": "affectscope-results"}])
    assert len(live["time_series"]) == 4 * 70
    assert_repeats([json.loads(line) for (line,) in live["time_series"]], "fusion.model")


def test_the_manifest_opens_whole_and_trains(tmp_path):
    assert read_manifest(STORED / "manifest.csv") == [
        ManifestRow("recording.xdf", "Zoë", None, None, 0, 14, "baseline"),
        ManifestRow("recording.xdf", "Zoë", 8, "high", 14, 28),
        ManifestRow("recording.xdf", "Zoë", 2, "low", 28, 42),
        ManifestRow("recording.xdf", "Zoë", 7, "high", 42, 56),
        ManifestRow("recording.xdf", "Zoë", 3, "low", 56, 70),
    ]
    assert run_cli("train", STORED / "manifest.csv", "--out", tmp_path / "new.model").exit_code == 0
    model = affectscope.load_model(tmp_path / "new.model")
    assert (model.provenance.trials, set(model.layouts[0].scores)) == (4, {"plain", "baseline"})


def test_a_calibration_resumes_with_the_same_trials(tmp_path):
    shutil.copy(STORED / "calibration.json", tmp_path)
    rest, *trials = RatedTrials(CalibrationOptions(folder=tmp_path)).blocks_left()
    assert rest.seconds - rest.lead_seconds == 15
    assert " ".join(trial.quadrant for trial in trials) == "HAHV LAHV HALV LALV HALV HAHV LAHV LALV"
