import numpy as np
import pytest
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.svm import SVC

from affectscope.models.estimators.base import export_estimator, restore_estimator
from affectscope.models.estimators.tuning import group_folds
from affectscope.models.published.cse_svm import ForwardSvm


def quadrants(n_columns, n_rows=120, seed=0):
    """Four classes, which only columns 1 and 3 tell apart."""
    X = 1.5 + 0.15 * np.random.default_rng(seed).normal(size=(n_rows, n_columns))
    return X, 2 * (X[:, 1] > 1.5) + (X[:, 3] > 1.5)


def papers_svm():
    return SVC(C=1, gamma=1 / 0.35**2, break_ties=True)


def test_the_full_search_agrees_with_scikit_learn():
    X, y = quadrants(6)
    selector = SequentialFeatureSelector(
        papers_svm(), tol=1e-9, cv=group_folds(y, np.arange(len(y)))
    )
    found = ForwardSvm(shortlist=0).fit(X, y)
    assert sorted(found.columns_) == selector.fit(X, y).get_support(indices=True).tolist()
    new = quadrants(6, seed=1)[0]
    expected = papers_svm().fit(selector.transform(X), y).predict(selector.transform(new))
    assert np.array_equal(found.predict(new), expected)


def test_the_shortlist_finds_two_columns_among_hundreds():
    svm, (X, y) = ForwardSvm().fit(*quadrants(496)), quadrants(496, seed=1)
    assert set(np.argsort(-svm.importance())[:2]) == {1, 3}
    assert np.mean(svm.predict(X) == y) > 0.8
    assert svm.predict_proba(X).max(axis=1).mean() > 0.7


def test_a_groups_fingerprint_earns_no_confidence():
    random, groups = np.random.default_rng(0), np.repeat(np.arange(40), 5)
    X, y = random.normal(size=(40, 3))[groups], groups % 2
    assert ForwardSvm().fit(X, y, groups).predict_proba(X).max(axis=1).mean() < 0.7
    assert ForwardSvm().fit(X, y).predict_proba(X).max(axis=1).mean() > 0.9


@pytest.mark.parametrize("y", [[0, 1], [0, 1, 2], [0, 0, 1, 2, 3]])
def test_one_row_of_a_class_is_enough(y):
    X, y = np.column_stack([y, y]).astype(float), np.array(y)
    probabilities = ForwardSvm().fit(X, y).predict_proba(X)
    assert probabilities.shape == (len(y), y.max() + 1)
    assert probabilities.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    "damage", [{"rows_": np.zeros((10**4, 2))}, {"classes_": np.arange(120)}, {"sharpness_": -1}]
)
def test_an_impossible_stored_machine_is_refused(damage):
    stored = export_estimator(ForwardSvm(columns=[1, 3]).fit(*quadrants(4)))
    stored["state"] |= damage
    with pytest.raises(ValueError, match="impossible"):
        restore_estimator(stored)
