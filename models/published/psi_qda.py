"""Lee and Hsieh (2014): connectivity in four bands, selection by ANOVA, and QDA.

Beside the three indices of connectivity stand the paper's two baselines, of single channels.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pywt
from scipy import fft
from scipy.special import fdtrc

from affectscope.models.estimators.tuning import TemperedClassifier
from affectscope.models.published import spectra
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.errors import InputError, check_option
from affectscope.realtime.core.settings import RATE, Settings
from affectscope.realtime.features.base import Block, channel_block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.stream import FeatureStream

BANDS = {"theta": (4, 7), "alpha": (8, 12), "beta": (13, 30), "gamma": (31, 45)}
INDICES = {"psi": "PSI", "correlation": "Correlation", "coherence": "Coherence"}
_BASELINES = {"power": ("Log power",), "wavelet": ("Log wavelet energy", "Log wavelet share")}
MEASURES = (*INDICES, *_BASELINES)
SIGNIFICANCE = 0.05
SHRINKAGES = (0.5, 0.1, 0.9, 0.99)  # Inner folds choose one. Without them it is the first.
_SEGMENT_SECONDS = 2  # Of Welch's estimate of coherence.
_MIN_ENERGY = 1e-12  # Keeps the log of a silent channel finite.


class ConnectivityFeatures:
    """Each of `measures` in each of `bands`, over the last 16 s. Block names end in the band."""

    history_seconds = 16.0
    pace_seconds = 1.0

    def __init__(
        self,
        channel_names: Sequence[str],
        settings: Settings,
        measures: Sequence[str] = ("psi",),
        bands: Sequence[str] = tuple(BANDS),
    ) -> None:
        for what, given, known in (("measure", measures, MEASURES), ("band", bands, BANDS)):
            for name in given:
                check_option(what, name, known)
            if not given or len(set(given)) < len(given):
                raise InputError(f"Name at least one {what}, and each only once.")
        n = len(channel_names)
        self._parts = [(measure, band) for measure in measures for band in bands]
        self._above = np.triu_indices(n, 1)
        self.blocks: Sequence[Block] = tuple(
            (pair_block if measure in INDICES else channel_block)(measure, f"{title}, {band}", n)
            for measure, band in self._parts
            for title in _BASELINES.get(measure) or (INDICES[measure],)
        )

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the columns in the order of `blocks`."""
        x = stream.history()
        analytic = cache(lambda band: analytic_band(x, *BANDS[band]))
        energies = cache(lambda: wavelet_energies(x))

        def columns(measure: str, band: str) -> Array:
            if measure == "psi":
                return phase_synchronisation(analytic(band))[self._above]
            if measure == "correlation":
                return correlation(analytic(band).real)[self._above]
            if measure == "coherence":
                length, (low, high) = _SEGMENT_SECONDS * RATE, BANDS[band]
                bins = np.arange(low * _SEGMENT_SECONDS, high * _SEGMENT_SECONDS + 1)
                return spectra.coherence(x, length, length, bins).mean(axis=0)[self._above]
            if measure == "power":
                return log_band_power(x, *BANDS[band])
            energy = energies()[list(BANDS).index(band)]
            return np.log([energy, energy / energies().sum(axis=0)]).ravel()

        return np.concatenate([columns(*part) for part in self._parts], dtype=np.float32)


def analytic_band(x: Signal, low_hz: float, high_hz: float) -> Array:
    """Return the analytic signal after a second-order Butterworth band-pass, run both ways.

    Filter and Hilbert transform are one product in the spectrum, so the window's ends wrap round.
    """
    gains = spectra.analytic_gains(x.shape[1], 2, (low_hz, high_hz))
    return fft.ifft(fft.rfft(x.astype(np.float32)) * gains, x.shape[1])


def correlation(x: Signal) -> Array:
    """Return Pearson's correlation, (n_channels, n_channels). A silent channel has 0."""
    return spectra.normalised_products(x - x.mean(axis=1, keepdims=True))


def phase_synchronisation(analytic: Array) -> Array:
    """Return the length of the mean phasor of each pair's phase difference, from 0 to 1."""
    return np.abs(spectra.normalised_products(spectra.unit_phasors(analytic)))


def log_band_power(x: Signal, low_hz: int, high_hz: int) -> Array:
    """Return the mean, over untapered 1 s epochs, of the log of the power from low to high."""
    epochs = x[:, x.shape[1] % RATE :].reshape(len(x), -1, RATE)
    amplitudes = np.abs(fft.rfft(epochs)[..., low_hz : high_hz + 1]) / RATE
    return np.log(2 * (amplitudes**2).sum(axis=2) + _MIN_ENERGY).mean(axis=1)


def wavelet_energies(x: Signal) -> Array:
    """Return the energy of the db4 details at 4-8, 8-16, 16-32 and 32-64 Hz, (4, n_channels)."""
    details = pywt.wavedec(x, "db4", mode="periodization", level=4)[1:]
    return np.array([(detail**2).sum(axis=1) for detail in details]) + _MIN_ENERGY


class QuadraticClassifier(TemperedClassifier):
    """One Gaussian per class, with equal priors. With `select`, on the significant columns.

    A class seldom has more independent rows than there are columns, so its covariance is shrunk
    towards the pooled variances.
    """

    multi_class = True

    def __init__(self, select: bool = True) -> None:
        self.select = select

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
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


def _principal(residuals: Array) -> tuple[Array, Array]:
    """Return the covariance's positive eigenvalues and their axes, by the smaller Gram matrix."""
    scaled = residuals / np.sqrt(max(len(residuals) - 1, 1))
    is_wide = scaled.shape[1] > len(scaled)
    variances, axes = np.linalg.eigh(scaled @ scaled.T if is_wide else scaled.T @ scaled)
    variances, axes = variances[variances > 1e-6], axes[:, variances > 1e-6]
    return variances, (scaled.T @ axes / np.sqrt(variances) if is_wide else axes).astype(np.float32)
