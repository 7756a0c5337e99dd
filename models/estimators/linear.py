"""The linear classifiers of many people: `fusion`, the default, and the starter model's.

Each fits a small regularised model to every family of features, and adds them into one vector.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import rankdata

from affectscope.models.estimators.base import Classifier, low_and_high
from affectscope.models.estimators.tuning import (
    TRIALS_PER_GROUP,
    Split,
    balanced_weights,
    group_folds,
)
from affectscope.realtime.core.arrays import Array

Families = Sequence[tuple[str, int, int]]
"""Each family's name, first column and last column plus one."""

_COMPONENTS = 200
_PENALTIES = (1.0, 1e-1, 1e-2, 1e-3)
# Priors on the families' weights, in log-odds per deviation of a family's score.
_WEIGHT_SPREAD, _WEIGHT_SIZE, _LEAST_WEIGHT = 0.5, 2.0, 0.01
_STARTER_PENALTY = 0.002  # A share of the family's variance.
_STARTER_LOG_ODDS = 2.0  # Their root mean square over the training rows.


class _LinearClassifier(Classifier):
    """Tells low from high. Without `families`, all columns are one."""

    rowwise = True
    families: Families
    mean_: Array
    spread_: Array
    coef_: Array
    intercept_ = 0.0

    def probabilities(self, X: Array) -> Array:
        """Return those of low and high."""
        log_odds = ((X - self.mean_)[:, None] @ self.coef_)[:, 0].astype(np.float64)
        return low_and_high(expit(log_odds + self.intercept_))

    def importance(self) -> Array:
        """Return the log-odds per deviation of each column."""
        return np.abs(self.coef_) * self.spread_

    def contributions(self, x: Array) -> Array:
        """Return each column's part of the log-odds."""
        return (x - self.mean_) * self.coef_

    def _columns(self) -> dict[str, slice]:
        columns = {name: slice(start, stop) for name, start, stop in self.families}
        return columns or {"all": slice(None)}


class FusionClassifier(_LinearClassifier):
    """A ridge classifier for each family, weighed and calibrated on groups that it has not seen.

    Both classes count equally, however rare one is. `general` is not used, but model files of
    format 1 hold it.
    """

    def __init__(self, families: Families = (), general: Array | None = None) -> None:
        self.families = families
        self.general = general

    @classmethod
    def fit_together(
        cls, tasks: Sequence[tuple[Self, Array]], read: Callable[[slice], Array], groups: Array
    ) -> None:
        """Read one family at a time. Its components cost most of the time, and serve all tasks."""
        families = [_reduce(read(columns)) for columns in tasks[0][0]._columns().values()]
        for estimator, y in tasks:
            estimator._fit_reduced(families, estimator._encoded(y), groups)

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
        families = [_reduce(X[:, columns].copy()) for columns in self._columns().values()]
        self._fit_reduced(families, y, groups)

    def _fit_reduced(self, families: Sequence["_Family"], y: Array, groups: Array) -> None:
        splits = group_folds(y, groups)
        coefs, intercepts, held_out = zip(
            *(_fit_family(f, y, splits) for f in families), strict=True
        )
        self.mean_ = np.concatenate([family.mean for family in families])
        self.spread_ = np.concatenate([family.spread for family in families])
        self.family_coef_ = np.concatenate(coefs, dtype=np.float32)
        self.family_intercepts_ = np.array(intercepts)

        weights, bias = _weigh(np.column_stack(held_out), y, groups)
        of_column = np.repeat(weights, [len(coef) for coef in coefs])
        self.coef_ = (of_column * self.family_coef_).astype(np.float32)
        self.intercept_ = float(weights @ intercepts + bias)

    def family_decisions(self, X: Array) -> dict[str, Array]:
        """Return each family's own choice."""
        decisions = {}
        for (name, own), bias in zip(self._columns().items(), self.family_intercepts_, strict=True):
            scores = (X[:, own] - self.mean_[own]) @ self.family_coef_[own] + bias
            decisions[name] = (scores > 0).astype(int)
        return decisions


