"""Band power, covariance, correlation, coherence and PLV, from each band's analytic signal."""

import math
from functools import cache

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SAMPLES, hops
from affectscope.realtime.kernels.inverses import PIVOTS, logarithms
from affectscope.realtime.kernels.products import ROWS, hop_powers, slide_products
from affectscope.realtime.kernels.simd import aligned_zeros, padded
from affectscope.realtime.measures.base import (
    PER_BAND_AND_PAIR,
    Batch,
    BatchMeter,
    Measure,
    MeterConfig,
    SlidingMean,
)
from affectscope.realtime.measures.phasors import PhasorBank

_SECOND_HOPS = hops(1)
_MOST_CHANNELS_KEPT = 64
_LEAST_POWER = 1e-12

# An average reference leaves one direction without variance, and so does each rebuilt channel.
SHRINKAGE = 0.01
POLES = 10
_POLE_MARGIN = 7.0
_MOST_CHANNELS_TOGETHER = 32  # Several poles' larger matrices would not fit the fastest cache.


def past_hops(config: MeterConfig) -> int:
    """Return how many earlier hops' signals the bank must hold for `Spectral`.

    For many channels, a hop's signals are much smaller than the products of all its pairs.
    """
    return config.window_hops if config.n_channels > _MOST_CHANNELS_KEPT else 0


class Spectral(BatchMeter):
    """Means of z_i conj(z_j), where z is a band's analytic signal."""

    kind, names = 0, ("cross_spectrum", "second_spectrum")

    def __init__(self, config: MeterConfig, bank: PhasorBank) -> None:
        super().__init__(config, bank)
        self._window, n_bands = config.window_hops, len(config.settings.band_names)
        self.first_hops = dict(zip(self.names, (self._window, _SECOND_HOPS), strict=True))
        pairs = padded(config.n_channels, ROWS), padded(config.n_channels)
        n_kept = self._window + 1
        if past_hops(config):
            n_kept = _SECOND_HOPS if self.names[1] in config.wanted else 1
        self._kept = aligned_zeros((n_bands, n_kept, *pairs), np.float32)
        self._work = aligned_zeros(pairs, np.float32)
        self._totals = np.zeros((n_bands, 2, self._work.size))

    def run(self, batch: Batch) -> dict[str, Array]:
        window, second = batch.readings[self.names[0]], batch.readings[self.names[1]]
        windows, seconds = window.empty(), second.empty()
        slide_products(
            self.bank.analytic, self.kind, batch.first_hop, self._window, _SECOND_HOPS, self._kept,
            self._totals, self._work, window.mask, second.mask, windows, seconds,
        )  # fmt: skip
        return {self.names[0]: windows, self.names[1]: seconds}


class Locking(Spectral):
    """The same means of each band's unit phasors."""

    kind, names = 1, ("phase_locking", "second_locking")


class Power(BatchMeter):
    """The measure `band_power`, which needs no pairs."""

    def __init__(self, config: MeterConfig, bank: PhasorBank) -> None:
        super().__init__(config, bank)
        self.first_hops = {"band_power": config.window_hops}
        self._shape = len(config.settings.band_names), config.n_channels
        self._mean = SlidingMean(math.prod(self._shape), config.window_hops)

    def run(self, batch: Batch) -> dict[str, Array]:
        powers = np.empty((len(batch.samples), *self._shape))
        hop_powers(self.bank.analytic, batch.first_hop, powers)
        return {"band_power": self._mean.push(powers)[batch.readings["band_power"].mask]}


def coherency(cross_spectrum: Array) -> Array:
    """Return `cross_spectrum`, (..., n_channels, n_channels), scaled to a diagonal of ones."""
    scale = 1 / np.sqrt(np.einsum("...cc->...c", cross_spectrum).real + 1e-20)
    return cross_spectrum * scale[..., :, None] * scale[..., None, :]


class Even(BatchMeter):
    """Band power and covariance in which every hop counts equally, however large it is.

    In a plain mean, one blink outweighs many seconds of EEG. This averages the logarithm of each
    hop's size, and its covariance divided by that size.
    """

    def __init__(self, config: MeterConfig, bank: PhasorBank) -> None:
        super().__init__(config, bank)
        window, n = config.window_hops, config.n_channels
        self.first_hops = {"even_power": window, "even_covariance": window}
        n_bands = len(config.settings.band_names)
        self._logs = SlidingMean(n_bands * (n + 1), window)
        self._shapes = SlidingMean(n_bands * n * n, window)

    def run(self, batch: Batch) -> dict[str, Array]:
        z = self.bank.signals(batch.first_hop + np.arange(len(batch.samples)))
        parts = np.concatenate([z.real, z.imag], axis=2, dtype=np.float64)
        covariance = parts.swapaxes(2, 3) @ parts / (2 * HOP_SAMPLES)
        power = covariance.diagonal(axis1=2, axis2=3) + _LEAST_POWER
        size = power.sum(axis=2, keepdims=True)
        levels = np.exp(self._logs.push(np.log(np.concatenate([power, size], axis=2))))
        shapes = self._shapes.push(covariance / size[..., None])
        found = {"even_power": levels[..., :-1], "even_covariance": shapes * levels[..., -1:, None]}
        return {name: values[batch.readings[name].mask] for name, values in found.items()}


