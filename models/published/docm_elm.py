"""The regression of Marimpis et al. (2020): a kernel ELM, on features chosen through a graph.

A graph is a symmetric matrix of weights, in which 0 is no edge.
"""

from itertools import product
from typing import ClassVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from affectscope.models.decoder import MIDDLE_RATING
from affectscope.models.estimators.base import Regressor, low_and_high
from affectscope.models.estimators.tuning import group_folds
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel

# The kernel is exp(-gamma * mean squared difference) of standardised columns. A tie goes to the
# first of each, which is the smoothest model.
_GAMMAS = (0.1, 0.5, 2.5)
_PENALTIES = (100.0, 10.0, 1.0, 0.1)
_UNTUNED = 0.5, 1.0
_MIN_RMSE = 0.25  # In points of the rating. It keeps a lucky fit from claiming certainty.
_MAX_NODES, _MAX_SOURCES = 1024, 64  # The work on a graph grows faster than its size.
_MIN_GAIN = 1e-9  # Less modularity than this is rounding.


class KernelElm(Regressor):
    """Huang et al. (2012): the output weights are (K + I / C)^-1 y, about the mean rating.

    With `select`, the columns' correlation graph is thinned and split into communities, and each
    gives the column with the highest distance correlation with the rating. The probability of
    high takes the rating's error to be normal, with the spread that held-out groups showed.
    """

    stored_names: ClassVar = {"intercept_": "level_", "rmse_": "error_"}

    def __init__(self, select: bool = True) -> None:
        self.select = select

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
        """Tune C and the width on held-out `groups`, choosing the columns anew in each fold."""
        communities = self._communities(X, y)
        errors, n_held = np.zeros((len(_GAMMAS), len(_PENALTIES))), 0
        for train, test in group_folds(y, groups):
            self._choose(X[train], y[train], communities)
            own, others = self._distances(X[train]), self._distances(X[test])
            for g, gamma in enumerate(_GAMMAS):
                gram, to_test = np.exp(-gamma * own), np.exp(-gamma * others)
                for p, penalty in enumerate(_PENALTIES):
                    weights = _solve(gram, penalty, y[train] - self.intercept_)
                    errors[g, p] += np.sum((to_test @ weights + self.intercept_ - y[test]) ** 2)
            n_held += len(test)
        tuned = list(product(_GAMMAS, _PENALTIES))[errors.argmin()]
        self.gamma_, penalty = tuned if n_held else _UNTUNED
        self.rmse_ = max(float(np.sqrt(errors.min() / n_held if n_held else y.var())), _MIN_RMSE)
        self._choose(X, y, communities)
        gram = np.exp(-self.gamma_ * self._distances(X))
        self.weights_ = _solve(gram, penalty, y - self.intercept_)

    def ratings(self, X: Array) -> Array:
        """Return the ratings."""
        return np.exp(-self.gamma_ * self._distances(X)) @ self.weights_ + self.intercept_

    def probabilities(self, X: Array) -> Array:
        """Return the probabilities of low and high."""
        return low_and_high(ndtr((self.ratings(X) - MIDDLE_RATING) / self.rmse_))

    def rebuild(self) -> None:
        """Refuse stored values that no fit gives, and that could make an answer infinite."""
        in_range = self.gamma_ in _GAMMAS and self.rmse_ >= _MIN_RMSE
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
        pushes[self.columns_] = self.ratings(x[None]) - self.ratings(rows)
        return pushes

    def _communities(self, X: Array, y: Array) -> list[Array]:
        nodes = np.flatnonzero(np.ptp(X, axis=0) > 0)
        if not self.select or len(nodes) < 2:
            return list((nodes if len(nodes) else np.array([0]))[:, None])
        if len(nodes) > _MAX_NODES:
            nodes = np.sort(nodes[np.argsort(-distance_correlations(X[:, nodes], y))[:_MAX_NODES]])
        weights = np.triu(np.abs(np.corrcoef(X[:, nodes].T)), 1)
        graph = orthogonal_trees(weights + weights.T)
        return [nodes[community] for community in spectral_communities(graph)]

    def _choose(self, X: Array, y: Array, communities: list[Array]) -> None:
        """Take each community's best column, and make the rows the kernel's centres."""
        relevance = distance_correlations(X, y)
        self.columns_ = np.array([nodes[relevance[nodes].argmax()] for nodes in communities])
        self.relevance_ = relevance * np.isin(np.arange(X.shape[1]), self.columns_)
        chosen = X[:, self.columns_].astype(np.float64)
        self.mean_, self.intercept_ = chosen.mean(axis=0), float(y.mean())
        self.spread_ = np.where(np.ptp(chosen, axis=0) > 0, chosen.std(axis=0), 1)
        self.rows_ = (chosen - self.mean_) / self.spread_

    def _distances(self, X: Array) -> Array:
        scaled = (X[:, self.columns_] - self.mean_) / self.spread_
        return cdist(scaled, self.rows_, "sqeuclidean") / len(self.columns_)


