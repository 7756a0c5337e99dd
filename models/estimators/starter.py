"""A linear model of many people that leans on as little of one lab's equipment as it can."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.special import expit

from affectscope.models.estimators.base import Estimator
from affectscope.realtime.core.arrays import Array

_PENALTY = 0.002
_SLOPE = 2.0


class StarterClassifier(Estimator):
    """The sum of one ridge classifier per family, none of which sees the amplifier's gain.

    `families` holds each family's name, first column and last column plus one. A family counts by
    its number of columns, and each person's classes count equally. `gain` says how much each
    column rises when all channels are amplified.
    """

    rowwise = True

    def __init__(
        self, families: Sequence[tuple[str, int, int]] = (), gain: Array | None = None
    ) -> None:
        self.families = families
        self.gain = gain

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        """Fit. The probabilities only rank the rows, until `Head.reach` calibrates them."""
        groups = np.zeros(len(y), int) if groups is None else groups
        _, cell, counts = np.unique(2 * groups + y, return_inverse=True, return_counts=True)
        shares = 1 / counts[cell]
        shares /= 2 * np.bincount(y, shares)[y]
        self.mean_ = (shares @ X).astype(np.float32)
        centred = X - self.mean_
        self.spread_ = np.sqrt(shares @ centred**2).astype(np.float32)
        self.coef_ = np.zeros_like(self.mean_)
        for _, start, stop in self.families:
            Z = centred[:, start:stop] * np.sqrt(shares)[:, None]
            if self.gain is not None:
                gain = self.gain[start:stop] / np.linalg.norm(self.gain[start:stop])
                Z -= np.outer(Z @ gain, gain)
            self.coef_[start:stop] = (stop - start) * _ridge(Z, (2 * y - 1) * np.sqrt(shares))
        self.coef_ *= _SLOPE / (np.sqrt(shares @ (centred @ self.coef_) ** 2) + 1e-12)
        return self

    def predict_proba(self, X: Array) -> Array:
        """Return the probabilities of low and high."""
        high = expit(((X - self.mean_)[:, None, :] @ self.coef_)[:, 0].astype(np.float64))
        return np.column_stack([1 - high, high])

    def importance(self) -> Array:
        """Return the log-odds per deviation of each column."""
        return np.abs(self.coef_) * self.spread_

    def contributions(self, x: Array) -> Array:
        """Return each column's part of the log-odds."""
        return (x - self.mean_) * self.coef_

    def family_decisions(self, X: Array) -> dict[str, Array]:
        """Return each family's own choice."""
        parts = self.contributions(X)
        return {name: (parts[:, a:b].sum(axis=1) > 0).astype(int) for name, a, b in self.families}


def _ridge(Z: Array, targets: Array) -> Array:
    penalty = _PENALTY * np.sum(Z**2) + 1e-12
    if len(Z) < Z.shape[1]:
        return Z.T @ np.linalg.solve(Z @ Z.T + penalty * np.eye(len(Z)), targets)
    return np.linalg.solve(Z.T @ Z + penalty * np.eye(Z.shape[1]), Z.T @ targets)
