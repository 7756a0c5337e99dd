"""Classifiers whose own probabilities are too sure, softened on groups that they have not seen."""

from typing import Self

import numpy as np
from scipy.special import softmax
from sklearn.base import clone

from affectscope.models.estimators.base import Estimator
from affectscope.models.estimators.tuning import group_folds, sharpness
from affectscope.realtime.core.arrays import Array


class TemperedClassifier(Estimator):
    """A subclass learns, and scores the classes under each of its settings, the default first."""

    def _learn(self, X: Array, y: Array, groups: Array) -> None:
        raise NotImplementedError

    def _scores(self, X: Array) -> Array:
        """Return (n_settings, n_rows, n_classes), as log-probabilities up to a constant."""
        raise NotImplementedError

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        """Choose the setting and soften it on held-out `groups`. Without any, only learn."""
        self.n_features_, self.setting_, self.slope_ = X.shape[1], 0, 1.0
        self._learn(X, y, np.arange(len(y)) if groups is None else groups)
        if groups is None:
            return self
        parts, rows = [], []
        for train, test in group_folds(y, groups):
            if len(np.unique(y[train])) > y.max():
                inner = clone(self)
                inner._learn(X[train], y[train], groups[train])
                parts.append(inner._scores(X[test]))
                rows.append(test)
        if parts:
            truth = y[np.concatenate(rows)]
            n_groups = len(np.unique(groups))
            self.setting_, self.slope_ = choose_and_temper(np.hstack(parts), truth, n_groups)
        else:
            self.slope_ = 1 / _spread(self._scores(X)[0])
        return self

    def predict_proba(self, X: Array) -> Array:
        """Return (n_rows, n_classes)."""
        return softmax(self.slope_ * self._scores(X)[self.setting_], axis=1)


def class_shares(y: Array) -> Array:
    """Return a weight per row, such that the classes count equally and all add up to 1."""
    weights = 1 / np.bincount(y)[y]
    return weights / weights.sum()


def two_classes(log_odds: Array) -> Array:
    """Return the scores of both classes, on a new last axis, given the second's log-odds."""
    return np.stack([-log_odds, log_odds], axis=-1) / 2


def choose_and_temper(scores: Array, y: Array, n_groups: int) -> tuple[int, float]:
    """Return the first setting with the best balanced accuracy, and the factor for its scores.

    `scores` are held out, (n_settings, n_rows, n_classes).
    """
    best = int(np.argmax(((scores.argmax(axis=2) == y) @ class_shares(y)).round(9)))
    spread = _spread(scores[best])
    return best, sharpness(scores[best] / spread, y, n_groups) / spread


def _spread(scores: Array) -> float:
    return float(np.ptp(scores, axis=1).mean()) or 1.0