def _solve(gram: Array, penalty: float, targets: Array) -> Array:
    system = gram.copy()
    system.flat[:: len(gram) + 1] += penalty
    return cho_solve(cho_factor(system.T, overwrite_a=True, check_finite=False), targets)


def distance_correlations(X: Array, y: Array) -> Array:
    """Return that of each column with `y` (Székely, Rizzo and Bakirov, 2007). A constant has 0."""
    centred = np.abs(np.subtract.outer(y, y), dtype=np.float64)
    means = centred.mean(axis=0)
    centred -= means + means[:, None] - means.mean()
    # Centring one of the two distance matrices is enough for their product.
    covariances = 2 * _weighted_distances(np.ascontiguousarray(X), centred) / len(y) ** 2
    scales = np.sqrt(_distance_variances(X) * np.mean(centred**2))
    return np.sqrt(np.maximum(covariances, 0) / np.where(scales > 0, scales, np.inf))


@kernel
def _weighted_distances(X: Array, weights: Array) -> Array:
    """Return, per column x, the sum of weights[i, j] * |x[i] - x[j]| over the rows j < i."""
    sums = np.zeros(X.shape[1])
    for i in range(len(X)):
        for j in range(i):
            weight = weights[i, j]
            for column in range(X.shape[1]):
                sums[column] += weight * abs(X[i, column] - X[j, column])
    return sums


def _distance_variances(X: Array) -> Array:
    # In sorted order, a value's summed distance to all others follows from a running sum.
    x, n = np.sort(X, axis=0).astype(np.float64), len(X)
    x -= x[n // 2]
    ranks = np.arange(1, n + 1)[:, None]
    means = ((2 * ranks - n) * x + x.sum(axis=0) - 2 * x.cumsum(axis=0)) / n
    return np.maximum(
        2 * x.var(axis=0) - 2 * np.mean(means**2, axis=0) + means.mean(axis=0) ** 2, 0
    )


def orthogonal_trees(weights: Array) -> Array:
    """Keep the edges of orthogonal minimum spanning trees (Dimitriadis et al., 2017).

    Each tree uses only edges that earlier ones left. After the first, trees are added while they
    raise the global efficiency by more than their share of all weight.
    """
    left, kept, best = weights.astype(np.float64), np.zeros(weights.shape), -np.inf
    while left.any():
        parents = _strongest_tree(left)
        nodes = np.flatnonzero(parents >= 0)
        edges = np.r_[nodes, parents[nodes]], np.r_[parents[nodes], nodes]
        kept[edges], left[edges] = left[edges], 0
        net_efficiency = global_efficiency(kept) - kept.sum() / weights.sum()
        if net_efficiency <= best:
            kept[edges] = 0
            break
        best = net_efficiency
    return kept


@kernel
def _strongest_tree(weights: Array) -> Array:
    """Return each node's parent in the spanning forest of most weight (Prim), or -1 for a root."""
    n = len(weights)
    parents, heaviest, outside = np.full(n, -1), np.zeros(n), np.ones(n, np.bool_)
    newest = 0
    for _ in range(n - 1):
        outside[newest] = False
        chosen = -1
        for node in range(n):
            if outside[node]:
                if weights[newest, node] > heaviest[node]:
                    heaviest[node], parents[node] = weights[newest, node], newest
                if chosen < 0 or heaviest[node] > heaviest[chosen]:
                    chosen = node
        newest = chosen
    return parents


def global_efficiency(weights: Array) -> float:
    """Return the mean inverse length of the shortest paths. An edge is 1 / weight long.

    In a large graph, the paths from 64 evenly spaced nodes stand for all.
    """
    lengths, n = csr_array(weights), len(weights)
    lengths.data = 1 / lengths.data
    sources = np.linspace(0, n - 1, min(n, _MAX_SOURCES)).round().astype(int)
    paths = dijkstra(lengths, indices=sources)
    return float(np.sum(1 / paths[paths > 0]) / (len(sources) * (n - 1)))


def spectral_communities(weights: Array) -> list[Array]:
    """Return each community's nodes, by Newman's (2006) leading eigenvector.

    A group is split by the signs of that vector of its modularity matrix, for as long as this
    raises the modularity. Nodes that no path joins are never in one community.
    """
    degrees, total = weights.sum(axis=0), weights.sum()
    n_parts, part_of = connected_components(csr_array(weights), directed=False)
    pending, found = [np.flatnonzero(part_of == part) for part in range(n_parts)], []
    while pending:
        nodes = pending.pop()
        if len(nodes) > 1:
            gains = weights[np.ix_(nodes, nodes)] - np.outer(degrees[nodes], degrees[nodes]) / total
            gains -= np.diag(gains.sum(axis=0))
            side = eigh(gains, subset_by_index=[len(nodes) - 1] * 2)[1][:, 0] > 0
            if side @ gains @ side > _MIN_GAIN * total:
                pending += [nodes[side], nodes[~side]]
                continue
        found.append(nodes)
    return sorted(found, key=min)
