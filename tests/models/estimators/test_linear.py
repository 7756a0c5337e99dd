import numpy as np

from affectscope.models.estimators.linear import FusionClassifier

FAMILIES = [("first", 0, 5), ("second", 5, 12)]


def test_axes_fitted_together_read_each_family_once_and_equal_those_fitted_alone():
    X = np.random.default_rng(0).standard_normal((120, 12), np.float32)
    kept, groups, reads = X.copy(), np.arange(120) // 10, []
    tasks = [(FusionClassifier(FAMILIES), (X[:, column] > 0).astype(int)) for column in (1, 7)]

    def read(columns):
        reads.append(columns)
        return X[:, columns].copy()

    FusionClassifier.fit_together(tasks, read, groups)
    assert reads == [slice(0, 5), slice(5, 12)]
    assert [np.abs(estimator.coef_).argmax() for estimator, _ in tasks] == [1, 7]
    for estimator, y in tasks:
        alone = FusionClassifier(FAMILIES).fit(X, y, groups)
        np.testing.assert_allclose(estimator.predict_proba(X), alone.predict_proba(X))
    np.testing.assert_array_equal(X, kept)
