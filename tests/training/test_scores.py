from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

from affectscope.training.scores import Predictions, interval, p_value, score
from tests.training.tables import made_up_table


def scored(n_classes, table=None):
    table, random = table or made_up_table(6), np.random.default_rng(1)
    classes = random.choice(
        n_classes, len(table.trials), p=np.linspace(1, 3, n_classes) / 2 / n_classes
    )
    truth = classes[table.trial_of]
    probabilities = random.dirichlet(np.ones(n_classes), len(truth)) + np.eye(n_classes)[truth] / 4
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    answers = Predictions(np.arange(len(truth)), probabilities, probabilities.argmax(axis=1))
    return score("label", "abcd"[:n_classes], classes, answers, table), truth, answers


@pytest.mark.parametrize("n_classes", [2, 4])
def test_figures_equal_scikit_learns(n_classes):
    found, truth, answers = scored(n_classes)
    said, average = answers.choices, "binary" if n_classes == 2 else "macro"
    negatives = metrics.multilabel_confusion_matrix(truth, said)[:, 0]
    specificities = negatives[:, 0] / negatives.sum(axis=1)
    expected = {
        "balanced_accuracy": metrics.balanced_accuracy_score(truth, said),
        "accuracy": metrics.accuracy_score(truth, said),
        "majority_accuracy": max(np.mean(truth == c) for c in range(n_classes)),
        "precision": metrics.precision_score(truth, said, average=average),
        "sensitivity": metrics.recall_score(truth, said, average=average),
        "specificity": specificities[1] if n_classes == 2 else specificities.mean(),
        "f1": metrics.f1_score(truth, said, average=average),
        "chance": 1 / n_classes,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    weights = 1 / np.bincount(truth)[truth]
    brier = metrics.brier_score_loss(
        truth, answers.probabilities, sample_weight=weights, scale_by_half=True
    )
    assert found["calibration"]["brier"] == pytest.approx(brier)
    assert found["interval"][0] < found["balanced_accuracy"] < found["interval"][1]
    assert found["whole_trial"]["balanced_accuracy"] > found["balanced_accuracy"]


def test_updates_without_an_answer_are_counted():
    table = made_up_table(6, rows=3)
    table = replace(table, unanswered=Counter(flat=len(table.trials)))
    assert scored(2, table)[0]["no_answer_share"] == 0.25


def test_the_interval_resamples_people_not_updates():
    people, truth = np.repeat(np.arange(10), 20), np.tile([0, 1], 100)
    # Right on every update of half the people, and wrong on every update of the others.
    votes = 100 * np.eye(2)[np.where(people < 5, truth, 1 - truth)]
    assert interval(votes, truth, people) == pytest.approx((0.2, 0.8), abs=0.01)


def test_a_few_perfect_trials_prove_little():
    truth = np.tile([0, 1], 4)
    low, high = interval(np.eye(2)[truth], truth, np.zeros(8, int))
    assert (low, high) == pytest.approx((0.676, 1), abs=0.001)


@pytest.mark.parametrize(("n_high", "least_width"), [(12, 0.13), (1, 0.5)])
def test_one_answer_to_everything_is_no_certain_score(n_high, least_width):
    truth = (np.arange(24) < n_high).astype(int)
    low, high = interval(np.tile([9, 0], (24, 1)), truth, np.arange(24) % 6)
    assert high - low > least_width
    assert (low + high) / 2 == pytest.approx(0.5)


def test_the_permutation_test_keeps_its_false_positive_rate():
    random, people = np.random.default_rng(0), np.repeat(np.arange(5), 8)
    values = []
    for _ in range(100):
        high = random.beta(0.3, 0.3, 40)  # A trial's updates mostly agree, right or wrong.
        votes = np.column_stack([1 - high, high]) * 200
        values.append(p_value(votes, random.integers(2, size=40), people))
    assert np.mean(np.array(values) < 0.05) <= 0.1
    assert 0.4 < np.mean(values) < 0.6


def test_one_persons_perfect_score_has_the_exact_p_value():
    truth = np.array([0, 0, 1, 1])
    assert p_value(50 * np.eye(2)[truth], truth, np.zeros(4, int)) == pytest.approx(1 / 6, abs=0.03)
