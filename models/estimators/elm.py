"""Kernel extreme learning machine regression of a rating, on features chosen through a graph."""

from itertools import product
from typing import Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from affectscope.models.decoder import MIDDLE_RATING
from affectscope.models.estimators.base import Estimator
from affectscope.models.estimators.tuning import group_folds
from affectscope.realtime.core.arrays import Array

# The kernel is exp(-gamma * mean squared difference) of standardised columns. A tie goes to the
# first of each, which is the smoothest model.
_GAMMAS = (0.1, 0.5, 2.5)
_PENALTIES = (100.0, 10.0, 1.0, 0.1)
_UNTUNED = 0.5, 1.0
_LEAST_ERROR = 0.25
_MOST_NODES = 1024


class KernelElm(Estimator):
    """Huang et al. (2012): the output weights are (K + I / C)^-1 y, about the mean rating.

    With `select`, the columns' correlation graph is thinned and split into communities, and each
    gives the column with the highest distance correlation with the rating. The probability of
    high takes the rating's error to be normal, with the spread that held-out groups showed.
    """

    def __init__(self, select: bool = True) -> None:
        self.select = select

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        """Tune C and the width on held-out `groups`, choosing the columns anew in each fold."""
        communities = self._communities(X, y)
        errors, n_held = np.zeros((len(_GAMMAS), len(_PENALTIES))), 0
        for train, test in group_folds(y, groups):
            self._choose(X[train], y[train], communities)
            own, others = self._distances(X[train]), self._distances(X[test])
            for g, gamma in enumerate(_GAMMAS):
                kernel, reach = np.exp(-gamma * own), np.exp(-gamma * others)
                for p, penalty in enumerate(_PENALTIES):
                    said = reach @ _solve(kernel, penalty, y[train] - self.level_) + self.level_
                    errors[g, p] += np.sum((said - y[test]) ** 2)
            n_held += len(test)
        tuned = list(product(_GAMMAS, _PENALTIES))[errors.argmin()]
        self.gamma_, penalty = tuned if n_held else _UNTUNED
        self.error_ = max(
            float(np.sqrt(errors.min() / n_held if n_held else y.var())), _LEAST_ERROR
        )
        self._choose(X, y, communities)
        self.weights_ = _solve(np.exp(-self.gamma_ * self._distances(X)), penalty, y - self.level_)
        return self

    def predict(self, X: Array) -> Array:
        """Return the ratings."""
        return np.exp(-self.gamma_ * self._distances(X)) @ self.weights_ + self.level_

    def predict_proba(self, X: Array) -> Array:
        """Return the probabilities of low and high."""
        high = ndtr((self.predict(X) - MIDDLE_RATING) / self.error_)
        return np.column_stack([1 - high, high])

    def rebuild(self) -> None:
        """Refuse stored values that no fit gives, and that could make an answer infinite."""
        in_range = self.gamma_ in _GAMMAS and self.error_ >= _LEAST_ERROR
        if not (in_range and (self.spread_ > 0).all() and np.isfinite(self.rows_).all()):
            raise ValueError("an impossible kernel")

    def importance(self) -> Array:
        """Return each chosen column's distance correlation with the rating."""
        return self.relevance_

    def contributions(self, x: Array) -> Array:
        """Return how far the rating would fall if each column were at its mean."""
        rows = np.tile(x, (len(self.columns_), 1))
        rows[np.arange(len(rows)), self.columns_] = self.mean_
        pushes = np.zeros(len(x))
        pushes[self.columns_] = self.predict(x[None]) - self.predict(rows)
        return pushes

    def _communities(self, X: Array, y: Array) -> list[Array]:
        from affectscope.models.estimators.dependence import distance_correlations
        from affectscope.models.estimators.graphs import orthogonal_trees, spectral_communities

        nodes = np.flatnonzero(np.ptp(X, axis=0) > 0)
        if not self.select or len(nodes) < 2:
            return list((nodes if len(nodes) else np.array([0]))[:, None])
        if len(nodes) > _MOST_NODES:
            nodes = np.sort(nodes[np.argsort(-distance_correlations(X[:, nodes], y))[:_MOST_NODES]])
        weights = np.triu(np.abs(np.corrcoef(X[:, nodes].T)), 1)
        graph = orthogonal_trees(weights + weights.T)
        return [nodes[community] for community in spectral_communities(graph)]

    def _choose(self, X: Array, y: Array, communities: list[Array]) -> None:
        """Take each community's best column, and make the rows the kernel's centres."""
        from affectscope.models.estimators.dependence import distance_correlations

        relevance = distance_correlations(X, y)
        self.columns_ = np.array([nodes[relevance[nodes].argmax()] for nodes in communities])
        self.relevance_ = relevance * np.isin(np.arange(X.shape[1]), self.columns_)
        chosen = X[:, self.columns_].astype(np.float64)
        self.mean_, self.level_ = chosen.mean(axis=0), float(y.mean())
        self.spread_ = np.where(np.ptp(chosen, axis=0) > 0, chosen.std(axis=0), 1)
        self.rows_ = (chosen - self.mean_) / self.spread_

    def _distances(self, X: Array) -> Array:
        scaled = (X[:, self.columns_] - self.mean_) / self.spread_
        return cdist(scaled, self.rows_, "sqeuclidean") / len(self.columns_)


def _solve(kernel: Array, penalty: float, targets: Array) -> Array:
    system = kernel.copy()
    system.flat[:: len(kernel) + 1] += penalty
    return cho_solve(cho_factor(system.T, overwrite_a=True, check_finite=False), targets)
