"""The usual ways to compute the measures, each in the fastest form we know."""

import numba
import numpy as np
from scipy.spatial import cKDTree

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import RATE

_PASS = 16


@numba.njit(cache=True, fastmath=True)
def looped_counts(x: Signal, r: np.float32) -> Array:
    """Count the matches of length 2 and 3 in float32 loops that vectorise, each pair once."""
    n_channels, n = x.shape[0], x.shape[1] - 2
    counts = np.zeros((2, n_channels, n_channels), np.int64)
    for i in range(n_channels):
        for j in range(i + 1, n_channels):
            y0, y1, y2 = x[j, :n], x[j, 1 : n + 1], x[j, 2:]
            short = long = np.int32(0)
            for t in range(n):
                a, b, c = x[i, t], x[i, t + 1], x[i, t + 2]
                for k in range(n):
                    near = (abs(a - y0[k]) <= r) & (abs(b - y1[k]) <= r)
                    short = np.int32(short + near)
                    long = np.int32(long + (near & (abs(c - y2[k]) <= r)))
            counts[0, i, j], counts[1, i, j] = short, long
    return counts


@numba.njit(cache=True, fastmath=True)
def pruned_counts(x: Signal, r: np.float32) -> Array:
    """Count the same, but only among templates whose first samples can match.

    Sorting each channel's templates by their first sample leaves about a ninth to compare. Four
    templates share each pass, which is padded to whole vectors.
    """
    n_channels, n = x.shape[0], x.shape[1] - 2
    ordered = np.full((n_channels, 3, n + 2 * _PASS), np.float32(1e30))
    for i in range(n_channels):
        order = np.argsort(x[i, :n])
        for step in range(3):
            ordered[i, step, :n] = x[i, step:][order]
    counts = np.zeros((2, n_channels, n_channels), np.int64)
    for i in range(n_channels):
        own = np.where(ordered[i] < 1e30, ordered[i], np.float32(-1e30))
        for j in range(i + 1, n_channels):
            y0, y1, y2 = ordered[j, 0], ordered[j, 1], ordered[j, 2]
            short = long = np.int32(0)
            low = high = np.uint64(0)
            for t in range(0, n, 4):
                while own[0, t] - y0[low + np.uint64(3)] > r:
                    low += np.uint64(4)
                high = low
                while y0[high] - own[0, min(t + 3, n - 1)] <= r:
                    high += np.uint64(_PASS)
                for k in range(low, high):
                    for q in range(4):
                        at = np.uint64(t + q)
                        near = (abs(own[0, at] - y0[k]) <= r) & (abs(own[1, at] - y1[k]) <= r)
                        short = np.int32(short + near)
                        long = np.int32(long + (near & (abs(own[2, at] - y2[k]) <= r)))
            counts[0, i, j], counts[1, i, j] = short, long
    return counts


def tree_counts(x: Signal, r: float) -> Array:
    """Count the same with SciPy's KD-tree: one tree per channel and length, each pair once."""
    templates = np.lib.stride_tricks.sliding_window_view(x, 3, axis=1)
    counts = np.zeros((2, len(x), len(x)), np.int64)
    for k in range(2):
        trees = [cKDTree(channel[:, : 2 + k]) for channel in templates]
        for i, j in zip(*np.triu_indices(len(x), 1), strict=True):
            counts[k, i, j] = trees[i].count_neighbors(trees[j], r, p=np.inf)
    return counts


def as_real(rows: Array, columns: Array) -> tuple[Array, Array]:
    """Lay out (n_modes, n_samples, n_channels) phasors so that a real product is Im(row col*).

    That takes half the arithmetic of a complex product.
    """
    shape = (len(rows), -1, rows.shape[2])
    left = np.stack([rows.imag, -rows.real], axis=2).reshape(shape).swapaxes(1, 2)
    right = np.stack([columns.real, columns.imag], axis=2).reshape(shape)
    return np.ascontiguousarray(left, np.float32), right.astype(np.float32)


def segment_sums(left: Array, right: Array, end: int) -> Array:
    """Return every mode's sum of Im(row col*) over the second up to `end`: one batched matmul."""
    second = slice(2 * (end - RATE), 2 * end)
    return left[:, :, second] @ right[:, second]


def largest(sums: Array) -> Array:
    """Return `abs(sums).argmax(axis=0)` several times faster, and spoil `sums`.

    Floats without their sign order as integers do, so the index can ride in the lowest bits.
    """
    bits = sums.view(np.int32)
    bits &= 0x7FFFFFE0
    bits |= np.arange(len(bits), dtype=np.int32)[:, None, None]
    return bits.max(axis=0) & 31
