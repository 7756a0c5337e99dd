"""Quadratic discriminant analysis of the columns that an analysis of variance selects."""

import numpy as np
from scipy.special import fdtrc

from affectscope.models.estimators.tempered import TemperedClassifier
from affectscope.realtime.core.arrays import Array

SIGNIFICANCE = 0.05
SHRINKAGES = (0.5, 0.1, 0.9, 0.99)


def anova(X: Array, y: Array, groups: Array) -> tuple[Array, Array]:
    """Return each column's F and p for an effect of the class.

    A group counts once per class, by its mean. Where most groups have several classes, as people
    do, the design is that of repeated measures, and may have empty cells. Else it is one-way.
    """
    cells, cell_of = np.unique(np.column_stack([groups, y]), axis=0, return_inverse=True)
    means = _averages(cell_of.ravel()) @ X
    group_of = np.unique(cells[:, 0], return_inverse=True)[1]
    if np.mean(np.bincount(group_of) > 1) <= 0.5:
        group_of = np.zeros_like(group_of)
    average = _averages(group_of)
    classes = np.eye(y.max() + 1)[cells[:, 1]]
    means, classes = (values - (average @ values)[group_of] for values in (means, classes))
    basis, singular, _ = np.linalg.svd(classes, full_matrices=False)
    basis = basis[:, singular > 1e-9]
    effect_df, error_df = basis.shape[1], len(cells) - len(average) - basis.shape[1]
    if min(effect_df, error_df) < 1:
        return np.zeros(X.shape[1]), np.ones(X.shape[1])
    effect = ((basis.T @ means) ** 2).sum(axis=0)
    error = np.maximum((means**2).sum(axis=0) - effect, 1e-20)
    ratio = (effect / effect_df) / (error / error_df)
    return ratio, fdtrc(effect_df, error_df, ratio)


def significant(p: Array) -> Array:
    """Return the columns with p <= 0.05, or if there are none, the nearest to it."""
    return np.flatnonzero(p <= max(SIGNIFICANCE, p.min()))


def _averages(index: Array) -> Array:
    members = np.arange(index.max() + 1)[:, None] == index
    return members / members.sum(axis=1, keepdims=True)


class QuadraticClassifier(TemperedClassifier):
    """One Gaussian per class, with equal priors. With `select`, on the significant columns.

    A class seldom has more independent rows than there are columns, so its covariance is shrunk
    towards the pooled variances.
    """

    def __init__(self, select: bool = True) -> None:
        self.select = select

    def _learn(self, X: Array, y: Array, groups: Array) -> None:
        self.columns_ = np.arange(X.shape[1])
        self.importance_: Array = np.ones(X.shape[1])
        if self.select:
            ratios, p = anova(X, y, groups)
            self.columns_ = significant(p)
            self.importance_ = np.bincount(self.columns_, ratios[self.columns_], X.shape[1])
        chosen = X[:, self.columns_].astype(np.float64)
        self.means_ = _averages(y) @ chosen
        residuals = chosen - self.means_[y]
        self.spread_ = np.maximum(residuals.std(axis=0), 0.05 * chosen.std(axis=0) + 1e-9)
        found = [_principal(residuals[y == k] / self.spread_) for k in range(len(self.means_))]
        self.variances_, self.axes_ = map(list, zip(*found, strict=True))

    def _scores(self, X: Array) -> Array:
        scores, floor = [], np.array(SHRINKAGES)[:, None]
        for mean, variances, axes in zip(self.means_, self.variances_, self.axes_, strict=True):
            offsets = (X[:, self.columns_] - mean) / self.spread_
            along = (offsets.astype(np.float32) @ axes) ** 2
            # Off the axes that its rows span, a class has only the variance that shrinking lends.
            rest = np.maximum((offsets**2).sum(axis=1) - along.sum(axis=1), 0)
            shrunk = (1 - floor) * variances + floor
            volume = np.log(shrunk / floor).sum(axis=1, keepdims=True)
            scores.append(-((1 / shrunk) @ along.T + rest / floor + volume) / 2)
        return np.stack(scores, axis=-1)

    def importance(self) -> Array:
        """Return the F of each selected column, or 1 for all without selection."""
        return self.importance_


def _principal(residuals: Array) -> tuple[Array, Array]:
    """Return the covariance's positive eigenvalues and their axes, by the smaller Gram matrix."""
    scaled = residuals / np.sqrt(max(len(residuals) - 1, 1))
    is_wide = scaled.shape[1] > len(scaled)
    variances, axes = np.linalg.eigh(scaled @ scaled.T if is_wide else scaled.T @ scaled)
    variances, axes = variances[variances > 1e-6], axes[:, variances > 1e-6]
    return variances, (scaled.T @ axes / np.sqrt(variances) if is_wide else axes).astype(np.float32)
