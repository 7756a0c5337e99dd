"""What a round showed, and how rounds add up. The wearer is simulated."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from affectscope.calibration.quick.fit import fit_rounds
from affectscope.calibration.quick.person import open_person
from affectscope.calibration.quick.protocol import CHECK, QUADRANT, QUICK, STAND_IN
from affectscope.models.file import load_model
from affectscope.realtime.core.errors import InputError
from affectscope.recognition.recognizer import Recognizer
from affectscope.replay.simulator.person import SimulatedPerson
from affectscope.training.data.datasets import open_dataset
from tests.affectscope.calibration.wearer import RATE, InstantRun, feeling, record_round
from tests.support import json_lines, run_cli

SITES = ("FC3", "FC4", "POz")
"""Too few for the starter model."""


def record(folder, kind, felt=feeling, seconds=None):
    take = record_round(open_person(folder=folder), kind, felt, seconds, SITES)
    take.finish()
    return take.path


def fit(folder, check=None):
    outcome = fit_rounds(open_person(folder=folder), check)
    return outcome, " ".join(outcome.paragraphs)


def chances(outcome, axis, *ratings):
    signal = SimulatedPerson(7, 1, SITES).signal(*ratings, 20, take=10**6)
    results = Recognizer(load_model(outcome.path), SITES, RATE).push(signal)
    return np.array([r[f"p_high_{axis}"] for r in results if r["state"] == "ok"])


@pytest.fixture(scope="module")
def first_round(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alex")
    record(folder, QUICK)
    return fit(folder)


@pytest.fixture
def folder(first_round, tmp_path):
    return shutil.copytree(first_round[0].path.parent, tmp_path / "copy")


def test_one_round_gives_an_arousal_model_and_says_what_it_showed(first_round):
    outcome, said = first_round
    score = outcome.scores["arousal"]
    assert (list(outcome.scores), score["n_trials"], outcome.warnings) == (["arousal"], 8, {})
    assert outcome.headline == "This model beats chance on arousal only"
    assert f"({score['interval'][0]:.0%} to {score['interval'][1]:.0%})" in said
    assert STAND_IN in said and STAND_IN in load_model(outcome.path).provenance.notes
    assert (
        chances(outcome, "arousal", 5, 8).min()
        > 0.6
        > 0.4
        > chances(outcome, "arousal", 5, 2).max()
    )


def test_the_manifest_lets_other_commands_read_the_rounds(folder):
    assert [trial.arousal for trial in open_dataset(folder).trials] == [3, 7, 7, 3, 7, 3, 3, 7]


@pytest.mark.parametrize("follows", [True, False])
def test_a_check_is_scored_by_the_old_model_and_then_added(folder, follows):
    felt = feeling if follows else lambda cue: (5, 10 - feeling(cue)[1])
    outcome, said = fit(folder, record(folder, CHECK, felt))
    assert outcome.check > 0.9 if follows else outcome.check < 0.1
    assert ("It still fits" in said) == follows
    assert outcome.scores["arousal"]["n_trials"] == 10
    assert [point.minutes for point in outcome.curves["arousal"]] == [3, 4]


def test_a_wearer_who_does_not_follow_is_told_it_is_chance_and_why(tmp_path):
    record(tmp_path, QUICK, lambda cue: (5, 5))
    outcome, said = fit(tmp_path)
    assert outcome.headline == "This model is no better than chance"
    assert "Likely cause: The two states look alike" in said
    assert np.abs(chances(outcome, "arousal", 5, 8) - 0.5).max() < 0.1


def test_rounds_add_up_and_valence_stays_near_a_coin_toss_until_it_is_earned(folder):
    record(folder, QUADRANT, lambda cue: (5, feeling(cue)[1]))
    outcome, said = fit(folder)
    assert "Valence has not left chance" in said and "Arousal has not" not in said
    assert np.abs(chances(outcome, "valence", 8, 8) - 0.5).max() < 0.1
    for _ in range(2):
        record(folder, QUADRANT)
    outcome, _ = fit(folder)
    valence, arousal = outcome.curves["valence"], outcome.curves["arousal"]
    assert [round(point.minutes) for point in valence] == [7, 14, 21]
    assert [round(point.minutes) for point in arousal] == [3, 10, 17, 24]
    assert not valence[0].beats_chance and valence[-1].beats_chance


def test_an_interrupted_round_counts_with_the_next(tmp_path):
    record(tmp_path, QUICK, seconds=30)
    with pytest.raises(InputError, match=r"too few whole blocks.*is saved"):
        fit(tmp_path)
    record(tmp_path, QUICK, seconds=96)
    outcome, said = fit(tmp_path)
    assert outcome.scores["arousal"]["n_trials"] == 5
    assert "too few whole blocks" in said


def test_poor_signal_is_named_as_the_cause(tmp_path):
    person = open_person(folder=tmp_path)
    person.begin(person.plan(QUICK), InstantRun(SITES, seconds=180, microvolts=400))
    with pytest.raises(InputError, match=r"Poor signal cost 100% of the answers \(noisy\)"):
        fit(tmp_path)


def test_a_copied_round_is_called_a_repeat_also_in_the_model(folder):
    shutil.copy(folder / "round-01-quick.xdf", folder / "round-02-quick.xdf")
    outcome, _ = fit(folder)
    assert "do not trust" in outcome.headline
    assert outcome.warnings["repeats"] in load_model(outcome.path).provenance.notes


def test_refit_needs_no_headset_and_names_a_damaged_round(folder):
    (folder / "round-02-check.xdf").write_bytes(b"XDF:")
    (folder / "personal.model").unlink()
    printed = run_cli("calibrate", "--refit", "--out", folder, "--start-from", "demo")
    (line,) = json_lines(printed.stdout)
    assert line["scores"]["arousal"]["better_than_chance"]
    assert "round-02-check.xdf is left out" in line["warnings"]["unread"]
    assert "Warning: round-02" in printed.stderr
    person = open_person(folder=folder)
    assert person.model_path.is_file() and person.general_model().provenance.simulated
    with pytest.raises(InputError, match="--start-from starter"):
        replace(person, start_from="moved.model").plan(QUICK)
