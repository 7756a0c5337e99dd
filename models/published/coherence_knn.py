"""De La Pava et al. (2018): nearest neighbours in coherence, at the frequencies that vary most.

The classifier holds its rows as spectra, (n_rows, n_frequencies, n_features_per_frequency).
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import numpy as np
from scipy.special import expit

from affectscope.models.estimators.base import Classifier, low_and_high
from affectscope.models.estimators.tuning import balanced_weights, choose_and_temper, two_classes
from affectscope.models.published.spectra import coherence
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import check_option
from affectscope.realtime.core.settings import RATE, Settings
from affectscope.realtime.features.base import Block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.stream import FeatureStream

STEPS_HZ = (0.25, 0.5, 1.0, 2.0)
_LOW_HZ, _HIGH_HZ = 5, 45
# Eight half-overlapping segments fill 12 s. Padded to 512, they give the paper's 161 frequencies.
_SEGMENT_SAMPLES, _N_FFT = 341, 512
NEIGHBOURS, _KEPT_VARIANCE = (1, 3, 5, 7, 9, 11), 0.98  # As in the paper.
_ROWS_AT_ONCE, _COLUMNS_AT_ONCE = 256, 8192  # A row can have 80,000 columns, so memory is short.


class CoherenceFeatures:
    """One 12 s window, every 6 s. Columns run over the pairs within each frequency."""

    history_seconds = 12.0
    pace_seconds = 6.0

    def __init__(
        self, channel_names: Sequence[str], settings: Settings, step_hz: float = STEPS_HZ[0]
    ) -> None:
        check_option("step_hz", step_hz, STEPS_HZ)
        hz = np.arange(_LOW_HZ, _HIGH_HZ + step_hz / 2, step_hz)
        pairs = pair_block("", "", len(channel_names))
        self.blocks: Sequence[Block] = tuple(
            Block("coherence", f"Coherence, {f:g} Hz", pairs.first, pairs.second) for f in hz
        )
        self._bins = np.round(hz * _N_FFT / RATE).astype(int)
        self._cells = pairs.first * len(channel_names) + pairs.second

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return half precision: an estimate from eight segments is far coarser than that."""
        matrices = coherence(stream.history(), _SEGMENT_SAMPLES, _N_FFT, self._bins)
        pairs = matrices.reshape(len(matrices), -1).take(self._cells, axis=1)
        return pairs.astype(np.float16).ravel()


class NeighbourClassifier(Classifier):
    """Tell low from high. The columns are `n_frequencies` runs of equal length.

    Both classes' votes count equally, however rare one is.
    """

    stored_names: ClassVar = {"rows_": "known_", "inverse_temperature_": "slope_"}

    def __init__(self, n_frequencies: int = 1) -> None:
        self.n_frequencies = n_frequencies

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
        """Choose how many frequencies and neighbours, with no row voting on its own group."""
        spectra = self._spectra(X)
        order, relevances = rank_frequencies(spectra)
        self.votes_ = balanced_weights(y) * (2 * y - 1)
        same_group = np.where(groups[:, None] == groups, np.inf, 0).astype(np.float32)
        leads, widths = [], []
        each = (squared_distances(spectra[:, k]) for k in order)
        for distances, width in accumulated(each, slice(None)):
            leads.append(margins(distances + same_group, width, self.votes_))
            widths.append(width)
        scores = two_classes(np.concatenate(leads))
        best, self.inverse_temperature_ = choose_and_temper(scores, y, len(np.unique(groups)))
        last, self.setting_ = divmod(best, len(NEIGHBOURS))
        self.frequencies_, self.width_ = order[: last + 1], widths[last]
        self.relevance_ = relevances[self.frequencies_]
        self.rows_ = spectra[:, self.frequencies_].astype(np.float16)
        self.rebuild()

    def rebuild(self) -> None:
        """Centre the stored rows, so that their products keep their precision."""
        self._centred = self.rows_.reshape(len(self.rows_), -1).astype(np.float32)
        self._centre = self._centred.mean(axis=0)
        self._centred -= self._centre
        self._norms = np.einsum("ij,ij->i", self._centred, self._centred)
        has_votes = self.votes_.shape == self._norms.shape and np.isfinite(self.votes_).all()
        is_finite = np.isfinite(self._norms).all() and self.width_ > 0
        if not (has_votes and is_finite and len(self.frequencies_) <= self.n_frequencies):
            raise ValueError("impossible neighbours")

    def probabilities(self, X: Array) -> Array:
        """Return the probabilities of low and high."""
        leads = [self._margins(X[k : k + _ROWS_AT_ONCE]) for k in range(0, len(X), _ROWS_AT_ONCE)]
        return low_and_high(expit(self.inverse_temperature_ * np.concatenate(leads)))

    def importance(self) -> Array:
        """Return the relevance of the columns at the selected frequencies."""
        found = np.zeros((self.n_frequencies, self.relevance_.shape[1]))
        found[self.frequencies_] = self.relevance_
        return found.ravel()

    def _spectra(self, X: Array) -> Array:
        return np.asarray(X, np.float32).reshape(len(X), self.n_frequencies, -1)

    def _margins(self, X: Array) -> Array:
        rows = self._spectra(X)[:, self.frequencies_].reshape(len(X), -1) - self._centre
        # A row's own norm is left out: it adds the same to all of its distances.
        distances = self._norms - 2 * rows @ self._centred.T
        return margins(distances, self.width_, self.votes_)[self.setting_]


