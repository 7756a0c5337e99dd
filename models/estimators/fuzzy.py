"""Fuzzy rules on a few columns: a zero-order Sugeno system, trained by its gradient."""

from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from affectscope.models.estimators.rules import TreeClassifier, best_cuts, row_shares
from affectscope.models.estimators.tempered import TemperedClassifier, two_classes
from affectscope.realtime.core.arrays import Array

_MOST_INPUTS = 8
_PULL_TO_START = 2e-3


def choose_inputs(X: Array, y: Array, count: int, balanced: bool) -> Array:
    """Return the columns that a decision tree leans on most, then those that are best alone."""
    used = TreeClassifier(balanced=balanced).fit(X, y).importance()
    return np.lexsort((-best_cuts(X, y, row_shares(y, balanced))[2], -used))[:count]


class FuzzyClassifier(TemperedClassifier):
    """Each of `n_inputs` columns is low or high by two Gaussians, and each combination is a rule.

    The inputs come from the columns `start` to `stop`. A rule's conclusion is a log-odds.
    """

    def __init__(
        self, start: int = 0, stop: int | None = None, balanced: bool = True, n_inputs: int = 2
    ) -> None:
        self.start, self.stop, self.balanced, self.n_inputs = start, stop, balanced, n_inputs

    def _learn(self, X: Array, y: Array, groups: Array) -> None:
        own = X[:, self.start : self.stop]
        self.columns_ = self.start + choose_inputs(own, y, self.n_inputs, self.balanced)
        chosen = X[:, self.columns_].astype(np.float64)
        self.mean_, self.spread_ = chosen.mean(axis=0), np.maximum(chosen.std(axis=0), 1e-9)
        n = len(self.columns_)
        first = np.concatenate([np.repeat([-1.0, 1.0], n), np.zeros(2 * n + 2**n)])
        data = first, (chosen - self.mean_) / self.spread_, y, row_shares(y, self.balanced)
        limits = [(-10, 10)] * len(first)
        self.parameters_ = minimize(cost, first, data, jac=True, bounds=limits).x

    def rebuild(self) -> None:
        """Refuse more rules than memory is planned for."""
        if len(self.columns_) > _MOST_INPUTS:
            raise ValueError("too many fuzzy rules")

    def _scores(self, X: Array) -> Array:
        inputs = (X[:, self.columns_] - self.mean_) / self.spread_
        return two_classes(infer(self.parameters_, inputs)[0][None])

    def importance(self) -> Array:
        """Return 1 for each input."""
        return np.isin(np.arange(self.n_features_), self.columns_).astype(float)


def infer(parameters: Array, inputs: Array) -> tuple[Array, Array]:
    """Return each row's log-odds, and its (n_rows, n_parameters) derivatives.

    `parameters` holds the centres of low and of high, the log widths of both, and the conclusions.
    A rule fires by the product of its memberships, and the firing strengths add up to 1.
    """
    n = inputs.shape[1]
    centres, log_widths = parameters[: 4 * n].reshape(2, 2, n)
    conclusions, rules = parameters[4 * n :], np.array(list(product((0, 1), repeat=n)))
    offsets = (inputs[:, None] - centres) / np.exp(log_widths)
    high = expit((offsets[:, 0] ** 2 - offsets[:, 1] ** 2) / 2)
    firing = np.where(rules, high[:, None], 1 - high[:, None]).prod(axis=2)
    log_odds = firing @ conclusions
    to_high = (firing * conclusions) @ rules - log_odds[:, None] * high
    by_membership = np.stack([-to_high, to_high], axis=1)
    by_shape = np.stack([offsets / np.exp(log_widths), offsets**2], axis=1) * by_membership[:, None]
    return log_odds, np.hstack([by_shape.reshape(len(inputs), -1), firing])


def cost(
    parameters: Array, first: Array, inputs: Array, y: Array, shares: Array
) -> tuple[float, Array]:
    """Return the cross-entropy, plus a slight pull towards the `first` guess, and its gradient."""
    log_odds, derivatives = infer(parameters, inputs)
    moved = parameters - first
    value = shares @ (np.logaddexp(0, log_odds) - y * log_odds) + _PULL_TO_START * moved @ moved / 2
    return value, (shares * (expit(log_odds) - y)) @ derivatives + _PULL_TO_START * moved
