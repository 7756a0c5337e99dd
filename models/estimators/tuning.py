"""Inner folds that keep groups whole, and probabilities from their held-out scores."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from affectscope.realtime.core.arrays import Array

Splits = list[tuple[Array, Array]]
"""Per fold, the rows to train on and the rows to test on."""

_TRIALS_PER_GROUP = 2
_LEAST_SHARPNESS, _SHARPNESS_SIZE = 0.01, 2.0


def group_folds(y: Array, groups: Array | None, n_folds: int = 5) -> Splits:
    """Deal the groups out in the order of their mean `y`, which spreads it over the folds.

    Without `groups` each row is its own. A fold whose training side has a single value of `y` is
    left out, so tiny data may give none.
    """
    index = np.arange(len(y)) if groups is None else np.unique(groups, return_inverse=True)[1]
    rank = np.argsort(np.argsort(np.bincount(index, y) / np.bincount(index), kind="stable"))
    fold = rank[index] % n_folds
    splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]
    return [(train, test) for train, test in splits if len(np.unique(y[train])) > 1]


def sharpness(scores: Array, y: Array, n_groups: int) -> float:
    """Return the factor that turns held-out `scores`, (n_rows, n_classes), into log-odds.

    It is positive, so the best score stays the likeliest class. The rows of a group are far from
    independent, so the evidence counts by groups: with few of them the odds stay modest.
    """
    if not len(y):
        return _LEAST_SHARPNESS
    evidence = min(len(y), _TRIALS_PER_GROUP * n_groups)

    def cost(factor: float) -> float:
        fit = log_softmax(factor * scores, axis=1)[np.arange(len(y)), y].mean()
        return (factor / _SHARPNESS_SIZE) ** 2 / 2 - evidence * fit

    return float(minimize_scalar(cost, bounds=(_LEAST_SHARPNESS, 10 * _SHARPNESS_SIZE)).x)
