"""The distances between one channel's own templates, and their histogram."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel


@kernel
def template_distances(x: Array, m: int, n_templates: int) -> Array:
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
def histogram(values: Array, low: float, high: float, n_bins: int) -> Array:
    """Count `values` in equal bins from `low` to `high`, which must enclose them."""
    counts = np.zeros(n_bins, np.int64)
    density = n_bins / max(high - low, 1e-300)
    for value in values:
        counts[np.uint32(min((value - low) * density, n_bins - 1.0))] += 1
    return counts
