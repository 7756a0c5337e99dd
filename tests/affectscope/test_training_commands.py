"""train, evaluate, info and analyze, as users call them."""

import json
import pickle
import pickletools
import shutil
import uuid
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from affectscope import FeatureStream, load_model, read_recording
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.simulator.dataset import simulate_subject, write_dataset
from tests.support import json_lines, refusal, run_cli


@pytest.fixture(scope="module")
def deap(tmp_path_factory):
    """Simulated people: in a Python 2 pickle, in a Python 3 one, and in MATLAB's format."""
    folder = tmp_path_factory.mktemp("deap")
    (first,) = write_dataset(folder, 1, seed=3, trials=8, seconds=16)
    assert "BINSTRING" in {code.name for code, *_ in pickletools.genops(first.read_bytes())}
    second, third = (
        dict(zip(("data", "labels"), simulate_subject(3, k, 8, 16), strict=True)) for k in (2, 3)
    )
    (folder / "s02.dat").write_bytes(pickle.dumps(second))
    savemat(folder / "s03.mat", third)
    return folder


@pytest.fixture(scope="module")
def model(deap):
    path = deap.parent / "deap.model"
    outcome = run_cli("train", deap, "--out", path, "--headset", "full,muse")
    assert outcome.exit_code == 0, outcome.output
    return path


def test_a_model_of_simulated_people_names_a_new_persons_quadrants_over_lsl(model, tmp_path):
    (path,) = write_dataset(tmp_path, 1, seed=99, trials=4, seconds=17)
    name = uuid.uuid4().hex
    with FakeHeadset(read_recording(path), name, speed=40, wait_seconds=120, linger_seconds=120):
        outcome = run_cli("live", "--stream", name, "--model", model, "--no-gui", "--seconds", 80)
    results = json_lines(outcome.stdout)
    for k, (valence, arousal, *_) in enumerate(simulate_subject(99, 1, 4, 17)[1]):
        said = Counter(r["quadrant"] for r in results if 20 * k + 14 < r["time"] <= 20 * k + 20)
        assert said.most_common(1)[0][0] == f"{'LH'[int(arousal > 5)]}A{'LH'[int(valence > 5)]}V"
    assert "SIMULATED" in outcome.stderr


def test_info_shows_the_scores_and_the_stand_ins(model):
    text = run_cli("info", model).stdout
    for words in ("3 simulated people", "held-out people", "Quadrant", "chance 25%", "majority"):
        assert words in text
    assert "With a baseline" in text
    assert "Fp1 for AF7" in text
    assert not load_model(model).recipe.settings.delta


def test_evaluate_prints_the_scores_that_the_model_carries(deap, model):
    found = json.loads(run_cli("evaluate", deap, "--headset", "muse", "--json").stdout)
    assert (found["method"], found["split"]) == ("fusion", "subject")
    for target, score in load_model(model).layouts[1].scores["plain"].items():
        assert found[target] == score
        assert {"balanced_accuracy", "interval", "chance", "accuracy", "majority_accuracy"} <= set(
            score
        )


def test_one_person_has_trials_held_out(deap):
    text = run_cli("evaluate", deap, "--subject", "s01", "--headset", "muse").stdout
    for words in (
        "1 person",
        "held-out trials",
        "SIMULATED",
        "Specificity",
        "flexibility",
        "truly",
    ):
        assert words in text


def test_real_people_get_an_arousal_score_only(real_data, tmp_path):
    people = [word for k in (2, 3, 4) for word in ("--subject", f"{k:02d}")]
    manifest, path = real_data / "eegmat" / "manifest.csv", tmp_path / "stress.model"
    text = run_cli("train", manifest, "--out", path, "--headset", "openbci-8", *people).stdout
    assert "Arousal" in text
    assert "Valence" not in text
    edf = real_data / "eegmat" / "Subject01_2.edf"
    results = json_lines(run_cli("analyze", edf, "--model", path).stdout)
    result = next(result for result in results if result["state"] == "ok")
    assert 1 <= result["arousal"] <= 9
    assert result["valence"] is result["quadrant"] is result["probabilities"] is None


