"""What every estimator that a model file can name must do, unless it wraps a user's."""

from pkgutil import resolve_name

import numpy as np
import pytest
from sklearn.base import is_classifier, is_regressor
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from affectscope.models.estimators.base import ESTIMATORS, export_estimator, restore_estimator


@pytest.fixture(params=[name for name in ESTIMATORS if not name.startswith("custom")])
def estimator(request):
    return resolve_name(ESTIMATORS[request.param])()


def easy_data(estimator):
    high = np.arange(60) % 2
    X = 0.1 * np.random.default_rng(0).standard_normal((60, 4)) + high[:, None]
    return X, 3 + 4 * high if is_regressor(estimator) else np.array(["calm", "tense"])[high]


def test_it_passes_scikit_learns_checks(estimator):
    assert is_classifier(estimator) != is_regressor(estimator)
    check_estimator(estimator, on_skip=None)


def test_cross_val_score_needs_only_x_and_y(estimator):
    assert cross_val_score(estimator, *easy_data(estimator), cv=2, error_score="raise").min() > 0.9


def test_it_gives_the_same_probabilities_once_stored(estimator):
    X, y = easy_data(estimator)
    estimator.fit(X, y, groups=np.repeat(list("abcdef"), 10))
    restored = restore_estimator(export_estimator(estimator), n_classes=2)
    np.testing.assert_array_equal(restored.probabilities(X), estimator.probabilities(X))
    assert restored.predict(X).shape == y.shape
