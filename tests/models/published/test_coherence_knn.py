import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier

from affectscope.models.estimators.base import export_estimator, restore_estimator
from affectscope.models.published.coherence_knn import (
    NEIGHBOURS,
    NeighbourClassifier,
    margins,
    relevance,
)

RANDOM = np.random.default_rng(0)
X, Y = RANDOM.standard_normal((30, 60)) * np.linspace(0.2, 2, 60), np.arange(30) % 2


def test_relevance_follows_scikit_learns_principal_components():
    pca = PCA(0.98).fit(X)
    expected = np.abs(pca.explained_variance_[:, None] * pca.components_).mean(axis=0)
    np.testing.assert_allclose(relevance(X - X.mean(axis=0)), expected * (len(X) - 1))


def test_votes_agree_with_scikit_learns_neighbours():
    new = np.random.default_rng(1).standard_normal((8, 60))
    leads = margins(cdist(new, X, "sqeuclidean"), 20.0, 2 * Y - 1)
    for k, lead in zip(NEIGHBOURS, leads, strict=True):
        other = KNeighborsClassifier(k, weights=lambda d: np.exp(-(d**2) / 20)).fit(X, Y)
        np.testing.assert_allclose((1 + lead) / 2, other.predict_proba(new)[:, 1], atol=1e-9)


def test_it_keeps_only_the_frequency_that_varies_with_the_class():
    spectra = np.random.default_rng(2).random((30, 10, 6))
    spectra[:, 7] += 3 * Y[:, None]
    fitted = NeighbourClassifier(10).fit(spectra.reshape(30, -1), Y)
    assert np.flatnonzero(fitted.importance()).tolist() == list(range(42, 48))


def test_stored_neighbours_without_their_votes_are_refused():
    stored = export_estimator(NeighbourClassifier(10).fit(X, Y))
    stored["state"]["votes_"] = stored["state"]["votes_"][:-1]
    with pytest.raises(ValueError, match="impossible"):
        restore_estimator(stored)
