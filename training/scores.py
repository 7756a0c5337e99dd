"""From held-out predictions to a `Score`: the figures, and how far they can be trusted.

Updates of a trial are alike, so intervals and tests take trials as the unit. Throughout, `votes` is
(n_trials, n_classes): how many of each trial's updates named each class.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from affectscope.models.estimators.base import low_and_high
from affectscope.models.estimators.tuning import balanced_weights
from affectscope.models.scores import WITH_HEART, Score
from affectscope.realtime.core.arrays import Array
from affectscope.training.features.table import FeatureTable
from affectscope.training.splits import LEFT_OUT, units_of

SIGNIFICANCE = 0.05
_BINS = 10  # Of the stated probability, for calibration.
_DRAWS = 2000  # Of the bootstrap, and of the permutation tests.
_FEW_PEOPLE = 5  # Resampling fewer people shows too little of the spread.
_LEAST_OWN_SHARE = 0.2  # Of an axis's variance, once the other axis is taken out.
_Z_95 = 1.96


@dataclass(frozen=True, eq=False)
class Predictions:
    """What a model said of one target, on `rows` of a table that it had not seen."""

    rows: Array
    probabilities: Array
    choices: Array
    ratings: Array | None = None
    families: dict[str, Array] = field(default_factory=dict)
    """The choices of each family of features on its own."""
    margins: Array | None = None
    """A discriminant's values before calibration, positive for high."""
    with_heart: "Predictions | None" = None
    """What it said of the same rows when given the heart rate too, if it uses one."""

    @classmethod
    def of_high(cls, rows: Array, high: Array, margins: Array | None = None) -> Self:
        """Return what each row's probability of high predicts. A tie counts as low."""
        return cls(rows, low_and_high(high), (high > 0.5).astype(int), margins=margins)

    @classmethod
    def join(cls, parts: Sequence["Predictions"]) -> Self:
        """Return the predictions of several splits together."""

        def joined(values: Sequence[Any]) -> Any:
            return None if any(one is None for one in values) else np.concatenate(values)

        # A split that saw a single class has no families, and each would have given its one answer.
        names = dict.fromkeys(name for part in parts for name in part.families)
        joint = None
        if any(part.with_heart for part in parts):
            joint = cls.join([part.with_heart or replace(part, families={}) for part in parts])
        return cls(
            joined([part.rows for part in parts]),
            joined([part.probabilities for part in parts]),
            joined([part.choices for part in parts]),
            joined([part.ratings for part in parts]),
            {n: joined([part.families.get(n, part.choices) for part in parts]) for n in names},
            joined([part.margins for part in parts]),
            joint,
        )


def score(
    target: str,
    names: Sequence[str],
    classes: Array,
    predictions: Predictions,
    table: FeatureTable,
    p: float | None = None,
) -> Score:
    """Score `predictions` against `classes`, which has an entry for each of the table's trials.

    Labs count equally within each class. Otherwise, telling the labs apart could pass for telling
    the classes apart. `p` takes the place of the usual permutation test.
    """
    trials, trial_index = np.unique(table.trial_of[predictions.rows], return_inverse=True)
    truth, people = classes[trials], table.person_of_trial[trials]
    row_truth = truth[trial_index]

    labs = units_of(table, "lab")[trials]
    weights = balanced_weights(row_truth, labs[trial_index])
    counted = weights[:, None] * len(weights) if np.ptp(labs) else 1

    def per_trial(values: Array) -> Array:
        sums = np.zeros((len(trials), len(names)))
        np.add.at(sums, trial_index, values * counted)
        return sums

    one_hot = np.eye(len(names))
    votes = per_trial(one_hot[predictions.choices])
    verdicts = per_trial(predictions.probabilities).argmax(axis=1)
    chance = 1 / len(np.unique(truth))
    stimuli = table.stimulus_of_trial[trials] if table.holds_out_stimuli else None
    low, high = interval(votes, truth, people, stimuli)
    p = p_value(votes, truth, people) if p is None else p
    if stimuli is not None:
        p = max(p, _stimulus_p_value(votes, truth, stimuli))
    subjects = np.array([table.trials[k].subject for k in trials])
    figures = {
        "balanced_accuracy": float(balanced_accuracy(votes, truth)),
        "interval": [low, high],
        "chance": chance,
        "accuracy": float(np.mean(predictions.choices == row_truth)),
        "majority_accuracy": float(np.bincount(row_truth).max() / len(row_truth)),
        "stimulus_only": stimulus_only(classes, trials, table),
        "p_value": p,
        "better_than_chance": bool(p < SIGNIFICANCE and low > chance),
        "whole_trial": {
            "balanced_accuracy": float(balanced_accuracy(one_hot[verdicts], truth)),
            "accuracy": float(np.mean(verdicts == truth)),
        },
        **_confusion(names, row_truth, predictions.choices),
        "calibration": _calibration(row_truth, predictions, weights),
        "ratings": _ratings(target, predictions, table),
        "no_answer_share": table.no_answer_share,
        "families": {
            name: float(balanced_accuracy(per_trial(one_hot[choices]), truth))
            for name, choices in predictions.families.items()
        },
        "people": {
            str(name): float(balanced_accuracy(votes[subjects == name], truth[subjects == name]))
            for name in np.unique(subjects)
        },
        "labs": {
            table.trials[trials[labs == lab][0]].lab: {
                "balanced_accuracy": float(balanced_accuracy(votes, truth, labs == lab)),
                "brier": _brier(row_truth, predictions, weights * (labs[trial_index] == lab)),
            }
            for lab in (np.unique(labs) if np.ptp(labs) else ())
        },
        "n_trials": len(trials),
        "n_updates": len(row_truth),
    }
    if predictions.with_heart:
        figures |= _joint_score(target, names, classes, predictions, table)
    return Score(figures)


