"""Two classes told apart by rules that a person can read: one threshold, or a decision tree.

Each reads only the columns from `start` to `stop`. With `balanced`, both classes count equally.
"""

import numpy as np

from affectscope.models.estimators.tempered import TemperedClassifier, class_shares, two_classes
from affectscope.realtime.core.arrays import Array

_LEAST_SHARE_TO_SPLIT = 0.2
_KEPT_VARIANCE = 0.95
_LEAF = -1


def best_cuts(X: Array, y: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Return each column's most accurate point on the ROC curve: threshold, sign and accuracy.

    The sign is 1 where the second class lies above the threshold, else -1.
    """
    order = np.argsort(X, axis=0)
    ordered = np.take_along_axis(X, order, axis=0).astype(np.float64)
    rising = shares @ y + np.cumsum((shares * (1 - 2 * y))[order], axis=0)[:-1]
    accuracies = np.where(np.diff(ordered, axis=0) > 0, np.maximum(rising, 1 - rising), 0)
    best, columns = accuracies.argmax(axis=0), np.arange(X.shape[1])
    cuts = (ordered[best, columns] + ordered[best + 1, columns]) / 2
    return cuts, np.where(rising[best, columns] >= 0.5, 1, -1), accuracies[best, columns]


def row_shares(y: Array, balanced: bool) -> Array:
    """Return weights that add up to 1."""
    return class_shares(y) if balanced else np.full(len(y), 1 / len(y))


class ThresholdClassifier(TemperedClassifier):
    """The one column, and the one threshold on it, that classify the training rows best."""

    def __init__(self, start: int = 0, stop: int | None = None, balanced: bool = True) -> None:
        self.start, self.stop, self.balanced = start, stop, balanced

    def _learn(self, X: Array, y: Array, groups: Array) -> None:
        own = X[:, self.start : self.stop]
        cuts, signs, accuracies = best_cuts(own, y, row_shares(y, self.balanced))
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


class TreeClassifier(TemperedClassifier):
    """A Gini tree that splits no node with under 20% of the rows.

    With `pca` it reads the principal components that explain 95% of the standardised columns.
    """

    def __init__(
        self, start: int = 0, stop: int | None = None, balanced: bool = True, pca: bool = False
    ) -> None:
        self.start, self.stop, self.balanced, self.pca = start, stop, balanced, pca

    def _learn(self, X: Array, y: Array, groups: Array) -> None:
        from sklearn.tree import DecisionTreeClassifier

        own = X[:, self.start : self.stop].astype(np.float64)
        self.mean_, self.axes_ = own.mean(axis=0), np.eye(own.shape[1])
        loadings = self.axes_
        if self.pca:
            spread = np.maximum(own.std(axis=0), 1e-9)
            _, singular, axes = np.linalg.svd((own - self.mean_) / spread, full_matrices=False)
            variances = np.cumsum(singular**2)
            loadings = axes[: np.searchsorted(variances, _KEPT_VARIANCE * variances[-1]) + 1].T
            self.axes_ = loadings / spread[:, None]
        grown = DecisionTreeClassifier(min_samples_split=_LEAST_SHARE_TO_SPLIT, random_state=0)
        tree = grown.fit(self._inputs(X), y, row_shares(y, self.balanced)).tree_
        self.children_ = np.column_stack([tree.children_left, tree.children_right])
        self.inputs_, self.cuts_ = np.maximum(tree.feature, 0), tree.threshold.copy()
        # One more row of each class keeps a pure leaf from claiming certainty.
        counts = tree.value[:, 0] * tree.n_node_samples[:, None] + 1
        self.log_odds_ = np.log(counts[:, 1] / counts[:, 0])
        self.importance_ = np.zeros(X.shape[1])
        self.importance_[self.start : self.stop] = loadings**2 @ grown.feature_importances_

    def rebuild(self) -> None:
        """Refuse a tree in which a walk could fail or never end."""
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