class StarterClassifier(_LinearClassifier):
    """A sum of ridge classifiers that lean on as little of one lab's equipment as they can.

    None of them sees the amplifier's `gain`, which says how much each column rises when all
    channels are amplified. A family counts by its number of columns, and each person's classes
    count equally. The probabilities only rank the rows, until `TargetModel.max_deviation`
    calibrates them.
    """

    def __init__(self, families: Families = (), gain: Array | None = None) -> None:
        self.families = families
        self.gain = gain

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
        shares = balanced_weights(y, groups)
        self.mean_ = (shares @ X).astype(np.float32)
        centred = X - self.mean_
        self.spread_ = np.sqrt(shares @ centred**2).astype(np.float32)
        self.coef_ = np.zeros_like(self.mean_)
        for columns in self._columns().values():
            Z = centred[:, columns] * np.sqrt(shares)[:, None]
            if self.gain is not None:
                gain = self.gain[columns] / np.linalg.norm(self.gain[columns])
                Z -= np.outer(Z @ gain, gain)
            self.coef_[columns] = Z.shape[1] * _ridge(Z, (2 * y - 1) * np.sqrt(shares))
        self.coef_ *= _STARTER_LOG_ODDS / (np.sqrt(shares @ (centred @ self.coef_) ** 2) + 1e-12)

    def family_decisions(self, X: Array) -> dict[str, Array]:
        """Return each family's own choice."""
        parts, families = self.contributions(X), self._columns().items()
        return {name: (parts[:, own].sum(axis=1) > 0).astype(int) for name, own in families}


@dataclass(frozen=True, eq=False)
class _Family:
    """A family's rows as their first principal components: `(rows - mean) @ basis.T`."""

    mean: Array
    spread: Array
    basis: Array
    components: Array


def _reduce(Z: Array) -> _Family:
    """Find the components of a family's columns, which are overwritten."""
    from sklearn.utils.extmath import randomized_svd

    mean = Z.mean(axis=0, dtype=np.float64).astype(np.float32)
    Z -= mean
    spread = np.sqrt(np.einsum("rc,rc->c", Z, Z) / len(Z))
    # Each family has unit variance in all, so that one grid of penalties suits them all.
    scale = 1 / (np.maximum(spread, 1e-6) * Z.shape[1] ** 0.5)
    Z *= scale
    # The penalty leaves next to nothing of the later components, and fitting is faster without.
    basis = randomized_svd(
        Z, min(_COMPONENTS, *Z.shape), n_iter=2, flip_sign=False, random_state=0
    )[2]
    return _Family(mean, spread, basis * scale, Z @ basis.T)


def _fit_family(family: _Family, y: Array, splits: list[Split]) -> tuple[Array, float, Array]:
    """Return a ridge classifier's coefficients, intercept and held-out scores.

    The penalty is the one whose held-out scores rank best (the area under the ROC curve).
    """
    from sklearn.linear_model import Ridge

    reduced = family.components.astype(np.float64)
    signs = np.tile(2.0 * y[:, None] - 1, len(_PENALTIES))

    def fit(rows: Array) -> Ridge:
        ridge = Ridge(np.array(_PENALTIES), solver="cholesky")
        return ridge.fit(reduced[rows], signs[rows], balanced_weights(y[rows]))

    scores = np.zeros_like(signs)
    for train, test in splits:
        scores[test] = fit(train).predict(reduced[test])
    best = int(np.argmax(y @ rankdata(scores, axis=0)))
    whole = fit(np.arange(len(y)))
    return whole.coef_[best] @ family.basis, float(whole.intercept_[best]), scores[:, best]


def _weigh(scores: Array, y: Array, groups: Array) -> tuple[Array, float]:
    """Return positive weights and a bias that turn the families' scores into log-odds.

    The rows of a group are far from independent, so the evidence counts stretches of one group
    and class: with few of them the weights stay near each other.
    """
    shares = balanced_weights(y)
    spread = np.sqrt(shares @ scores**2)
    spread[spread == 0] = 1
    stretches = 1 + np.count_nonzero((groups[1:] != groups[:-1]) | (y[1:] != y[:-1]))
    evidence = max(stretches, TRIALS_PER_GROUP * len(np.unique(groups))) * shares
    scaled = scores / spread

    def cost(parameters: Array) -> tuple[float, Array]:
        weights = parameters[:-1]
        odds = scaled @ weights + parameters[-1]
        pull = (weights - weights.mean()) / _WEIGHT_SPREAD**2 + weights / _WEIGHT_SIZE**2
        error = evidence * (expit(odds) - y)
        value = evidence @ (np.logaddexp(0, odds) - y * odds) + weights @ pull / 2
        return value, np.append(error @ scaled + pull, error.sum())

    bounds = [(_LEAST_WEIGHT, None)] * scores.shape[1] + [(None, None)]
    found = minimize(cost, np.full(len(bounds), 0.1), jac=True, bounds=bounds).x
    return found[:-1] / spread, float(found[-1])


def _ridge(Z: Array, targets: Array) -> Array:
    penalty = _STARTER_PENALTY * np.sum(Z**2) + 1e-12
    if len(Z) < Z.shape[1]:
        return Z.T @ np.linalg.solve(Z @ Z.T + penalty * np.eye(len(Z)), targets)
    return np.linalg.solve(Z.T @ Z + penalty * np.eye(Z.shape[1]), Z.T @ targets)
