import math
from dataclasses import replace

import numpy as np
import pytest

from affectscope.models.decoder import AXES
from affectscope.realtime.core.workers import Workers
from affectscope.training.evaluation.folds import make_folds, scorable
from affectscope.training.evaluation.validation import validate
from affectscope.training.fitting import fit_decoder, trial_classes
from affectscope.training.methods import fusion
from tests.training.tables import QUADRANT_RATINGS, made_up_table

METHOD = fusion.build()


def scores_of(table, split="subject", use="none"):
    return validate(METHOD, table, trial_classes(METHOD, table, use), split, use, Workers()).scores


@pytest.mark.parametrize("split", ["subject", "trial"])
@pytest.mark.parametrize("people", [3, 32])
def test_every_trial_is_held_out_once_and_never_on_both_sides(split, people):
    table = made_up_table(people)
    person = table.person_of_trial
    folds = make_folds(trial_classes(METHOD, table, "none"), person, split)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(len(table.trials)))
    for fold in folds:
        assert not set(fold.train) & set(fold.test)
        if split == "subject":
            assert not set(person[fold.train]) & set(person[fold.test])
        else:
            assert len({*person[fold.train], *person[fold.test]}) == 1


@pytest.mark.parametrize("use", ["none", "append"])
def test_nothing_of_a_held_out_person_reaches_the_fit(use):
    table = made_up_table()
    train = np.flatnonzero(table.person_of_trial > 0)
    other = replace(
        table,
        X=np.where((table.person_of_trial[table.trial_of] == 0)[:, None], np.nan, table.X),
        trials=[replace(t, valence=9.0) if t.subject == "p0" else t for t in table.trials],
        rests={**table.rests, "p0": np.full(12, np.nan, "f4")},
    )
    one, two = (
        fit_decoder(METHOD, t, trial_classes(METHOD, t, use), train, use) for t in (table, other)
    )
    assert one.anchors == two.anchors
    for axis in AXES:
        np.testing.assert_array_equal(
            one.heads[axis].estimator.coef_, two.heads[axis].estimator.coef_
        )


def test_an_effect_is_found_and_put_down_to_its_family():
    scores = scores_of(made_up_table())
    assert list(scores) == ["valence", "arousal", "quadrant"]
    assert scores["quadrant"]["balanced_accuracy"] > 0.85
    assert scores["quadrant"]["chance"] == 0.25
    assert scores["valence"]["better_than_chance"]
    assert scores["valence"]["families"]["useful"] > 0.95
    assert scores["valence"]["families"]["useless"] < 0.65
    assert scores["valence"]["ratings"]["correlation"] > 0.9
    assert scores["valence"]["ratings"]["mse"] < scores["valence"]["ratings"]["mse_of_mean"] / 4


def test_a_baseline_removes_differences_between_people():
    table = made_up_table(people=8, ratings=[(math.nan, 2), (math.nan, 8)] * 2, offset=30)
    plain, rested = scores_of(table), scores_of(table, use="append")
    assert list(plain) == list(rested) == ["arousal"]
    assert plain["arousal"]["balanced_accuracy"] < 0.75
    assert rested["arousal"]["balanced_accuracy"] > 0.9


def test_a_person_needs_two_trials_of_each_class_to_have_trials_held_out():
    table = made_up_table(ratings=QUADRANT_RATINGS[:3] + QUADRANT_RATINGS[2:3])
    classes = scorable(trial_classes(METHOD, table, "none"), table.person_of_trial, "trial")
    assert list(classes) == ["arousal"]


def test_people_of_one_class_each_are_scored_as_the_misses_they_are():
    table = made_up_table(people=2, ratings=[(math.nan, 2)] * 2)
    trials = [replace(t, arousal=8.0) if t.subject == "p1" else t for t in table.trials]
    score = scores_of(replace(table, trials=trials))["arousal"]
    assert score["balanced_accuracy"] == 0
    assert not score["better_than_chance"]


def test_probabilities_are_calibrated_on_new_people():
    score = scores_of(made_up_table(20, [(math.nan, 2), (math.nan, 8)] * 4, rows=20, effect=0.7))
    assert 0.7 < score["arousal"]["balanced_accuracy"] < 0.82
    assert score["arousal"]["calibration"]["expected_error"] < 0.06
