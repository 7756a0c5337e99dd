import math
from types import SimpleNamespace

import EntropyHub
import numpy as np
import pytest
from scipy.optimize import check_grad
from sklearn.decomposition import PCA
from sklearn.metrics import roc_curve
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from affectscope.models.estimators.base import export_estimator, restore_estimator
from affectscope.models.published.qse_tree import (
    EntropyFeatures,
    FuzzyClassifier,
    TreeClassifier,
    best_cuts,
    distribution_entropy,
    fuzzy_cost,
    row_weights,
    sample_entropy,
)
from affectscope.realtime.core.settings import RATE, Settings

NOISE = np.random.default_rng(0).standard_normal(640)
WALK = np.convolve(NOISE, np.ones(6), "same")

RANDOM = np.random.default_rng(0)
X = RANDOM.standard_normal((600, 3)) @ RANDOM.standard_normal((3, 6))
X += 0.2 * RANDOM.standard_normal(X.shape)
Y = (X[:, 1] - X[:, 4] + RANDOM.standard_normal(600) > 0.5).astype(int)


def features_of(extractor, window):
    return extractor.vector(SimpleNamespace(history=lambda: window), None)


@pytest.mark.parametrize("x", [NOISE, WALK, WALK.round()], ids=["white", "smooth", "ties"])
@pytest.mark.parametrize(("m", "r"), [(1, 0.25), (2, 1.0), (3, 0.5)])
def test_sample_entropy_agrees_with_entropyhub(x, m, r):
    assert sample_entropy(x, m, r) == pytest.approx(EntropyHub.SampEn(x, m=m, r=r)[0][m])


def test_sample_entropy_without_a_match_is_undefined():
    assert math.isnan(sample_entropy(np.arange(20.0), 1, 0.5))


@pytest.mark.parametrize("r", [0.15, 0.25, 0.30])
def test_quadratic_entropy_of_white_noise_is_its_renyi_entropy_at_any_tolerance(r):
    x = 10 * np.random.default_rng(1).standard_normal((1, 30 * RATE))
    found = features_of(EntropyFeatures(["P4"], Settings(), r), x)[0]
    assert found == pytest.approx(math.log(2 * x.std() * math.sqrt(math.pi)), abs=0.03)


@pytest.mark.parametrize("x", [NOISE, WALK], ids=["white", "smooth"])
def test_distribution_entropy_agrees_with_entropyhub(x):
    # EntropyHub takes n - m + 1 templates, and the paper one fewer.
    expected = EntropyHub.DistEn(x[:-1], m=2, Bins=512)[0]
    assert distribution_entropy(x, 2, 512) == pytest.approx(expected)


def test_a_segment_is_measured_once(monkeypatch):
    x, measured = np.random.default_rng(0).standard_normal((2, 60)), []
    features = EntropyFeatures(["P3", "P4"], Settings())
    monkeypatch.setattr(features, "_entropies", lambda s: measured.append(s) or s.max(axis=1))
    for start in (0, 5, 10, 12):
        window = x[:, start : start + 30]
        expected = window.reshape(2, 6, 5).max(axis=2).mean(axis=1)
        np.testing.assert_allclose(features_of(features, window), expected)
    assert len(measured) == 6 + 1 + 1 + 6


def test_a_flat_signal_has_no_entropy():
    assert sample_entropy(np.ones(50), 1, 0.0) == distribution_entropy(np.ones(50), 2, 512) == 0


def test_cuts_are_the_most_accurate_points_of_the_roc_curve():
    tied = X.round(1)
    cuts, signs, accuracies = best_cuts(tied, Y, row_weights(Y, False))
    for column, cut, sign, accuracy in zip(tied.T, cuts, signs, accuracies, strict=True):
        false, true, _ = roc_curve(Y, column, drop_intermediate=False)
        right = (true * Y.mean() + (1 - false) * (1 - Y.mean()))[1:-1]
        assert accuracy == pytest.approx(max(right.max(), 1 - right.min()))
        assert np.mean((sign * (column - cut) > 0) == Y) == pytest.approx(accuracy)


@pytest.mark.parametrize("pca", [False, True])
def test_the_stored_tree_decides_as_scikit_learns(pca):
    steps = (StandardScaler(), PCA(0.95)) if pca else ()
    other = make_pipeline(*steps, DecisionTreeClassifier(min_samples_split=0.2, random_state=0))
    tree = TreeClassifier(balanced=False, pca=pca).fit(X[:400], Y[:400])
    stored = restore_estimator(export_estimator(tree))
    assert (stored.predict(X[400:]) == other.fit(X[:400], Y[:400]).predict(X[400:])).all()


def test_a_stored_tree_with_a_loop_is_refused():
    stored = export_estimator(TreeClassifier().fit(X, Y))
    stored["state"]["children_"][0, 1] = 0
    with pytest.raises(ValueError, match="impossible"):
        restore_estimator(stored)


def test_the_fuzzy_gradient_is_the_costs():
    parameters, first = np.random.default_rng(1).normal(0, 0.5, (2, 4 * 3 + 2**3))
    data = first, X[:, :3], Y, row_weights(Y, True)
    value, gradient = (lambda p, k=k: fuzzy_cost(p, *data)[k] for k in (0, 1))
    assert check_grad(value, gradient, parameters) < 1e-5


def test_fuzzy_rules_learn_what_no_single_threshold_can():
    points = np.random.default_rng(2).standard_normal((600, 2))
    opposite = (points.prod(axis=1) < 0).astype(int)
    rules = FuzzyClassifier().fit(points[:300], opposite[:300])
    assert np.mean(rules.predict(points[300:]) == opposite[300:]) > 0.9
