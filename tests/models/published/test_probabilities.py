import numpy as np
import pytest
from sklearn.base import clone

from affectscope.models.published.coherence_knn import NeighbourClassifier
from affectscope.models.published.psi_qda import QuadraticClassifier
from affectscope.models.published.qse_tree import (
    FuzzyClassifier,
    ThresholdClassifier,
    TreeClassifier,
)

pytestmark = pytest.mark.parametrize(
    "estimator",
    [
        ThresholdClassifier(),
        TreeClassifier(),
        TreeClassifier(pca=True),
        FuzzyClassifier(),
        QuadraticClassifier(),
        NeighbourClassifier(2),
    ],
    ids=repr,
)


def test_fingerprints_of_groups_do_not_make_it_sure(estimator):
    random, groups = np.random.default_rng(0), np.repeat(np.arange(60), 5)
    X = random.standard_normal((60, 12))[groups] + 0.01 * random.standard_normal((300, 12))
    fitted = clone(estimator).fit(X, groups % 2, groups)
    assert fitted.predict_proba(random.standard_normal((100, 12))).max(axis=1).mean() < 0.65


def test_a_real_effect_makes_it_sure(estimator):
    groups = np.repeat(np.arange(60), 5)
    X = np.random.default_rng(0).standard_normal((300, 12)) + 8 * (groups % 2)[:, None]
    fitted = clone(estimator).fit(X[:200], groups[:200] % 2, groups[:200])
    assert fitted.predict_proba(X[200:])[np.arange(100), groups[200:] % 2].mean() > 0.9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", [0, 1], ids=["equal rows", "distinct rows"])
def test_one_row_per_class_is_enough(estimator, step):
    y = np.arange(2)
    X = np.ones((2, 4), np.float32) + step * y[:, None]
    probabilities = clone(estimator).fit(X, y, y).predict_proba(X)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert not step or probabilities.argmax(axis=1).tolist() == [0, 1]
