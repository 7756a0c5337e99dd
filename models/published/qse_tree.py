"""García-Martínez et al. (2016): three entropies of each channel, and rules a person can read.

The rules are one threshold, a decision tree or a fuzzy system. Each tells two classes apart, and
reads only the columns from `start` to `stop`. With `balanced`, both classes count equally.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import entr, expit
from sklearn.tree import DecisionTreeClassifier

from affectscope.models.estimators.tuning import TemperedClassifier, balanced_weights, two_classes
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block, channel_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.kernels.jit import kernel
from affectscope.realtime.stream import FeatureStream

ENTROPIES = {
    "qse": "Quadratic sample entropy",
    "se": "Sample entropy",
    "de": "Distribution entropy",
}
# The next two lines follow the paper.
_N_SEGMENTS, _SAMPLE_M, _DISTRIBUTION_M, _N_BINS = 6, 1, 2, 512
_MIN_SHARE_TO_SPLIT, _KEPT_VARIANCE = 0.2, 0.95
_MIN_MICROVOLTS = 1e-6  # Gives a silent channel a tolerance whose log is finite.
_LEAF = -1  # A leaf's children, in scikit-learn's trees.
_MAX_INPUTS = 8  # Each one doubles the number of fuzzy rules.
_PULL_TO_START = 2e-3  # Keeps the fuzzy rules finite where the classes do not overlap.


class EntropyFeatures:
    """The mean over the six 5 s segments of the last 30 s. `r` is in deviations of a segment."""

    history_seconds = 30.0
    pace_seconds = history_seconds / _N_SEGMENTS

    def __init__(self, channel_names: Sequence[str], settings: Settings, r: float = 0.25) -> None:
        if not 0.01 <= r <= 2:
            raise InputError(f"r is {r!r}; use 0.01 to 2 deviations.")
        self._r = r
        self._measured: dict[bytes, Array] = {}
        self.blocks: Sequence[Block] = tuple(
            channel_block(family, name, len(channel_names)) for family, name in ENTROPIES.items()
        )

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the columns in the order of `blocks`. Only new segments are measured."""
        segments, before = np.split(stream.history(), _N_SEGMENTS, axis=1), self._measured
        keys = [segment.tobytes() for segment in segments]
        self._measured = {
            key: before[key] if key in before else self._entropies(segment)
            for key, segment in zip(keys, segments, strict=True)
        }
        return np.mean([self._measured[key] for key in keys], axis=0)

    def _entropies(self, segment: Signal) -> Array:
        x = np.ascontiguousarray(segment, np.float64)
        tolerances = self._r * np.maximum(x.std(axis=1, ddof=1), _MIN_MICROVOLTS)
        found = [sample_entropy(row, _SAMPLE_M, r) for row, r in zip(x, tolerances, strict=True)]
        # With no match it is undefined. One match among all pairs is the most it can be.
        sample = np.fmin(found, np.log(x.shape[1] ** 2 / 2))
        distribution = [distribution_entropy(row, _DISTRIBUTION_M, _N_BINS) for row in x]
        quadratic = sample + np.log(2 * tolerances)  # Lake's definition.
        return np.concatenate([quadratic, sample, distribution])


def sample_entropy(x: Array, m: int, r: float) -> float:
    """Return Richman and Moorman's sample entropy of (n_samples,), or NaN if nothing matches.

    Templates match at a distance of at most `r`, in the units of `x`, and never match themselves.
    """
    short, long = (
        np.count_nonzero(_template_distances(x, length, len(x) - m) <= r) for length in (m, m + 1)
    )
    return math.log(short / long) if long else math.nan


def distribution_entropy(x: Array, m: int, n_bins: int) -> float:
    """Return the entropy of the histogram of template distances, from 0 to 1 (Li et al.)."""
    distances = _template_distances(x, m, len(x) - m)
    counts = _histogram(distances, distances.min(), distances.max(), n_bins)
    return float(entr(counts / len(distances)).sum() / math.log(n_bins))


