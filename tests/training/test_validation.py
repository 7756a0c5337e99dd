import math
from dataclasses import replace

import numpy as np
import pytest
from joblib import Parallel

from affectscope.models.decoder import AXES
from affectscope.models.estimators.tuning import Split
from affectscope.training.methods import FUSION
from affectscope.training.personal import PERSONAL
from affectscope.training.splits import first_trials, later_trials, shared_folds
from affectscope.training.validation import Trainer, cross_predict, validate
from tests.training.tables import QUADRANT_RATINGS, made_up_table


def scores_of(table, split="subject", use="none"):
    return validate(Trainer(FUSION, table, use), FUSION.classes(table, use), split).scores


@pytest.mark.parametrize("method", [FUSION, PERSONAL], ids=["shared", "paired"])
@pytest.mark.parametrize("split", ["subject", "trial"])
@pytest.mark.parametrize("people", [3, 32])
def test_every_trial_is_held_out_once_and_never_on_both_sides(method, split, people):
    table = made_up_table(people)
    person = table.person_of_trial
    folds = method.splitter(table, method.classes(table), split)
    assert [target for classes, _ in folds for target in classes] == list(AXES)
    for _, splits in folds:
        assert sorted(np.concatenate([test for _, test in splits])) == list(range(len(person)))
        for train, test in splits:
            assert not set(train) & set(test)
            if split == "subject":
                assert not set(person[train]) & set(person[test])
            else:
                assert len({*person[train], *person[test]}) == 1


def test_the_personal_method_holds_out_both_classes_at_once():
    table = made_up_table(people=1, ratings=[(math.nan, 2), (math.nan, 8)] * 3)
    ((_, splits),) = PERSONAL.splitter(table, PERSONAL.classes(table), "trial")
    assert [test.tolist() for _, test in splits] == [[0, 1], [2, 3], [4, 5]]


def test_own_trials_are_each_persons_first_of_each_class():
    table = made_up_table(people=2, ratings=[(math.nan, arousal) for arousal in (2, 2, 8, 2, 8)])
    is_first = first_trials(table, PERSONAL.tasks["arousal"].class_of, 1)
    splits = later_trials(PERSONAL.classes(table)["arousal"], table.person_of_trial, is_first)
    sides = [[side.tolist() for side in split] for split in splits]
    assert sides == [[[0, 2], [1, 3, 4]], [[5, 7], [6, 8, 9]]]


@pytest.mark.parametrize("pool", [None, Parallel(1, return_as="generator")])
def test_each_split_is_predicted_by_a_fit_to_its_own_training_side(pool):
    splits = [Split([0, 1], [2]), Split([2], [0, 1])]
    found = cross_predict(sum, lambda fitted, test: (fitted, test), splits, pool)
    assert list(found) == [(1, [2]), (2, [0, 1])]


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
    one, two = (Trainer(FUSION, t, use).fit(FUSION.classes(t, use), train) for t in (table, other))
    assert one.anchors == two.anchors
    for axis in AXES:
        np.testing.assert_array_equal(
            one.models[axis].estimator.coef_, two.models[axis].estimator.coef_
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
    ((classes, _),) = shared_folds(table, FUSION.classes(table), "trial")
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
