"""Folders of rated trials: a simulated study, and one of version 1. Never edit the files."""

import json
import shutil
from pathlib import Path

import affectscope
from affectscope.calibration.experiment import Experiment
from affectscope.calibration.protocol import CalibrationOptions
from affectscope.calibration.trials import RatedTrials
from affectscope.training.data.datasets import open_dataset
from tests.affectscope.calibration.stimuli import write_picture
from tests.affectscope.calibration.wearer import EndlessRun, record_trials

STORED = Path(__file__).parent
SITES = ("F3", "F4", "P3", "P4")


def test_a_study_opens_whole_and_resumes(tmp_path):
    study = Path(shutil.copytree(STORED / "version3" / "study", tmp_path / "study"))
    dataset = open_dataset(study)
    rest, trial = dataset.trials
    assert (dataset.seconds, rest.is_baseline, trial.subject) == (8, True, "Zoë")
    assert (trial.stimulus, trial.valence, trial.arousal) == ("calm/c.png", 7, 3)
    (sitting,) = study.glob("*/sitting-01.xdf")
    assert affectscope.read_recording(sitting).markers[2].text == "stimulus: calm/c.png"

    for name in "abcd":
        write_picture(tmp_path / "stimuli" / "calm" / f"{name}.png")
    resumed = Experiment(CalibrationOptions(None, "Zoë", study, tmp_path / "stimuli"))
    left = [(b.shown, b.seconds, b.scales) for b in resumed.next_blocks() if b.stimulus]
    assert left == [(f"calm/{name}.png", 4, ("valence", "arousal", "liking")) for name in "db"]


def test_a_folder_with_a_file_for_each_trial_resumes(tmp_path):
    names = [write_picture(tmp_path / "stimuli" / f"{k}.png").name for k in range(8)]
    plan = json.loads((STORED / "version1" / "calibration.json").read_text())
    plan |= {"stimuli_folder": str(tmp_path / "stimuli"), "stimuli": names}
    (tmp_path / "calibration.json").write_text(json.dumps(plan))
    rows = ["file,subject,kind,valence", "rest.xdf,Zoë,baseline,", "trial-02-2.xdf,Zoë,trial,8"]
    (tmp_path / "manifest.csv").write_text("\n".join(rows), encoding="utf-8")
    for _ in range(2):
        protocol = RatedTrials(CalibrationOptions(folder=tmp_path))
        found = record_trials(protocol, [(1, 2)], EndlessRun(sites=SITES))
    assert [(row.file, row.start, row.valence, row.columns["stimulus"]) for row in found] == [
        ("rest.xdf", None, None, ""),
        ("trial-02-2.xdf", None, 8, ""),
        ("sitting-01.xdf", 2, 1, "0.png"),
        ("sitting-02.xdf", 2, 1, "2.png"),
    ]


def test_a_rounds_markers_keep_their_text_and_have_names():
    markers = affectscope.read_recording(STORED / "version2/person/round-02-check.xdf").markers
    assert [marker.name for marker in markers] == ["warm-up", "rest", "arithmetic"]
    assert [json.loads(marker.text)["block"] for marker in markers] == [0, 1, 2]
