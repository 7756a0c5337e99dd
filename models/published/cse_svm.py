"""García-Martínez et al. (2022): cross-sample entropy, forward selection and a Gaussian SVM."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.special import softmax
from sklearn.svm import SVC

from affectscope.models.estimators.base import Classifier
from affectscope.models.estimators.tuning import Split, group_folds, inverse_temperature
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.entropy import cross_sample_entropy
from affectscope.realtime.stream import FeatureStream

_SEGMENTS, _KERNEL_SCALE, _BOX = 6, 0.35, 1.0  # As in the paper.
# The machine is fitted again when a model is loaded. These keep a damaged file from stalling that.
_MAX_ROWS, _MAX_CLASSES, _MAX_ITERATIONS = 5000, 16, 10**6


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
    """One column per pair, of the last 30 s. `m` and `r` are those of the settings."""

    history_seconds = 30.0
    pace_seconds = 1.0

    def __init__(self, channel_names: Sequence[str], settings: Settings) -> None:
        self.blocks: Sequence[Block] = (pair_block("cse", "CSE", len(channel_names)),)
        self._m, self._r = settings.cse_m, settings.cse_r

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the pairs above the diagonal, row by row."""
        pairs = self.blocks[0]
        return mean_cse(stream.history(), self._m, self._r)[pairs.first, pairs.second]


class ForwardSvm(Classifier):
    """The kernel is exp(-|x - z|^2 / 0.35^2) on unscaled columns, and the box constraint is 1.

    Columns are added while they lower the errors on held-out groups. Each step tries the SVM on
    the `shortlist` most promising columns; 0 tries all. Given `columns`, nothing is selected.
    """

    multi_class = True
    stored_names: ClassVar = {"labels_": "classes_", "inverse_temperature_": "sharpness_"}

    def __init__(self, shortlist: int = 12, columns: Sequence[int] | None = None) -> None:
        self.shortlist, self.columns = shortlist, columns

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
        splits = group_folds(y, groups)
        columns = self._select(X, y, groups, splits) if self.columns is None else list(self.columns)
        self.n_columns_, self.columns_ = X.shape[1], np.array(columns)
        self.rows_, self.labels_ = X[:, columns], y
        held = np.array(sorted(row for _, test in splits for row in test), int)
        scores = _held_out(self.rows_, y, splits)[held]
        self.inverse_temperature_ = inverse_temperature(scores, y[held], len(np.unique(groups)))
        self._machine = _machine(self.rows_, y)

    def rebuild(self) -> None:
        """Fit the machine to the stored rows."""
        is_small = len(self.rows_) <= _MAX_ROWS and self.labels_.max() < _MAX_CLASSES
        if not (is_small and self.inverse_temperature_ > 0):
            raise ValueError("an impossible support vector machine")
        self._machine = _machine(self.rows_, self.labels_)

    def probabilities(self, X: Array) -> Array:
        """Return probabilities whose largest is the machine's own choice."""
        scores = _scores(self._machine, X[:, self.columns_])
        return softmax(self.inverse_temperature_ * scores, axis=1)

    def importance(self) -> Array:
        """Return 1 for the column that was selected first, 1/2 for the second, and so on."""
        ranks = np.arange(1, len(self.columns_) + 1)
        return np.bincount(self.columns_, 1 / ranks, self.n_columns_)

    def _select(self, X: Array, y: Array, groups: Array, splits: list[Split]) -> list[int]:
        one_hot = np.eye(y.max() + 1)
        chosen: list[int] = []
        residuals, fewest = one_hot[y], np.inf
        while len(chosen) < X.shape[1] and fewest > 0:
            ranked = _by_alignment(X, chosen, residuals - residuals.mean(axis=0), groups)
            tried = ranked[: self.shortlist or None]
            predicted = [_held_out(X[:, [*chosen, k]], y, splits).argmax(axis=1) for k in tried]
            errors = np.sum(predicted != y, axis=1)
            best = errors.argmin()
            if errors[best] >= fewest:
                break
            chosen.append(int(tried[best]))
            residuals, fewest = one_hot[y] - one_hot[predicted[best]], errors[best]
        return chosen


def _by_alignment(X: Array, chosen: list[int], residuals: Array, groups: Array) -> Array:
    """Return the other columns, by how well the kernel with each aligns with the `residuals`.

    It aligns well if rows of different groups that are near each other have the same errors.
    That costs a small part of a cross-validation.
    """
    scaled = np.ascontiguousarray(X.T / _KERNEL_SCALE, np.float32)
    agreement = ((residuals @ residuals.T) * (groups != groups[:, None])).astype(np.float32)
    factor = np.empty_like(agreement)

    def kernel_of(column: int) -> Array:
        np.subtract.outer(scaled[column], scaled[column], out=factor)
        return np.exp(np.negative(np.square(factor, out=factor), out=factor), out=factor)

    for column in chosen:
        agreement *= kernel_of(column)
    others = np.setdiff1d(np.arange(X.shape[1]), chosen)
    alignment = np.array([np.vdot(agreement, kernel_of(column)) for column in others])
    return others[np.argsort(-alignment, kind="stable")]


def _held_out(X: Array, y: Array, splits: list[Split]) -> Array:
    """Return (n_rows, n_classes) scores. A class that a fold did not see has the lowest."""
    scores = np.full((len(y), y.max() + 1), -1.0)
    for train, test in splits:
        machine = _machine(X[train], y[train])
        scores[np.ix_(test, machine.classes_)] = _scores(machine, X[test])
    return scores


def _machine(X: Array, y: Array) -> SVC:
    return SVC(C=_BOX, gamma=_KERNEL_SCALE**-2, max_iter=_MAX_ITERATIONS).fit(X, y)


def _scores(machine: SVC, X: Array) -> Array:
    """Return each class's votes, with the margins breaking ties; for two classes, the margin."""
    scores = machine.decision_function(X)
    return scores if scores.ndim == 2 else np.column_stack([-scores, scores])
