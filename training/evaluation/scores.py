"""One target's held-out answers as the figures that `evaluate` prints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.training.evaluation.uncertainty import balanced_accuracy, interval, p_value
from affectscope.training.features.table import FeatureTable
from affectscope.training.fitting import balancing_weights, units_of

SIGNIFICANCE = 0.05
_BINS = 10


@dataclass(frozen=True, eq=False)
class Answers:
    """What a decoder said of `rows` that it had not seen."""

    rows: Array
    probabilities: Array
    choices: Array
    ratings: Array | None = None
    families: dict[str, Array] = field(default_factory=dict)


def score(
    target: str,
    names: Sequence[str],
    classes: Array,
    answers: Answers,
    table: FeatureTable,
    p: float | None = None,
) -> dict[str, Any]:
    """Score `answers` against `classes`, which has an entry for each of the table's trials.

    Labs count equally within each class. Otherwise, telling the labs apart could pass for telling
    the classes apart. `p` takes the place of the usual permutation test.
    """
    trials, trial_index = np.unique(table.trial_of[answers.rows], return_inverse=True)
    truth, people = classes[trials], table.person_of_trial[trials]
    row_truth = truth[trial_index]

    labs = units_of(table, "lab")[trials]
    weights = balancing_weights(row_truth, labs[trial_index])
    counted = weights[:, None] * len(weights) if np.ptp(labs) else 1

    def per_trial(values: Array) -> Array:
        sums = np.zeros((len(trials), len(names)))
        np.add.at(sums, trial_index, values * counted)
        return sums

    one_hot = np.eye(len(names))
    votes = per_trial(one_hot[answers.choices])
    verdicts = per_trial(answers.probabilities).argmax(axis=1)
    chance = 1 / len(np.unique(truth))
    low, high = interval(votes, truth, people)
    p = p_value(votes, truth, people) if p is None else p
    subjects = np.array([table.trials[k].subject for k in trials])
    return {
        "balanced_accuracy": float(balanced_accuracy(votes, truth)),
        "interval": [low, high],
        "chance": chance,
        "accuracy": float(np.mean(answers.choices == row_truth)),
        "majority_accuracy": float(np.bincount(row_truth).max() / len(row_truth)),
        "p_value": p,
        "better_than_chance": bool(p < SIGNIFICANCE and low > chance),
        "whole_trial": {
            "balanced_accuracy": float(balanced_accuracy(one_hot[verdicts], truth)),
            "accuracy": float(np.mean(verdicts == truth)),
        },
        **_confusion(names, row_truth, answers.choices),
        "calibration": _calibration(row_truth, answers, weights),
        "ratings": _ratings(target, answers, table),
        "no_answer_share": _no_answer_share(table),
        "families": {
            name: float(balanced_accuracy(per_trial(one_hot[choices]), truth))
            for name, choices in answers.families.items()
        },
        "people": {
            str(name): float(balanced_accuracy(votes[subjects == name], truth[subjects == name]))
            for name in np.unique(subjects)
        },
        "labs": {
            table.trials[trials[labs == lab][0]].lab: {
                "balanced_accuracy": float(balanced_accuracy(votes, truth, labs == lab)),
                "brier": _brier(row_truth, answers, weights * (labs[trial_index] == lab)),
            }
            for lab in (np.unique(labs) if np.ptp(labs) else ())
        },
        "n_trials": len(trials),
        "n_updates": len(row_truth),
    }


def figure_at(scores: Mapping[str, Any], *path: str) -> Any:
    """Return the figure under these nested keys, or None if there is none."""
    value: Any = scores
    for key in path:
        value = value.get(key) if value else None
    return value


def _confusion(names: Sequence[str], truth: Array, choices: Array) -> dict[str, Any]:
    """Two classes count the second as positive. More are averaged, each against the rest."""
    n = len(names)
    matrix = np.bincount(truth * n + choices, minlength=n * n).reshape(n, n)
    right, said, true = matrix.diagonal(), matrix.sum(axis=0), matrix.sum(axis=1)
    positives = [1] if n == 2 else np.unique(truth)

    def share(part: Array, whole: Array) -> float:
        return float((part / np.maximum(whole, 1))[positives].mean())

    return {
        "precision": share(right, said),
        "recall": share(right, true),
        "f1": share(2 * right, said + true),
        "sensitivity": share(right, true),
        "specificity": 1 - share(said - right, matrix.sum() - true),
        "classes": list(names),
        "confusion": matrix.tolist(),
    }


def _brier(truth: Array, answers: Answers, weights: Array) -> float:
    errors = answers.probabilities - np.eye(answers.probabilities.shape[1])[truth]
    return float(np.average((errors**2).sum(axis=1), weights=weights) / 2)


def _calibration(truth: Array, answers: Answers, weights: Array) -> dict[str, Any]:
    """Classes are weighed equally, as they are in training and in the balanced accuracy."""
    stated = answers.probabilities.max(axis=1)
    bins = np.minimum(stated * _BINS, _BINS - 1).astype(int)
    shares = np.bincount(bins, weights)
    said, right = (np.bincount(bins, weights * x) for x in (stated, answers.choices == truth))
    return {
        "brier": _brier(truth, answers, weights),
        "expected_error": float(np.abs(said - right).sum()),
        "bins": [
            {"stated": said[k] / shares[k], "right": right[k] / shares[k], "share": shares[k]}
            for k in np.flatnonzero(shares)
        ],
    }


def _ratings(target: str, answers: Answers, table: FeatureTable) -> dict[str, Any] | None:
    if answers.ratings is None:
        return None
    trials = table.trial_of[answers.rows]
    rated = np.array([trial.is_rated for trial in table.trials])[trials]
    truth, said = table.ratings(target)[trials][rated], answers.ratings[rated]
    if not rated.any():
        return None
    varies = np.ptp(truth) > 0 and np.ptp(said) > 0
    return {
        "mse": float(np.mean((said - truth) ** 2)),
        "mse_of_mean": float(truth.var()),
        "correlation": float(np.corrcoef(truth, said)[0, 1]) if varies else None,
    }


def _no_answer_share(table: FeatureTable) -> float:
    unanswered = sum(counter.total() for counter in table.unanswered)
    return unanswered / (unanswered + len(table.X))