def _joint_score(
    target: str, names: Sequence[str], classes: Array, predictions: Predictions, table: FeatureTable
) -> dict[str, Any]:
    """Score the labs that have a heart rate. An update without one counts, as it does live."""
    trials = table.trial_of[predictions.rows]
    labs = units_of(table, "lab")[trials]
    kept = np.isin(labs, labs[np.isfinite(table.heart_rates(predictions.rows))])
    if not predictions.with_heart or len(np.unique(classes[trials[kept]])) < 2:
        return {}

    def scored(said: Predictions) -> Score:
        part = Predictions(said.rows[kept], said.probabilities[kept], said.choices[kept])
        return score(target, names, classes, part, table)

    alone = scored(predictions).balanced_accuracy
    return {WITH_HEART: {**scored(predictions.with_heart), "eeg_only": alone}}


def figure_at(scores: Mapping[str, Any], *path: str) -> Any:
    """Return the figure under these nested keys, or None if there is none."""
    value: Any = scores
    for key in path:
        value = value.get(key) if value else None
    return value


def balanced_accuracy(votes: Array, truth: Array, weights: Array | None = None) -> Array:
    """Return the mean recall of the classes present. Leading axes of the last two are draws."""
    is_class = truth[..., None] == np.arange(votes.shape[1])
    counted = is_class if weights is None else is_class * weights[..., None]
    right, total = (counted * votes).sum(axis=-2), votes.sum(axis=1) @ counted
    return (right / np.maximum(total, 1)).sum(axis=-1) / (total > 0).sum(axis=-1)


def stimulus_only(classes: Array, trials: Array, table: FeatureTable) -> float | None:
    """Return the balanced accuracy, on `trials`, of the other people's majority for each stimulus.

    Each person has one vote. A tie, or no vote, counts as a guess. None means that nobody voted.
    """
    people, stimuli = table.person_of_trial, table.stimulus_of_trial
    known = (classes != LEFT_OUT) & [bool(trial.stimulus) for trial in table.trials]
    seen, labels = np.unique(classes, return_inverse=True)
    ballots = np.zeros((people.max() + 1, stimuli.max() + 1, len(seen)))
    np.add.at(ballots, (people[known], stimuli[known], labels[known]), 1)
    ballots /= np.maximum(ballots.sum(axis=2, keepdims=True), 1)
    others = (ballots.sum(axis=0) - ballots)[people[trials], stimuli[trials]]
    if np.allclose(others, 0):
        return None
    winners = np.isclose(others, others.max(axis=1, keepdims=True)) & (seen != LEFT_OUT)
    return float(balanced_accuracy(winners / winners.sum(axis=1, keepdims=True), labels[trials]))


def interval(
    votes: Array, truth: Array, people: Array, stimuli: Array | None = None
) -> tuple[float, float]:
    """Return the 95% bootstrap interval over people, and over `stimuli` if they are given.

    Without those, and with few people, each person's trials are resampled too.
    """
    random = np.random.default_rng(0)
    persons, person_of = np.unique(people, return_inverse=True)
    weights = _resample(random, len(persons))[:, person_of]
    if stimuli is not None:
        shown, stimulus_of = np.unique(stimuli, return_inverse=True)
        weights *= _resample(random, len(shown))[:, stimulus_of]
    elif len(persons) < _FEW_PEOPLE:
        for person in persons:
            weights[:, people == person] *= _resample(random, int((people == person).sum()))
    is_class = truth[:, None] == np.unique(truth)
    whole = (weights @ is_class).all(axis=1)  # A draw that lacks a class has another chance level.
    low, high = np.quantile(balanced_accuracy(votes, truth, weights[whole]), [0.025, 0.975])
    # A bootstrap collapses when the answers are all right, all wrong or all the same. The width of
    # Wilson's interval for a perfect score is the least that so many trials allow.
    n_effective = is_class.shape[1] ** 2 / (1 / is_class.sum(axis=0)).sum()
    width = _Z_95**2 / (n_effective + _Z_95**2)
    start = float(np.clip(balanced_accuracy(votes, truth) - width / 2, 0, 1 - width))
    return min(float(low), start), max(float(high), min(start + float(width), 1.0))


