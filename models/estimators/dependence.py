"""Distance correlation (Székely, Rizzo and Bakirov, 2007)."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.selection import weighted_distances


def distance_correlations(X: Array, y: Array) -> Array:
    """Return that of each column of (n_rows, n_columns) with `y`. A constant has 0."""
    centred = np.abs(np.subtract.outer(y, y), dtype=np.float64)
    means = centred.mean(axis=0)
    centred -= means + means[:, None] - means.mean()
    # Centring one of the two distance matrices is enough for their product.
    covariances = 2 * weighted_distances(np.ascontiguousarray(X), centred) / len(y) ** 2
    scales = np.sqrt(_distance_variances(X) * np.mean(centred**2))
    return np.sqrt(np.maximum(covariances, 0) / np.where(scales > 0, scales, np.inf))


def _distance_variances(X: Array) -> Array:
    # In sorted order, a value's summed distance to all others follows from a running sum.
    x, n = np.sort(X, axis=0).astype(np.float64), len(X)
    x -= x[n // 2]
    ranks = np.arange(1, n + 1)[:, None]
    means = ((2 * ranks - n) * x + x.sum(axis=0) - 2 * x.cumsum(axis=0)) / n
    return np.maximum(
        2 * x.var(axis=0) - 2 * np.mean(means**2, axis=0) + means.mean(axis=0) ** 2, 0
    )