def log_covariance(covariance: Array) -> Array:
    """Return the logarithms of (..., n_channels, n_channels) matrices, after shrinkage.

    The logarithm lays covariance matrices out flat enough for a linear model.
    Shrinkage bounds the eigenvalues' range. There the logarithm is a short sum of terms
    weight / (x + shift), and a few matrix inverses cost less than one eigendecomposition.
    """
    n = covariance.shape[-1]
    matrices = np.ascontiguousarray(covariance, np.float32).reshape(-1, n, n)
    together = POLES // 2 if n <= _MOST_CHANNELS_TOGETHER else 1
    space = aligned_zeros((2 + together, padded(n, PIVOTS), padded(n)), np.float32)
    logs = np.empty_like(matrices)
    logarithms(matrices, 1e-12 * n / SHRINKAGE, *_rational_logarithm(n), space, logs)
    return logs.reshape(covariance.shape)


@cache
def _rational_logarithm(n_channels: int) -> tuple[Array, Array, float]:
    """Fit log(x + floor) for x from 0 to 1, the eigenvalues of a matrix whose trace is 1."""
    floor = SHRINKAGE / n_channels
    x = np.geomspace(floor, 1 + floor, 400)
    poles = np.geomspace(x[0] / _POLE_MARGIN, x[-1] * _POLE_MARGIN, POLES)
    terms = np.column_stack([poles / (x[:, None] + poles), np.ones_like(x)])
    fit = np.linalg.lstsq(terms, np.log(x))[0]
    return poles + floor, fit[:-1] * poles, float(fit[-1])


MEASURES = (
    Measure(
        "plv", PER_BAND_AND_PAIR,
        "Phase locking at any lag, over the decision window. Volume conduction raises it between "
        "neighbours.",
        formula=np.abs, inputs=("phase_locking",), limits=(0, 1), title="Phase locking (PLV)",
        change=0.5,
    ),
    Measure(
        "coherence", PER_BAND_AND_PAIR,
        "Magnitude-squared coherence: the share of a band's power that two electrodes have in "
        "common, over the decision window.",
        formula=lambda spectrum: np.abs(coherency(spectrum)) ** 2, inputs=("cross_spectrum",),
        limits=(0, 1), saved=False, title="Coherence", change=0.5,
    ),
    Measure(
        "correlation", PER_BAND_AND_PAIR,
        "The correlation of two electrodes' signals within a band, over the decision window.",
        formula=lambda spectrum: coherency(spectrum).real, inputs=("cross_spectrum",),
        limits=(-1, 1), saved=False, title="Correlation", scale=(-1.0, 1.0), change=0.8,
    ),
    Measure(
        "covariance", PER_BAND_AND_PAIR,
        "The covariance of two electrodes' signals within a band, over the decision window.",
        formula=lambda spectrum: spectrum.real / 2, inputs=("cross_spectrum",),
        unit="square microvolts", saved=False,
    ),
    Measure(
        "band_power", ("band", "channel"),
        "Each electrode's power within a band, over the decision window.",
        Power, limits=(0, np.inf), unit="square microvolts",
    ),
    Measure(
        "cross_spectrum", PER_BAND_AND_PAIR,
        "The mean of the row's analytic signal times the conjugate of the column's, over the "
        "decision window.",
        Spectral, dtype=np.complex64, unit="square microvolts", saved=False,
    ),
    Measure(
        "phase_locking", PER_BAND_AND_PAIR,
        "The same mean as in `cross_spectrum`, of the phases alone.",
        Locking, dtype=np.complex64, saved=False,
    ),
    Measure(
        "second_spectrum", PER_BAND_AND_PAIR, "`cross_spectrum` over the last second alone.",
        Spectral, dtype=np.complex64, unit="square microvolts", group="",
    ),
    Measure(
        "second_locking", PER_BAND_AND_PAIR, "`phase_locking` over the last second alone.",
        Locking, dtype=np.complex64, group="",
    ),
    Measure(
        "even_power", ("band", "channel"),
        "The geometric mean of `band_power` over the decision window's quarter seconds.",
        Even, limits=(0, np.inf), unit="square microvolts", group="",
    ),
    Measure(
        "even_covariance", PER_BAND_AND_PAIR,
        "`covariance` with each quarter of a second scaled to the window's typical size.",
        Even, unit="square microvolts", group="",
    ),
)  # fmt: skip