def p_value(votes: Array, truth: Array, people: Array) -> float:
    """Return how often the held-out answers do as well once the trials' labels are shuffled.

    Labels are shuffled within each person, unless most people have a single class.
    """
    mixed = np.mean([len(np.unique(truth[people == person])) > 1 for person in np.unique(people)])
    blocks = people if mixed >= 0.5 else np.zeros_like(people)
    shuffled = balanced_accuracy(votes, _shuffles(truth, blocks))
    as_good = shuffled >= balanced_accuracy(votes, truth) - 1e-12
    return float((as_good.sum() + 1) / (_DRAWS + 1))


def _stimulus_p_value(votes: Array, truth: Array, stimuli: Array) -> float:
    """Return how often the score is as high once each stimulus's lead gets a random sign.

    All trials of a stimulus can be right by one stroke of luck, which shuffling trials would miss.
    """
    sizes = votes.sum(axis=1)
    totals = np.bincount(truth, sizes)[truth]
    said = (votes / totals[:, None]).sum(axis=0) / len(np.unique(truth))
    leads = np.bincount(
        stimuli, (votes[np.arange(len(truth)), truth] - said[truth] * sizes) / totals
    )
    # Two stimuli that happen to be alike each help the other, which doubles the variance of luck.
    flipped = np.sqrt(2) * np.random.default_rng(0).choice([-1, 1], (_DRAWS, len(leads))) @ leads
    return float(((flipped >= leads.sum() - 1e-12).sum() + 1) / (_DRAWS + 1))


def separation_p_value(
    products: Array, truth: Array, sittings: Array, others: Sequence[Array]
) -> float:
    """Return how often one person's classes lie as far apart once the labels are shuffled.

    `products` is (n_trials, n_trials), and knows no label. Unlike held-out answers, it therefore
    treats the true labels just like shuffled ones, which matters with few trials. Labels are
    shuffled within `sittings`. What `others`, the classes on another axis, explain is set aside.
    """
    labels = np.vstack([truth, _shuffles(truth, sittings)]).astype(float)

    def without(*factors: Array) -> Array:
        design = np.hstack([factor[:, None] == np.unique(factor) for factor in factors]) * 1.0
        return labels - labels @ design @ np.linalg.pinv(design)

    plain, apart = without(sittings), without(sittings, *others)
    # Where the two axes nearly coincide, nothing would be left of this one.
    left = apart if apart[0] @ apart[0] > _LEAST_OWN_SHARE * plain[0] @ plain[0] else plain
    distances = np.sum(left @ products * left, axis=1) / (np.sum(left**2, axis=1) + 1e-9)
    return float(np.mean(distances >= distances[0] - 1e-6))


def _shuffles(truth: Array, blocks: Array) -> Array:
    """Return (n_draws, n_trials) labels, each shuffled within `blocks`."""
    order = np.argsort(blocks, kind="stable")
    keys = blocks[order] + np.random.default_rng(0).random((_DRAWS, len(truth)))
    return truth[order][keys.argsort(axis=1)][:, order.argsort()]


def _resample(random: np.random.Generator, n: int) -> Array:
    return random.multinomial(n, np.full(n, 1 / n), size=_DRAWS)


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


def _brier(truth: Array, predictions: Predictions, weights: Array) -> float:
    errors = predictions.probabilities - np.eye(predictions.probabilities.shape[1])[truth]
    return float(np.average((errors**2).sum(axis=1), weights=weights) / 2)


def _calibration(truth: Array, predictions: Predictions, weights: Array) -> dict[str, Any]:
    """Classes are weighed equally, as they are in training and in the balanced accuracy."""
    stated = predictions.probabilities.max(axis=1)
    bins = np.minimum(stated * _BINS, _BINS - 1).astype(int)
    shares = np.bincount(bins, weights)
    said, right = (np.bincount(bins, weights * x) for x in (stated, predictions.choices == truth))
    return {
        "brier": _brier(truth, predictions, weights),
        "expected_error": float(np.abs(said - right).sum()),
        "bins": [
            {"stated": said[k] / shares[k], "right": right[k] / shares[k], "share": shares[k]}
            for k in np.flatnonzero(shares)
        ],
    }


def _ratings(target: str, predictions: Predictions, table: FeatureTable) -> dict[str, Any] | None:
    if predictions.ratings is None:
        return None
    trials = table.trial_of[predictions.rows]
    rated = np.array([trial.is_rated for trial in table.trials])[trials]
    truth, said = table.ratings(target)[trials][rated], predictions.ratings[rated]
    if not rated.any():
        return None
    varies = np.ptp(truth) > 0 and np.ptp(said) > 0
    return {
        "mse": float(np.mean((said - truth) ** 2)),
        "mse_of_mean": float(truth.var()),
        "correlation": float(np.corrcoef(truth, said)[0, 1]) if varies else None,
    }
