import json
import pickle
import re

import pytest

import affectscope
from affectscope.models.scores import Score, proven_targets, verdict


def made_up(balanced_accuracy, beats, confusion=((3, 1), (1, 3)), **more):
    return Score(
        balanced_accuracy=balanced_accuracy,
        interval=[0.31, 0.97],
        chance=0.5,
        better_than_chance=beats,
        classes=["low", "high"],
        confusion=confusion,
        **more,
    )


def test_a_models_score_reads_as_a_dictionary_and_by_attributes():
    scores = affectscope.starter_model().layouts[0].scores
    score = scores["plain"]["arousal"]
    assert score.balanced_accuracy == score["balanced_accuracy"] > score.chance == 0.5
    assert list(score.interval) == score["interval"]
    assert score.unseen_lab.p_value == score["unseen_lab"]["p_value"]
    assert json.loads(json.dumps(scores)) == pickle.loads(pickle.dumps(scores)) == scores


def test_a_score_counts_as_proven_by_its_hardest_test():
    good, bad = made_up(0.8, True), made_up(0.55, False)
    at_home_only = made_up(0.8, True, unseen_lab=dict(bad))
    assert proven_targets({"valence": bad, "arousal": good, "quadrant": good}) == ["arousal"]
    assert proven_targets({"valence": good, "arousal": at_home_only}) == ["valence"]
    assert re.findall(r"\d+", at_home_only.describe("arousal")) == ["55", "31", "97", "50", "80"]


@pytest.mark.parametrize("beats", [True, False])
def test_the_words_follow_the_test_and_not_the_figure(beats):
    score = made_up(0.8, beats)
    assert ("no better" in score.describe("arousal")) != beats
    assert ("arousal" in verdict({"arousal": score})) == beats


def test_an_interval_never_seems_to_overrule_the_verdict():
    lucky = Score(made_up(0.75, False), interval=[0.58, 0.9], p_value=0.14)
    assert re.findall(r"\d+", lucky.describe("arousal")) == ["75", "50", "14"]
    narrow = Score(made_up(0.7, True), interval=[0.5002, 0.9])
    assert re.findall(r"[\d.]+", narrow.describe("arousal")) == ["70", "50.1", "90", "50"]


def test_only_is_said_where_another_axis_has_failed():
    good, bad = made_up(0.8, True), made_up(0.55, False)
    assert "only" in verdict({"valence": bad, "arousal": good})
    assert "only" not in verdict({"arousal": good})


def test_one_answer_to_everything_is_named():
    assert made_up(0.5, False).only_answer is None
    constant = made_up(0.5, False, [[0, 4], [0, 4]])
    assert constant.only_answer == "high"
    assert "high" in constant.describe("arousal")
