import json
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge

from affectscope.models.estimators.base import export_estimator, restore_estimator
from affectscope.models.published.docm_elm import (
    KernelElm,
    distance_correlations,
    global_efficiency,
    orthogonal_trees,
    spectral_communities,
)


def random_weights(n, seed=0):
    weights = np.triu(np.random.default_rng(seed).random((n, n)), 1)
    return weights + weights.T


def slow_efficiency(graph):
    paths = nx.all_pairs_dijkstra_path_length(graph, weight=lambda u, v, edge: 1 / edge["weight"])
    total = sum(1 / length for _, lengths in paths for length in lengths.values() if length)
    return total / (len(graph) * (len(graph) - 1))


@pytest.mark.parametrize(("n", "tolerance"), [(30, 1e-9), (150, 0.02)])
def test_efficiency_agrees_with_networkx(n, tolerance):
    weights = random_weights(n)
    weights[weights < 0.93] = 0
    expected = slow_efficiency(nx.from_numpy_array(weights))
    assert global_efficiency(weights) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("seed", range(3))
def test_the_trees_are_the_best_number_of_networkx_trees(seed):
    weights = random_weights(24, seed)
    left, kept, rounds = nx.from_numpy_array(weights), nx.empty_graph(24), []
    while left.number_of_edges():
        edges = list(nx.maximum_spanning_edges(left))
        kept.add_edges_from(edges)
        left.remove_edges_from(edges)
        cost = 2 * kept.size("weight") / weights.sum()
        rounds.append((slow_efficiency(kept) - cost, nx.to_numpy_array(kept)))
    best = np.argmax([worth for worth, _ in rounds])
    assert best > 0
    assert np.array_equal(orthogonal_trees(weights), rounds[best][1])


def test_the_karate_club_has_its_known_leading_eigenvector_communities():
    club = nx.karate_club_graph()
    found = spectral_communities(nx.to_numpy_array(club, weight=None))
    assert sorted(map(len, found)) == [6, 7, 9, 12]
    modularity = nx.community.modularity(club, map(set, found), weight=None)
    assert modularity == pytest.approx(0.3934, abs=1e-4)


def test_nodes_without_edges_stand_alone():
    weights = np.zeros((4, 4))
    assert len(spectral_communities(orthogonal_trees(weights))) == 4
    weights[1, 3] = weights[3, 1] = 0.5
    found = spectral_communities(orthogonal_trees(weights))
    assert [nodes.tolist() for nodes in found] == [[0], [1, 3], [2]]


def clustered(n_rows=120, seed=0):
    """Three families of ten columns. The rating is a curve in column 17."""
    random = np.random.default_rng(seed)
    X = np.repeat(random.normal(size=(n_rows, 3)), 10, axis=1) + random.normal(size=(n_rows, 30))
    return X, 5 + X[:, 17] + 0.2 * X[:, 17] ** 2


def by_dcor(X, y):
    """Importing dcor compiles for many seconds, unless numba is off in the whole process."""
    script = (
        "import numba; numba.guvectorize = lambda *_, **__: lambda function: function;"
        "import json, sys, dcor, numpy; *xs, y = numpy.array(json.load(sys.stdin));"
        "print([float(dcor.distance_correlation(x, y, method='naive')) for x in xs])"
    )
    given, environment = json.dumps([*X.T.tolist(), y.tolist()]), {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", script]
    return json.loads(
        subprocess.check_output(command, input=given, text=True, env=os.environ | environment)
    )


def test_distance_correlation_agrees_with_dcor():
    X, y = clustered(60)
    X[:, 0], X[:, 1], X[:, 2] = 0.1, X[:, 1].round(), 3 - 2 * y
    assert distance_correlations(X, y) == pytest.approx(by_dcor(X, y), abs=1e-6)
    assert distance_correlations(X, y)[[0, 2]] == pytest.approx([0, 1])


def test_each_community_gives_its_most_dependent_column():
    elm, (X, y) = KernelElm().fit(*clustered(300)), clustered(seed=1)
    assert set(elm.columns_ // 10) == {0, 1, 2}
    assert len(elm.columns_) < 10
    assert elm.importance().argmax() == 17
    assert np.count_nonzero(elm.importance()) == len(elm.columns_)
    assert np.mean((elm.predict(X) - y) ** 2) < 0.1 * y.var()
    assert np.array_equal(elm.probabilities(X).argmax(axis=1), elm.predict(X) > 5)


def test_it_is_kernel_ridge_regression_about_the_mean():
    (X, y), new = clustered(), clustered(seed=1)[0]
    elm = KernelElm(select=False).fit(X, y)
    scaled, new_scaled = ((rows - X.mean(axis=0)) / X.std(axis=0) for rows in (X, new))
    gaps = []
    for penalty in (100, 10, 1, 0.1):
        ridge = KernelRidge(penalty, kernel="rbf", gamma=elm.gamma_ / 30).fit(scaled, y - y.mean())
        gaps.append(np.abs(ridge.predict(new_scaled) + y.mean() - elm.predict(new)).max())
    assert min(gaps) < 1e-9


def test_tuning_keeps_groups_whole():
    random, groups = np.random.default_rng(0), np.repeat(np.arange(30), 6)
    X = random.normal(size=(30, 12))[groups] + 0.01 * random.normal(size=(180, 12))
    y = random.uniform(1, 9, 30)[groups]
    assert KernelElm().fit(X, y, groups).rmse_ > 0.8 * y.std()
    assert KernelElm().fit(X, y).rmse_ < 0.3 * y.std()


def test_contributions_follow_the_columns_that_matter():
    X, y = clustered(300)
    elm, x = KernelElm().fit(X, y), X.mean(axis=0)
    x[17] -= 2
    pushes = elm.contributions(x)
    assert pushes[17] == pytest.approx(-2 + 0.2 * (x[17] ** 2 - (x[17] + 2) ** 2), abs=0.4)
    assert np.abs(np.delete(pushes, 17)).max() < 1e-6


def test_very_many_columns_are_thinned_first():
    random = np.random.default_rng(0)
    X = random.normal(size=(40, 3000))
    assert KernelElm().fit(X, 5 + X[:, 2999]).importance().argmax() == 2999


@pytest.mark.parametrize("X", [np.zeros((2, 3)), np.eye(2), np.array([[0.0], [1.0]])])
def test_two_rows_are_enough(X):
    assert np.isfinite(KernelElm().fit(X, np.array([2.0, 8.0])).probabilities(X)).all()


@pytest.mark.parametrize("damage", [{"gamma_": -1}, {"error_": 0}, {"spread_": np.zeros(3)}])
def test_an_impossible_stored_kernel_is_refused(damage):
    stored = export_estimator(KernelElm().fit(*clustered()))
    stored["state"] |= damage
    with pytest.raises(ValueError, match="impossible"):
        restore_estimator(stored)
