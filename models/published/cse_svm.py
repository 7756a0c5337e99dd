"""The features of `cse-svm`: every pair's cross-sample entropy over the last 30 s."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from affectscope.models.estimators.base import Estimator
from affectscope.models.estimators.tuning import Splits, group_folds, sharpness
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.entropy import cross_sample_entropy
from affectscope.realtime.stream import FeatureStream

_SEGMENTS = 6

_KERNEL_SCALE, _BOX = 0.35, 1.0
_MOST_ROWS = 5000
_MOST_ITERATIONS = 10**6


def mean_cse(x: Signal, m: int, r: float) -> Array:
    """Standardise each channel of `x`, and average the CSE of its six segments.

    A segment without a match counts as one match among all templates, the most that CSE can be.
    """
    centred = x - x.mean(axis=1, keepdims=True)
    spread = centred.std(axis=1, keepdims=True)
    segments = np.split(centred / np.where(spread > 0, spread, 1), _SEGMENTS, axis=1)
    entropies = np.array([cross_sample_entropy(segment, m, r) for segment in segments])
    return np.fmin(entropies, 2 * np.log(segments[0].shape[1] - m)).mean(axis=0)


class CseFeatures:
    """One column per pair. `m` and `r` are those of the settings."""

    history_seconds = 30.0
    pace_seconds = 1.0

    def __init__(self, channel_names: Sequence[str], settings: Settings) -> None:
        self.blocks: Sequence[Block] = (pair_block("cse", "CSE", len(channel_names)),)
        self._m, self._r = settings.cse_m, settings.cse_r

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the pairs above the diagonal, row by row."""
        pairs = self.blocks[0]
        return mean_cse(stream.history(), self._m, self._r)[pairs.first, pairs.second]


class ForwardSvm(Estimator):
    """The kernel is exp(-|x - z|^2 / 0.35^2) on unscaled columns, and the box constraint is 1.

    Columns are added while they lower the errors on held-out groups. Each step tries the SVM on
    the `shortlist` most promising columns; 0 tries all. Given `columns`, nothing is selected.
    """

    def __init__(self, shortlist: int = 12, columns: Sequence[int] | None = None) -> None:
        self.shortlist = shortlist
        self.columns = columns

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        """Select and calibrate on held-out `groups`."""
        groups = np.arange(len(y)) if groups is None else groups
        splits = group_folds(y, groups)
        if self.columns is None:
            columns, scores = self._select(X, y, groups, splits)
        else:
            columns = list(self.columns)
            scores = _held_out(X[:, columns], y, splits)
        held = np.zeros(len(y), bool)
        for _, test in splits:
            held[test] = True
        self.sharpness_ = sharpness(scores[held], y[held], len(np.unique(groups)))
        self.n_columns_, self.columns_ = X.shape[1], np.array(columns)
        self.rows_, self.classes_ = X[:, columns], y
        self.rebuild()
        return self

    def rebuild(self) -> None:
        """Fit the machine to the stored rows."""
        if len(self.rows_) > _MOST_ROWS or self.classes_.max() > 15 or not self.sharpness_ > 0:
            raise ValueError("an impossible support vector machine")
        self._machine = _machine(self.rows_, self.classes_)

    def predict_proba(self, X: Array) -> Array:
        """Return probabilities whose largest is the machine's own choice."""
        return softmax(self.sharpness_ * _scores(self._machine, X[:, self.columns_]), axis=1)

    def importance(self) -> Array:
        """Return 1 for the column that was selected first, 1/2 for the second, and so on."""
        ranks = np.arange(1, len(self.columns_) + 1)
        return np.bincount(self.columns_, 1 / ranks, self.n_columns_)

    def _select(self, X: Array, y: Array, groups: Array, splits: Splits) -> tuple[list[int], Array]:
        """Return the columns in the order found, and their held-out scores."""
        truth = np.eye(y.max() + 1)[y]
        chosen: list[int] = []
        scores, missed, fewest = np.zeros_like(truth), truth, np.inf
        while len(chosen) < X.shape[1] and fewest > 0:
            candidates = _ranked(X, chosen, missed - missed.mean(axis=0), groups)
            tried = candidates[: self.shortlist or None]
            outcomes = [_held_out(X[:, [*chosen, column]], y, splits) for column in tried]
            errors = [np.sum(outcome.argmax(axis=1) != y) for outcome in outcomes]
            best = int(np.argmin(errors))
            if errors[best] >= fewest:
                break
            chosen.append(int(tried[best]))
            scores, fewest = outcomes[best], errors[best]
            missed = truth - np.eye(truth.shape[1])[scores.argmax(axis=1)]
        return chosen, scores


def _ranked(X: Array, chosen: list[int], missed: Array, groups: Array) -> Array:
    """Return the other columns, those first that would best explain what is still `missed`.

    A column promises much if, with it in the kernel, rows of different groups that are near each
    other are missed in the same way. That costs a small part of a cross-validation.
    """
    scaled = np.ascontiguousarray(X.T / _KERNEL_SCALE, np.float32)
    agreement = ((missed @ missed.T) * (groups != groups[:, None])).astype(np.float32)
    factor = np.empty_like(agreement)

    def kernel_of(column: int) -> Array:
        np.subtract.outer(scaled[column], scaled[column], out=factor)
        return np.exp(np.negative(np.square(factor, out=factor), out=factor), out=factor)

    for column in chosen:
        agreement *= kernel_of(column)
    others = np.setdiff1d(np.arange(X.shape[1]), chosen)
    promise = np.array([np.vdot(agreement, kernel_of(column)) for column in others])
    return others[np.argsort(-promise, kind="stable")]


def _held_out(X: Array, y: Array, splits: Splits) -> Array:
    """Return (n_rows, n_classes) scores. A class that a fold did not see has the lowest."""
    scores = np.full((len(y), y.max() + 1), -1.0)
    for train, test in splits:
        machine = _machine(X[train], y[train])
        scores[np.ix_(test, machine.classes_)] = _scores(machine, X[test])
    return scores


def _machine(X: Array, y: Array) -> Any:
    from sklearn.svm import SVC

    return SVC(C=_BOX, gamma=_KERNEL_SCALE**-2, max_iter=_MOST_ITERATIONS).fit(X, y)


def _scores(machine: Any, X: Array) -> Array:
    """Return each class's votes, with the margins breaking ties; for two classes, the margin."""
    scores = machine.decision_function(X)
    return scores if scores.ndim == 2 else np.column_stack([-scores, scores])