def test_analyze_saves_the_measures(deap, model, tmp_path):
    arguments = ("analyze", deap / "s01.dat", "--trial", 2, "--model", model)
    results = json_lines(run_cli(*arguments, "--features", tmp_path / "out.npz").stdout)
    recording = read_recording(deap / "s01.dat", trial=2)
    stream = FeatureStream(recording.channel_names, 128, load_model(model).recipe.settings)
    frames = stream.push(recording.data)
    with np.load(tmp_path / "out.npz") as saved:
        assert list(saved["time"]) == [result["time"] for result in results]
        assert list(saved["channel_names"]) == recording.channel_names
        assert saved["iplv"].shape == (76, len(saved["modes"]), 32, 32)
        np.testing.assert_allclose(saved["cse"], [frame.cse for frame in frames], rtol=1e-6)
    assert [path.name for path in tmp_path.iterdir()] == ["out.npz"]


def test_info_describes_a_recording(deap):
    text = run_cli("info", deap / "s03.mat").stdout
    assert "Trials: 8" in text
    assert "128 Hz" in text


def test_info_describes_a_data_set(deap, real_data):
    assert "People: 3 (s01, s02, s03), 3 with a baseline" in run_cli("info", deap).stdout
    text = run_cli("info", real_data / "gameemo" / "manifest.csv").stdout
    assert "Trials: 9" in text and "SIMULATED" not in text


def test_simulated_files_stay_marked_when_they_are_copied(deap, tmp_path):
    with zipfile.ZipFile(tmp_path / "copy.zip", "w") as archive:
        archive.write(deap / "s01.dat", "s01.dat")
    for copy in (tmp_path / "copy.zip", Path(shutil.copy(deap / "s01.dat", tmp_path)).parent):
        assert "SIMULATED" in run_cli("info", copy).stdout


def test_analyze_ends_with_a_summary(deap, model):
    outcome = run_cli("analyze", deap / "s01.dat", "--trial", 2, "--model", model)
    answers = [result for result in json_lines(outcome.stdout) if result["state"] == "ok"]
    mean = np.mean([result["valence"] for result in answers])
    words = f"{len(answers)} of 76 updates have an answer, with a mean valence {mean:.1f}"
    assert words in outcome.stderr


def test_a_recording_of_one_second_is_too_short(real_data):
    (path,) = (real_data / "formats" / "biosemi_bdf").glob("*.bdf")
    assert "too short" in refusal("analyze", path)


def test_channels_that_the_model_lacks_are_refused(model, real_data):
    (crown,) = (real_data / "formats" / "neurosity_eegexpy").glob("*.csv")
    assert "lacks" in refusal("analyze", crown, "--model", model)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("train {deap}/nowhere --out {deap}/x.model", "no file or folder"),
        ("train {deap} --out {deap}", "is a folder"),
        ("train {deap} --out {deap}/s01.dat", "would overwrite"),
        ("train {deap} --out {deap}/SIMULATED.txt", "would overwrite"),
        ("evaluate {deap} --report {deap}/../deap.model", "would overwrite"),
        ("analyze {deap}/s01.dat --model {deap}/..", "deap.model"),
        ("train {deap} --out {deap}/x.model --option a=b", "no options"),
        ("train {deap} --out {deap}/x.model --subject s09", "s01, s02, s03"),
        ("evaluate {deap} --method cse-svm --option scheme", "KEY=VALUE"),
        ("evaluate {deap} --split paper", "comes from no paper"),
        ("evaluate {deap} --split subject --subject s01", "--split trial"),
        ("evaluate {deap} --headset all", "one layout"),
        ("analyze {deap}/s01.dat --model {deap}/s02.dat", "not an affectscope model"),
        ("analyze {deap}/s01.dat --model {deap}/none.model", "no model file"),
        ("analyze {deap}/s01.dat --trial 1 --baseline 30", "shorter baseline"),
        ("analyze {deap}/s01.dat --baseline nan", "finite"),
        ("info {deap}/none.model", "no model file"),
    ],
)
def test_bad_input_is_refused(deap, model, arguments, words):
    assert words in refusal(*(word.format(deap=deap) for word in arguments.split()))
    assert not (deap / "x.model").exists()
