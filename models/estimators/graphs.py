"""Thin a weighted graph, and find its communities. Weights are symmetric, and 0 is no edge."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.selection import strongest_tree

_MOST_SOURCES = 64
_LEAST_GAIN = 1e-9


def global_efficiency(weights: Array) -> float:
    """Return the mean inverse length of the shortest paths. An edge is 1 / weight long.

    In a large graph, the paths from 64 evenly spaced nodes stand for all.
    """
    lengths, n = csr_array(weights), len(weights)
    lengths.data = 1 / lengths.data
    sources = np.linspace(0, n - 1, min(n, _MOST_SOURCES)).round().astype(int)
    paths = dijkstra(lengths, indices=sources)
    return float(np.sum(1 / paths[paths > 0]) / (len(sources) * (n - 1)))


def orthogonal_trees(weights: Array) -> Array:
    """Keep the edges of orthogonal minimum spanning trees (Dimitriadis et al., 2017).

    Each tree uses only edges that earlier ones left. After the first, trees are added while they
    raise the global efficiency by more than their share of all weight.
    """
    left, kept, best = weights.astype(np.float64), np.zeros(weights.shape), -np.inf
    while left.any():
        parents = strongest_tree(left)
        nodes = np.flatnonzero(parents >= 0)
        edges = np.r_[nodes, parents[nodes]], np.r_[parents[nodes], nodes]
        kept[edges], left[edges] = left[edges], 0
        worth = global_efficiency(kept) - kept.sum() / weights.sum()
        if worth <= best:
            kept[edges] = 0
            break
        best = worth
    return kept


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
            if side @ gains @ side > _LEAST_GAIN * total:
                pending += [nodes[side], nodes[~side]]
                continue
        found.append(nodes)
    return sorted(found, key=min)
