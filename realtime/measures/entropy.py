"""Cross-sample entropy (Richman and Moorman, 2000), for a whole window or sliding."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import HOP_SAMPLES, hops
from affectscope.realtime.kernels.matches import (
    BLOCK,
    LONGEST_SPAN,
    add_pair_counts,
    count_matches,
    new_counts,
    new_table,
    slide_matches,
    span,
)
from affectscope.realtime.kernels.products import standardise
from affectscope.realtime.measures.base import (
    PER_PAIR,
    Batch,
    BatchMeter,
    Measure,
    MeterConfig,
    SlidingMean,
)
from affectscope.realtime.measures.phasors import PhasorBank

_MAX_M = 32
# Two different templates are compared in one order only, which then stands for both.
_ONCE, _TWICE = 1, 2


def cross_sample_entropy(x: ArrayLike, m: int = 2, r: float = 0.2) -> Array:
    """Measure how rarely each pair of channels goes on matching (Richman and Moorman, 2000).

    Two templates match at a Chebyshev distance of at most `r`. Both lengths use
    n_samples - m templates.

    Parameters
    ----------
    x : array_like, shape (n_channels, n_samples)
        The signal. It is used as given, so standardise it first if `r` means deviations.
    m : int
        Samples in a template, from 1 to 32.
    r : float
        The largest distance that counts as a match, in the units of `x`.

    Returns
    -------
    ndarray, shape (n_channels, n_channels)
        The cross-sample entropy in nats. It is NaN for a pair without a match of length m + 1.
        The diagonal counts each template's match with itself.

    Raises
    ------
    InputError
        If `x` has another shape or holds NaN, or `m` or `r` is out of range.
    """
    try:
        signal = np.array(x, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"x is not an array of numbers: {error}") from error
    if not isinstance(m, int | np.integer) or not 1 <= m <= _MAX_M:
        raise InputError(f"m is {m!r}; use a whole number from 1 to {_MAX_M}.")
    if not isinstance(r, Real) or not 0 <= r < 1e150:
        raise InputError(f"r is {r!r}; use a finite distance of 0 or more.")
    if signal.ndim != 2 or not len(signal) or signal.shape[1] <= m:
        raise InputError(
            f"x has shape {signal.shape}; pass (n_channels, n_samples) with more than {m} samples."
        )
    if not (np.abs(signal) < 1e150).all():
        raise InputError("x holds NaN, infinite or huge values; remove or fill them first.")
    return entropy_of(match_counts(signal, int(m), float(r)))


def match_counts(x: Array, m: int, r: float) -> Array:
    """Return (2, n_channels, n_channels): the matches of length m and of length m + 1."""
    n_channels, n_templates = len(x), x.shape[1] - m
    table, totals = new_table(n_channels, m), np.zeros((2, n_channels, n_channels))
    counts = new_counts(n_channels, 1)
    for start in range(0, n_templates, BLOCK):
        stop = min(start + BLOCK, n_templates)
        block = range(stop - start)
        spans = [span(start, stop, block, _ONCE, 0)] + [
            span(first, min(first + LONGEST_SPAN, start), block, _TWICE, 0)
            for first in range(0, start, LONGEST_SPAN)
        ]
        counts.fill(0)
        count_matches(x, start, stop, np.array(spans), m, r, table, counts)
        add_pair_counts(counts, totals)
    return totals


def entropy_of(counts: Array) -> Array:
    """Return -ln(long / short) of (..., 2, n_channels, n_channels), or NaN without a long match."""
    short, long = counts[..., 0, :, :], counts[..., 1, :, :]
    return np.log(short / np.where(long > 0, long, np.nan))


class SlidingMatches:
    """The match counts of the last `n_hops` hops, at the cost of the newest one.

    A match belongs to the hop in which its earlier template starts, and leaves with that hop.
    """

    def __init__(self, n_channels: int, n_hops: int, m: int, r: float) -> None:
        self._m, self._r = m, float(r)
        self._window = np.zeros((n_channels, n_hops * HOP_SAMPLES))
        self._table, self._counts = new_table(n_channels, m), new_counts(n_channels, n_hops)
        self._hops = 0
        # A hop completes the last m templates of the one before it, and all but m of its own.
        newest = (n_hops - 1) * HOP_SAMPLES
        start, stop = newest - m, newest + HOP_SAMPLES - m
        every, straddling, own = range(BLOCK), range(m), range(m, BLOCK)
        self._spans = np.array(
            [
                span(k * HOP_SAMPLES, min((k + 1) * HOP_SAMPLES, start), every, _TWICE, k)
                for k in range(n_hops - 1)
            ]
            + [
                span(start, newest, straddling, _ONCE, n_hops - 2),
                span(start, newest, own, _TWICE, n_hops - 2),
                span(newest, stop, own, _ONCE, n_hops - 1),
            ]
        )

    def push(self, samples: Array) -> Array:
        """Take (n_hops, n_channels, HOP_SAMPLES), and return `match_counts` after each hop."""
        self._hops += len(samples)
        return slide_matches(
            samples, self._hops - len(samples), self._window, self._spans, self._m, self._r,
            self._table, self._counts,
        )  # fmt: skip


class Entropy(BatchMeter):
    """The measures `cse` and `mean_cse`. Each sample is standardised once, as it enters."""

    reads_bank = False

    def __init__(self, config: MeterConfig, bank: PhasorBank) -> None:
        super().__init__(config, bank)
        n, settings = config.n_channels, config.settings
        cse_hops, window_hops = hops(settings.cse_seconds), config.window_hops
        self.first_hops = {"cse": cse_hops, "mean_cse": window_hops}
        self._memory_hops = hops(settings.standardise_seconds)
        self._moments = np.zeros((2, n))
        self._matches = SlidingMatches(n, cse_hops, settings.cse_m, settings.cse_r)
        self._mean_counts = SlidingMean(2 * n * n, window_hops - cse_hops + 1)

    def run(self, batch: Batch) -> dict[str, Array]:
        standardised = standardise(batch.samples, batch.first_hop, self._memory_hops, self._moments)
        counts = {"cse": self._matches.push(standardised)}
        if "mean_cse" in self.config.wanted:
            counts["mean_cse"] = self._mean_counts.push(counts["cse"])
        return {
            name: entropy_of(found[batch.readings[name].mask])
            for name, found in counts.items()
            if name in self.config.wanted
        }


MEASURES = (
    Measure(
        "cse", PER_PAIR,
        "How unlike two signals' patterns are, over the last 5 s. Low values are the strong "
        "links. A pair without a match has no value.",
        Entropy, dtype=np.float64, limits=(0, np.inf), unit="nats", title="Cross-sample entropy",
        scale=(2.4, 0.8), change=0.5,
    ),
    Measure(
        "mean_cse", PER_PAIR,
        "Cross-sample entropy from the matches of all 5 s windows in the decision window.",
        Entropy, limits=(0, np.inf), unit="nats", saved=False,
    ),
)  # fmt: skip
