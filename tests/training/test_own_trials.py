"""Tuning on real people. benchmarks/wearers.py has the figures; these guard the path."""

from dataclasses import replace

import numpy as np
import pytest

from affectscope import load_model
from affectscope.training.data.manifest import read_manifest, write_manifest
from tests.support import json_lines, refusal, run_cli


@pytest.fixture(scope="module")
def rows(real_data):
    listed = read_manifest(real_data / "sam40" / "manifest.csv")[: 3 * 6]
    return [replace(row, file=str(real_data / "sam40" / row.file)) for row in listed]


def own_trials(rows, folder, *flags):
    write_manifest(folder / "manifest.csv", rows)
    outcome = run_cli("evaluate", folder, "--own-trials", 2, "--json", *flags)
    return json_lines(outcome.stdout)[0]


def test_it_fits_on_the_first_trials_and_scores_the_others(rows, tmp_path):
    found = own_trials(rows, tmp_path)
    score = found["arousal"]
    assert (found["method"], found["own_trials"], score["n_trials"]) == ("personal", 2, 6)
    assert score["balanced_accuracy"] > 0.65
    assert score["own_data_alone"] > 0.65
    # A person's later labels must not reach their model, so swapping them mirrors their score.
    swapped = [*rows[:4], replace(rows[4], arousal="high"), replace(rows[5], arousal="low")]
    mirrored = own_trials([*swapped, *rows[6:]], tmp_path)["arousal"]["people"]["sam01"]
    assert mirrored == pytest.approx(1 - score["people"]["sam01"])


def test_train_gives_the_model_that_evaluate_scored(rows, tmp_path):
    flags = "--start-from", "starter", "--headset", "muse"
    scored = own_trials(rows[:6], tmp_path, *flags)["arousal"]
    write_manifest(tmp_path / "manifest.csv", rows[:4])
    assert run_cli("train", tmp_path, "--out", tmp_path / "own.model", *flags).exit_code == 0
    assert load_model(tmp_path / "own.model").layouts[0].channels == ("TP9", "AF7", "AF8", "TP10")
    for row, counts in zip(rows[4:6], scored["confusion"], strict=True):
        results = json_lines(run_cli("analyze", row.file, "--model", tmp_path / "own.model").stdout)
        sampled = [r["p_high_arousal"] for r in results if r["state"] == "ok" and not r["time"] % 2]
        assert np.bincount(np.array(sampled) > 0.5, minlength=2).tolist() == counts


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--own-trials 3", "more than 3 usable trials"),
        ("--own-trials 1 --split trial", "Omit --split trial"),
        ("--own-trials 1 --method cse-svm", "not cse-svm"),
        ("--start-from starter --method cse-svm", "not cse-svm"),
    ],
)
def test_what_cannot_be_scored_is_refused(rows, tmp_path, flags, words):
    write_manifest(tmp_path / "manifest.csv", rows[:6])
    assert words in refusal("evaluate", tmp_path, *flags.split())
