"""Entropies of one channel. Each takes (n_samples,) finite values and uses n - m templates."""

import math

import numpy as np
from scipy.special import entr

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.templates import histogram, template_distances


def sample_entropy(x: Array, m: int, r: float) -> float:
    """Return Richman and Moorman's sample entropy, or NaN without a match of length m + 1.

    Templates match at a distance of at most `r`, in the units of `x`, and never match themselves.
    """
    short, long = (
        np.count_nonzero(template_distances(x, length, len(x) - m) <= r) for length in (m, m + 1)
    )
    return math.log(short / long) if long else math.nan


def quadratic_entropy(sample: Array, r: Array) -> Array:
    """Return Lake's quadratic sample entropy, given the sample entropy at the tolerance `r`."""
    return sample + np.log(2 * r)


def distribution_entropy(x: Array, m: int, n_bins: int) -> float:
    """Return the entropy of the histogram of template distances, from 0 to 1 (Li et al.)."""
    distances = template_distances(x, m, len(x) - m)
    counts = histogram(distances, distances.min(), distances.max(), n_bins)
    return float(entr(counts / len(distances)).sum() / math.log(n_bins))