@kernel
def _template_distances(x: Array, m: int, n_templates: int) -> Array:
    """Return the Chebyshev distance of every pair among the first templates of length m.

    Pairs are listed by their lag, so that every inner loop runs along the signal and vectorises.
    """
    distances = np.zeros(n_templates * (n_templates - 1) // 2)
    start = 0
    for lag in range(1, n_templates):
        row = distances[start : start + n_templates - lag]
        for step in range(m):
            early, late = x[step:], x[step + lag :]
            for k in range(len(row)):
                gap = abs(early[k] - late[k])
                row[k] = gap if gap > row[k] else row[k]
        start += len(row)
    return distances


@kernel
def _histogram(values: Array, low: float, high: float, n_bins: int) -> Array:
    """Count `values` in equal bins from `low` to `high`, which must enclose them."""
    counts = np.zeros(n_bins, np.int64)
    density = n_bins / max(high - low, 1e-300)
    for value in values:
        counts[np.uint32(min((value - low) * density, n_bins - 1.0))] += 1
    return counts


class ThresholdClassifier(TemperedClassifier):
    """The one column, and the one threshold on it, that classify the training rows best."""

    def __init__(self, start: int = 0, stop: int | None = None, balanced: bool = True) -> None:
        self.start, self.stop, self.balanced = start, stop, balanced

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
        own = X[:, self.start : self.stop]
        cuts, signs, accuracies = best_cuts(own, y, row_weights(y, self.balanced))
        gains = signs / np.maximum(own.std(axis=0), 1e-9)
        # Few rows leave many columns equally accurate; the classes lie furthest apart on one.
        gaps = gains * (own[y == 1].mean(axis=0) - own[y == 0].mean(axis=0))
        best = int(np.lexsort((gaps, accuracies.round(9)))[-1])
        self.column_, self.cut_ = self.start + best, float(cuts[best])
        self.gain_ = float(gains[best])

    def _scores(self, X: Array) -> Array:
        return two_classes(self.gain_ * (X[None, :, self.column_].astype(np.float64) - self.cut_))

    def importance(self) -> Array:
        """Return 1 for the chosen column."""
        return (np.arange(self.n_features_) == self.column_).astype(float)


def best_cuts(X: Array, y: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return each column's most accurate point on the ROC curve: threshold, sign and accuracy.

    The sign is 1 where the second class lies above the threshold, else -1.
    """
    order = np.argsort(X, axis=0)
    ordered = np.take_along_axis(X, order, axis=0).astype(np.float64)
    rising = weights @ y + np.cumsum((weights * (1 - 2 * y))[order], axis=0)[:-1]
    accuracies = np.where(np.diff(ordered, axis=0) > 0, np.maximum(rising, 1 - rising), 0)
    best, columns = accuracies.argmax(axis=0), np.arange(X.shape[1])
    cuts = (ordered[best, columns] + ordered[best + 1, columns]) / 2
    return cuts, np.where(rising[best, columns] >= 0.5, 1, -1), accuracies[best, columns]


def row_weights(y: Array, balanced: bool) -> Array:
    """Return weights that add up to 1."""
    return balanced_weights(y) if balanced else np.full(len(y), 1 / len(y))


class TreeClassifier(TemperedClassifier):
    """A Gini tree that splits no node with under 20% of the rows.

    With `pca` it reads the principal components that explain 95% of the standardised columns.
    """

    def __init__(
        self, start: int = 0, stop: int | None = None, balanced: bool = True, pca: bool = False
    ) -> None:
        self.start, self.stop, self.balanced, self.pca = start, stop, balanced, pca

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
        own = X[:, self.start : self.stop].astype(np.float64)
        self.mean_, self.axes_ = own.mean(axis=0), np.eye(own.shape[1])
        loadings = self.axes_
        if self.pca:
            spread = np.maximum(own.std(axis=0), 1e-9)
            _, singular, axes = np.linalg.svd((own - self.mean_) / spread, full_matrices=False)
            variances = np.cumsum(singular**2)
            loadings = axes[: np.searchsorted(variances, _KEPT_VARIANCE * variances[-1]) + 1].T
            self.axes_ = loadings / spread[:, None]
        grown = DecisionTreeClassifier(min_samples_split=_MIN_SHARE_TO_SPLIT, random_state=0)
        tree = grown.fit(self._inputs(X), y, row_weights(y, self.balanced)).tree_
        self.children_ = np.column_stack([tree.children_left, tree.children_right])
        self.inputs_, self.cuts_ = np.maximum(tree.feature, 0), tree.threshold.copy()
        # One more row of each class keeps a pure leaf from claiming certainty.
        counts = tree.value[:, 0] * tree.n_node_samples[:, None] + 1
        self.log_odds_ = np.log(counts[:, 1] / counts[:, 0])
        self.importance_ = np.zeros(X.shape[1])
        self.importance_[self.start : self.stop] = loadings**2 @ grown.feature_importances_

    def rebuild(self) -> None:
        """Refuse a tree in which a descent could fail or never end."""
        nodes = np.arange(len(self.children_))
        children = self.children_[self.children_[:, 0] != _LEAF]
        parents = nodes[self.children_[:, 0] != _LEAF, None]
        if not (
            ((parents < children) & (children < len(nodes))).all()
            and self.inputs_.shape == self.cuts_.shape == self.log_odds_.shape == nodes.shape
            and np.isin(self.inputs_, np.arange(self.axes_.shape[1])).all()
            and np.isfinite(self.log_odds_).all()
        ):
            raise ValueError("an impossible tree")

    def _inputs(self, X: Array) -> Array:
        return (X[:, self.start : self.stop] - self.mean_) @ self.axes_

    def _scores(self, X: Array) -> Array:
        inputs, node = self._inputs(X), np.zeros(len(X), int)
        while (rows := np.flatnonzero(self.children_[node, 0] != _LEAF)).size:
            at = node[rows]
            above = inputs[rows, self.inputs_[at]] > self.cuts_[at]
            node[rows] = self.children_[at, above.astype(int)]
        return two_classes(self.log_odds_[None, node])

    def importance(self) -> Array:
        """Return each column's share of the drop in Gini impurity."""
        return self.importance_


class FuzzyClassifier(TemperedClassifier):
    """Each of `n_inputs` columns is low or high by two Gaussians, and each combination is a rule.

    This is a zero-order Sugeno system, trained by its gradient. A rule's conclusion is a log-odds.
    """

    def __init__(
        self, start: int = 0, stop: int | None = None, balanced: bool = True, n_inputs: int = 2
    ) -> None:
        self.start, self.stop, self.balanced, self.n_inputs = start, stop, balanced, n_inputs

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
        own = X[:, self.start : self.stop]
        self.columns_ = self.start + choose_inputs(own, y, self.n_inputs, self.balanced)
        chosen = X[:, self.columns_].astype(np.float64)
        self.mean_, self.spread_ = chosen.mean(axis=0), np.maximum(chosen.std(axis=0), 1e-9)
        n = len(self.columns_)
        first = np.concatenate([np.repeat([-1.0, 1.0], n), np.zeros(2 * n + 2**n)])
        data = first, (chosen - self.mean_) / self.spread_, y, row_weights(y, self.balanced)
        limits = [(-10, 10)] * len(first)
        self.parameters_ = minimize(fuzzy_cost, first, data, jac=True, bounds=limits).x

    def rebuild(self) -> None:
        """Refuse more rules than memory is planned for."""
        if len(self.columns_) > _MAX_INPUTS:
            raise ValueError("too many fuzzy rules")

    def _scores(self, X: Array) -> Array:
        inputs = (X[:, self.columns_] - self.mean_) / self.spread_
        return two_classes(_infer(self.parameters_, inputs)[0][None])

    def importance(self) -> Array:
        """Return 1 for each input."""
        return np.isin(np.arange(self.n_features_), self.columns_).astype(float)


def choose_inputs(X: Array, y: Array, count: int, balanced: bool) -> Array:
    """Return the columns that a decision tree leans on most, then those that are best alone."""
    used = TreeClassifier(balanced=balanced).fit(X, y).importance()
    return np.lexsort((-best_cuts(X, y, row_weights(y, balanced))[2], -used))[:count]


def _infer(parameters: Array, inputs: Array) -> tuple[Array, Array]:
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


def fuzzy_cost(
    parameters: Array, first: Array, inputs: Array, y: Array, weights: Array
) -> tuple[float, Array]:
    """Return the cross-entropy, plus a slight pull towards the `first` guess, and its gradient."""
    log_odds, derivatives = _infer(parameters, inputs)
    moved = parameters - first
    loss = weights @ (np.logaddexp(0, log_odds) - y * log_odds)
    value = loss + _PULL_TO_START * moved @ moved / 2
    return value, (weights * (expit(log_odds) - y)) @ derivatives + _PULL_TO_START * moved
