"""The two loops of graph-based feature selection that NumPy cannot do quickly."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel


@kernel
def weighted_distances(X: Array, weights: Array) -> Array:
    """Return, per column x, the sum of weights[i, j] * |x[i] - x[j]| over the rows j < i."""
    sums = np.zeros(X.shape[1])
    for i in range(len(X)):
        for j in range(i):
            weight = weights[i, j]
            for column in range(X.shape[1]):
                sums[column] += weight * abs(X[i, column] - X[j, column])
    return sums


@kernel
def strongest_tree(weights: Array) -> Array:
    """Return each node's parent in the spanning forest of most weight (Prim), or -1 for a root.

    `weights` is symmetric, and 0 stands for no edge.
    """
    n = len(weights)
    parents, offers, outside = np.full(n, -1), np.zeros(n), np.ones(n, np.bool_)
    newest = 0
    for _ in range(n - 1):
        outside[newest] = False
        chosen = -1
        for node in range(n):
            if outside[node]:
                if weights[newest, node] > offers[node]:
                    offers[node], parents[node] = weights[newest, node], newest
                if chosen < 0 or offers[node] > offers[chosen]:
                    chosen = node
        newest = chosen
    return parents