def relevance(centred: Array) -> Array:
    """Return each column's mean of |eigenvalue x loading|, up to a common factor.

    The mean runs over the principal components that explain 98% of the variance.
    """
    variances, scores = np.linalg.eigh((centred @ centred.T).astype(np.float64))
    variances, scores = np.maximum(variances[::-1], 0), scores[:, ::-1]
    kept = np.searchsorted(np.cumsum(variances), _KEPT_VARIANCE * variances.sum()) + 1
    weights = (scores * np.sqrt(variances))[:, :kept].T.astype(centred.dtype)
    starts = range(0, centred.shape[1], _COLUMNS_AT_ONCE)
    return np.concatenate(
        [np.abs(weights @ centred[:, k : k + _COLUMNS_AT_ONCE]).mean(axis=0) for k in starts]
    )


def rank_frequencies(spectra: Array) -> tuple[Array, Array]:
    """Return the frequencies from most to least relevant, and each feature's relevance."""
    centred = (spectra - spectra.mean(axis=0)).reshape(len(spectra), -1)
    found = relevance(centred).reshape(spectra.shape[1:])
    return np.argsort(-found.mean(axis=1), kind="stable"), found


def squared_distances(rows: Array) -> Array:
    """Return (n_rows, n_rows)."""
    centred = rows - rows.mean(axis=0)
    products = centred @ centred.T
    return np.maximum(products.diagonal()[:, None] + products.diagonal() - 2 * products, 0)


def accumulated(distances: Iterable[Array], train: Array | slice) -> Iterator[tuple[Array, float]]:
    """Add up the frequencies' distances, and yield each sum with its similarity's width.

    The width is twice the mean squared distance among the `train` rows.
    """
    total = np.zeros((1, 1), np.float32)
    for added in distances:
        total = total + added
        yield total, 2 * float(total[train][:, train].mean()) or 1.0


def margins(distances: Array, width: float, votes: Array) -> Array:
    """Return (len(NEIGHBOURS), n_rows): the second class's lead among the nearest, from -1 to 1.

    `distances` are squared, (n_rows, n_voters), and infinite where a row may not vote. Each
    voter's vote is positive for the second class, and counts by its Gaussian similarity.
    """
    count = min(NEIGHBOURS[-1], distances.shape[1])
    nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
    near = np.take_along_axis(distances, nearest, axis=1)
    nearest, near = np.take_along_axis(nearest, near.argsort(axis=1), axis=1), np.sort(near)
    # Relative to the nearest, which changes no vote and cannot underflow.
    cast = np.exp((np.nan_to_num(near[:, :1], posinf=0) - near) / width) * votes[nearest]
    leads = cast.cumsum(axis=1) / np.maximum(np.abs(cast).cumsum(axis=1), 1e-30)
    return leads[:, np.minimum(NEIGHBOURS, count) - 1].T
