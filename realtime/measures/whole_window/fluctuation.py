"""Detrended fluctuation analysis (Peng et al., 1994)."""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array

NO_MEMORY = 0.5
"""The exponent of white noise."""


def dfa_exponents(series: Array, boxes: Sequence[int]) -> Array:
    """Return the exponent of each column of (n_samples, n_series); NaN for one that is constant.

    It is the slope, on logarithmic axes, of the profile's RMS about a straight line per box
    against the length of the boxes. Boxes do not overlap, and what they leave at the end is unused.
    """
    profile = np.cumsum(series - series.mean(axis=0, dtype=np.float64), axis=0)
    variances = np.empty((len(boxes), series.shape[1]))
    for k, box in enumerate(boxes):
        cut = profile[: len(profile) // box * box].reshape(-1, box, series.shape[1])
        line = np.vander(np.arange(box) - (box - 1) / 2, 2)
        line /= np.linalg.norm(line, axis=0)
        variances[k] = np.mean((cut - line @ (line.T @ cut)) ** 2, axis=(0, 1))
    # Rounding leaves a trace where the boxes hold no change at all.
    floor = 1e-20 * np.mean(np.square(series, dtype=np.float64), axis=0)
    logs = np.log(np.where(variances > floor, variances, np.nan)) / 2
    lengths = np.log(boxes) - np.log(boxes).mean()
    return lengths @ logs / (lengths @ lengths)
