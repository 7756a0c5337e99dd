"""What the papers' own protocols share. They take one vector per trial, and mix people freely."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from affectscope.models.estimators.base import Estimator
from affectscope.models.estimators.tuning import Split, hold_out_each
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods import Task, axis_task
from affectscope.training.validation import cross_predict

AXIS_INSTEAD = Message(
    " (", Option("options", {"classes": "valence"}), " or arousal learns that axis instead)"
)

Predictions = Sequence[tuple[Array, Array]]
"""Per split, the true and the predicted values of its test rows."""


class Samples(NamedTuple):
    """Per selected trial: its last update, class, person, and index in the table's `trials`."""

    X: Array
    y: Array
    people: Array
    trials: Array


def states_or_axis(classes: str, states: Task, needs: str) -> tuple[str, Task, str]:
    """Return the target, task and needs for a paper's own `states`, or for the axis `classes`."""
    if classes == "paper":
        return "label", states, needs + AXIS_INSTEAD
    needs = f"trials rated low and trials rated high for {classes}"
    return classes, axis_task(classes, states.estimator), needs


def selected(table: FeatureTable, class_of: Callable[[Trial], int | None]) -> tuple[Array, Array]:
    """Return the indices of the trials that have a class and usable signal, and their classes."""
    usable = np.flatnonzero(table.row_counts).tolist()
    trials = [k for k in usable if class_of(table.trials[k]) is not None]
    return np.array(trials, int), np.array([class_of(table.trials[k]) for k in trials], int)


def last_updates(table: FeatureTable, class_of: Callable[[Trial], int | None]) -> Samples:
    """Return each selected trial's last update, which covers the end of its signal."""
    trials, y = selected(table, class_of)
    X = table.matrix(np.cumsum(table.row_counts)[trials] - 1)
    return Samples(X, y, table.person_of_trial[trials], trials)


def can_split(y: Array) -> bool:
    """Return whether there are two classes or more, and every one of them has two rows."""
    counts = np.unique(y, return_counts=True)[1]
    return bool(len(counts) > 1 and counts.min() > 1)


def too_few_trials(needs: str) -> InputError:
    """Return the refusal for data that is too small for a protocol."""
    remedy = ". Add some, or choose another ", Option("split"), "."
    return InputError("The paper's protocol needs ", needs, *remedy)


def stratified_folds(y: Array, n_folds: int, repeats: int = 1) -> list[Split]:
    """Deal each class out to the folds at random. Unlike scikit-learn's, few rows are no error."""
    draws = np.random.default_rng(0).random((repeats, len(y)))
    places = (np.argsort(np.lexsort((draw, y))) for draw in draws)
    return [split for place in places for split in hold_out_each(place % n_folds)]


def random_holdouts(y: Array, test_share: float, repeats: int) -> list[Split]:
    """Hold out a random share of each class. Unlike scikit-learn's, both sides get every class."""
    random, held = np.random.default_rng(0), np.zeros((repeats, len(y)), bool)
    for is_test in held:
        for rows in (np.flatnonzero(y == k) for k in np.unique(y)):
            count = min(max(round(test_share * len(rows)), 1), len(rows) - 1)
            is_test[random.choice(rows, count, replace=False)] = True
    return [Split(np.flatnonzero(~is_test), np.flatnonzero(is_test)) for is_test in held]


def predictions(estimator: Estimator, X: Array, y: Array, splits: Iterable[Split]) -> Predictions:
    """Fit a clone of `estimator` in each split."""

    def fit(train: Array) -> Estimator:
        return clone(estimator).fit(X[train], y[train])

    return list(cross_predict(fit, lambda fitted, test: (y[test], fitted.predict(X[test])), splits))


def mean_rates(found: Predictions) -> dict[str, float]:
    """Average each rate over the splits that define it. The highest class is the positive one."""
    classes = np.unique(np.concatenate([truth for truth, _ in found]))
    recalls = [
        np.mean([np.mean(predicted[truth == k] == k) for truth, predicted in found if k in truth])
        for k in classes
    ]
    return {
        "accuracy": float(np.mean([np.mean(truth == predicted) for truth, predicted in found])),
        "balanced accuracy": float(np.mean(recalls)),
        "sensitivity": float(recalls[-1]),
        "specificity": float(np.mean(recalls[:-1])),
    }
