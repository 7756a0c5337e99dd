"""Pieces of the papers' own protocols, which take one vector per trial and mix people freely."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from affectscope.models.estimators.base import Estimator
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Option
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable

Split = tuple[Array, Array]
"""The rows to train on, and the rows to test on."""


@dataclass(frozen=True, eq=False)
class Samples:
    """One row per selected trial."""

    X: Array
    y: Array
    """Class numbers, as the task gives them."""
    people: Array
    trials: Array
    """Indices in the table's `trials`."""


def classed_trials(
    table: FeatureTable, class_of: Callable[[Trial], int | None]
) -> tuple[Array, Array]:
    """Return the indices of the trials that have a class and usable signal, and their classes."""
    classes = {k: class_of(table.trials[k]) for k in np.flatnonzero(table.row_counts).tolist()}
    kept = {k: found for k, found in classes.items() if found is not None}
    return np.array(list(kept), int), np.array(list(kept.values()), int)


def last_updates(table: FeatureTable, class_of: Callable[[Trial], int | None]) -> Samples:
    """Return each selected trial's last update, which covers the end of its signal."""
    trials, y = classed_trials(table, class_of)
    rows = np.cumsum(table.row_counts)[trials] - 1
    return Samples(table.matrix(rows), y, table.person_of_trial[trials], trials)


def can_split(y: Array) -> bool:
    """Return whether there are two classes or more, and every one of them has two rows."""
    counts = np.unique(y, return_counts=True)[1]
    return bool(len(counts) > 1 and counts.min() > 1)


def too_few_trials(needs: str = "two usable trials of each class") -> InputError:
    """Return the refusal for data that is too small for a protocol."""
    return InputError(
        "The paper's protocol needs ", needs, ". Add some, or choose another ", Option("split"), "."
    )


def stratified_folds(y: Array, n_folds: int, repeats: int = 1) -> list[Split]:
    """Deal each class out to the folds at random. Few rows make fewer folds."""
    random, splits = np.random.default_rng(0), []
    for _ in range(repeats):
        fold = np.argsort(np.lexsort((random.random(len(y)), y))) % n_folds
        splits += [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]
    return splits


def random_holdouts(y: Array, test_share: float, repeats: int) -> list[Split]:
    """Hold out a random share of each class, and leave one row of it at least on each side."""
    random, splits = np.random.default_rng(0), []
    for _ in range(repeats):
        held = np.zeros(len(y), bool)
        for rows in (np.flatnonzero(y == k) for k in np.unique(y)):
            count = min(max(round(test_share * len(rows)), 1), len(rows) - 1)
            held[random.choice(rows, count, replace=False)] = True
        splits.append((np.flatnonzero(~held), np.flatnonzero(held)))
    return splits


def answers_of(
    make: Callable[[], Estimator], X: Array, y: Array, splits: Iterable[Split]
) -> list[tuple[Array, Array]]:
    """Fit a new classifier to each split. Return its test rows' true and predicted classes."""
    answers = []
    for train, test in splits:
        seen, numbered = np.unique(y[train], return_inverse=True)
        answers.append((y[test], seen[make().fit(X[train], numbered).predict(X[test])]))
    return answers


def mean_rates(answers: Sequence[tuple[Array, Array]]) -> dict[str, float]:
    """Average each rate over the splits that define it. The highest class is the positive one."""
    classes = np.unique(np.concatenate([truth for truth, _ in answers]))
    recalls = [
        np.mean([np.mean(said[truth == k] == k) for truth, said in answers if k in truth])
        for k in classes
    ]
    return {
        "accuracy": float(np.mean([np.mean(truth == said) for truth, said in answers])),
        "balanced accuracy": float(np.mean(recalls)),
        "sensitivity": float(recalls[-1]),
        "specificity": float(np.mean(recalls[:-1])),
    }
