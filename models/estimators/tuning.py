"""What the estimators tune themselves with: splits, class weights and temperature scaling."""

from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax
from sklearn.base import clone

from affectscope.models.estimators.base import Classifier
from affectscope.realtime.core.arrays import Array

TRIALS_PER_GROUP = 2
"""The rows of a group are far from independent. It counts as so many independent ones."""
# The inverse temperature has a half-normal prior of this scale. Its floor keeps the classes' order.
_PRIOR_SCALE, _LEAST_INVERSE_TEMPERATURE = 2.0, 0.01
FOLDS = 5


class Split(NamedTuple):
    """Indices to fit on and to test on, of rows or of trials. scikit-learn's `cv` takes a list."""

    train: Array
    test: Array


def hold_out_each(fold_of: Array, indices: Array | None = None) -> list[Split]:
    """Hold out each fold in turn. `fold_of` has the fold of each of `indices`, or of each row."""
    indices = np.arange(len(fold_of)) if indices is None else indices
    return [Split(indices[fold_of != k], indices[fold_of == k]) for k in np.unique(fold_of)]


def group_folds(y: Array, groups: Array, n_folds: int = FOLDS) -> list[Split]:
    """Deal the groups out in the order of their mean `y`, which spreads it over the folds.

    A fold whose training side has a single value of `y` is left out, so tiny data may give none.
    """
    index = np.unique(groups, return_inverse=True)[1]
    rank = np.argsort(np.argsort(np.bincount(index, y) / np.bincount(index), kind="stable"))
    splits = hold_out_each(rank[index] % n_folds)
    return [split for split in splits if len(np.unique(y[split.train])) > 1]


def balanced_weights(y: Array, groups: Array | None = None) -> Array:
    """Return row weights that add up to 1. Classes count equally, and so do `groups` in each."""
    if groups is None:
        weights = 1 / np.bincount(y)[y]
    else:
        _, cell, counts = np.unique([y, groups], axis=1, return_inverse=True, return_counts=True)
        weights = 1 / counts[cell.ravel()]
        weights /= np.bincount(y, weights)[y]
    return weights / weights.sum()


def two_classes(log_odds: Array) -> Array:
    """Return the scores of both classes, on a new last axis, given the second's log-odds."""
    return np.stack([-log_odds, log_odds], axis=-1) / 2


def inverse_temperature(scores: Array, y: Array, n_groups: int) -> float:
    """Return the factor that turns held-out `scores`, (n_rows, n_classes), into log-odds.

    It is positive, so the best score stays the likeliest class. The evidence counts by groups, so
    with few of them the odds stay modest.
    """
    if not len(y):
        return _LEAST_INVERSE_TEMPERATURE
    evidence = min(len(y), TRIALS_PER_GROUP * n_groups)

    def cost(factor: float) -> float:
        fit = log_softmax(factor * scores, axis=1)[np.arange(len(y)), y].mean()
        return (factor / _PRIOR_SCALE) ** 2 / 2 - evidence * fit

    return float(minimize_scalar(cost, bounds=(_LEAST_INVERSE_TEMPERATURE, 10 * _PRIOR_SCALE)).x)


def choose_and_temper(scores: Array, y: Array, n_groups: int) -> tuple[int, float]:
    """Return the first setting with the best balanced accuracy, and its inverse temperature.

    `scores` are held out, (n_settings, n_rows, n_classes).
    """
    best = int(np.argmax(((scores.argmax(axis=2) == y) @ balanced_weights(y)).round(9)))
    spread = _spread(scores[best])
    return best, inverse_temperature(scores[best] / spread, y, n_groups) / spread


class TemperedClassifier(Classifier):
    """One whose own probabilities are too sure, softened on groups that it has not seen.

    A subclass learns in `_fit`, and scores the classes under each setting, the default first.
    """

    stored_names: ClassVar = {"inverse_temperature_": "slope_"}

    def _scores(self, X: Array) -> Array:
        """Return (n_settings, n_rows, n_classes), as log-probabilities up to a constant."""
        raise NotImplementedError

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        """Learn `y`. Only with `groups` is a setting chosen, and the probabilities softened."""
        X, y, numbered = self._checked_for_fit(X, y, groups)
        self.n_features_, self.setting_, self.inverse_temperature_ = X.shape[1], 0, 1.0
        self._fit(X, y, numbered)
        if groups is not None:
            self._temper(X, y, numbered)
        return self

    def _temper(self, X: Array, y: Array, groups: Array) -> None:
        parts, rows = [], []
        for train, test in group_folds(y, groups):
            if len(np.unique(y[train])) > y.max():
                inner = clone(self)
                inner._fit(X[train], y[train], groups[train])
                parts.append(inner._scores(X[test]))
                rows.append(test)
        if parts:
            held_out = np.hstack(parts), y[np.concatenate(rows)], len(np.unique(groups))
            self.setting_, self.inverse_temperature_ = choose_and_temper(*held_out)
        else:
            self.inverse_temperature_ = 1 / _spread(self._scores(X)[0])

    def probabilities(self, X: Array) -> Array:
        """Return (n_rows, n_classes)."""
        return softmax(self.inverse_temperature_ * self._scores(X)[self.setting_], axis=1)


def _spread(scores: Array) -> float:
    return float(np.ptp(scores, axis=1).mean()) or 1.0
