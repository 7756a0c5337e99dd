"""Sliding means: of any values, and of the cross-products of complex signals for every pair.

The real part of z_i conj(z_j) is symmetric and its imaginary part is antisymmetric. So one real
matrix, their sum, holds both, at half the arithmetic and half the memory.
"""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SAMPLES
from affectscope.realtime.kernels.jit import kernel, part
from affectscope.realtime.kernels.simd import LANES, load, splat, spread, store

ROWS = 4
"""Rows of a matrix that are worked on together."""
_TILE = 8
_REBUILD_PUSHES = 4096


@part
def slide(entering: Array, leaving: Array, totals: Array, pushes: int, length: int) -> None:
    """Move `totals[0]`, the sum of the last `length` arrays, on by push number `pushes`.

    So that rounding cannot build up, `totals[1]` now and then adds up a whole window afresh.
    """
    for k in range(len(entering)):
        totals[0, k] += np.float64(entering[k]) - np.float64(leaving[k])
    to_go = -pushes % _REBUILD_PUSHES
    if to_go < length:
        for k in range(len(entering)):
            totals[1, k] += entering[k]
            if to_go == 0:
                totals[0, k], totals[1, k] = totals[1, k], 0


@kernel
def slide_means(values: Array, pushes: int, ring: Array, totals: Array, means: Array) -> None:
    """Write to `means` the mean of the last `len(ring) - 1` rows, after each row of `values`."""
    length = len(ring) - 1
    for row in range(len(values)):
        entering, leaving = ring[(pushes + row) % len(ring)], ring[(pushes + row + 1) % len(ring)]
        for k in range(len(entering)):
            entering[k] = values[row, k]
        slide(entering, leaving, totals, pushes + row + 1, length)
        for k in range(len(entering)):
            means[row, k] = totals[0, k] * (1 / length)


@kernel
def standardise(samples: Array, first_hop: int, memory: int, moments: Array) -> Array:
    """Move each channel's mean and variance, `moments`, towards each hop's, and apply them.

    `samples` is (n_hops, n_samples, n_channels). The result has the last two axes swapped.
    """
    n_hops, n, n_channels = samples.shape
    out = np.empty((n_hops, n_channels, n))
    for hop in range(n_hops):
        rate = 1 / min(first_hop + hop + 1, memory)
        for c in range(n_channels):
            total = squares = 0.0
            for t in range(n):
                total += samples[hop, t, c]
            moments[0, c] += (total / n - moments[0, c]) * rate
            for t in range(n):
                squares += (samples[hop, t, c] - moments[0, c]) ** 2
            moments[1, c] += (squares / n - moments[1, c]) * rate
            scale = 1.0 / np.sqrt(moments[1, c] + 1e-24)
            for t in range(n):
                out[hop, c, t] = (samples[hop, t, c] - moments[0, c]) * scale
    return out


@part
def _hop_products(z: Array, turned: Array, out: Array) -> None:
    """Write one hop's sums for `z`, (n_groups, HOP_SAMPLES, 2, LANES), to `out`."""
    height, width = out.shape
    for at in range(0, z.size, 2 * LANES):
        re, im = load(z, at), load(z, at + LANES)
        store(turned, at, re + im)
        store(turned, at + LANES, im - re)
    for j in range(0, width, LANES):
        for i in range(0, height, ROWS):
            row, column = i // LANES * HOP_SAMPLES * 2 * LANES + i % LANES, j * HOP_SAMPLES * 2
            s0 = s1 = s2 = s3 = splat(np.float32(0))
            for at in range(0, HOP_SAMPLES * 2 * LANES, LANES):
                values = load(z, column + at)
                s0 = s0 + spread(turned, row + at) * values
                s1 = s1 + spread(turned, row + at + 1) * values
                s2 = s2 + spread(turned, row + at + 2) * values
                s3 = s3 + spread(turned, row + at + 3) * values
            store(out, i * width + j, s0)
            store(out, (i + 1) * width + j, s1)
            store(out, (i + 2) * width + j, s2)
            store(out, (i + 3) * width + j, s3)


@part
def _unpack(sums: Array, n_hops: int, out: Array) -> None:
    """Write the mean of z_i conj(z_j) to `out`. Tiles keep the transpose in the cache."""
    n, weight = len(out), np.float32(0.5 / (n_hops * HOP_SAMPLES))
    width = len(sums) // (-(-n // ROWS) * ROWS)
    mirrored = np.empty((_TILE, n), np.float32)
    for top in range(0, n, _TILE):
        for j in range(n):
            for row in range(_TILE):
                mirrored[row, j] = sums[np.uint64(j * width + top + row)]
        for row in range(min(_TILE, n - top)):
            here, pairs = sums[(top + row) * width :], out[top + row].view(np.float32)
            for j in range(n):
                pairs[2 * j] = (np.float32(here[j]) + mirrored[row, j]) * weight
                pairs[2 * j + 1] = (np.float32(here[j]) - mirrored[row, j]) * weight


@kernel
def slide_products(
    analytic: Array, kind: int, first_hop: int, window: int, second: int, kept: Array,
    totals: Array, work: Array, read_window: Array, read_second: Array, windows: Array,
    seconds: Array,
) -> None:  # fmt: skip
    """Slide each band's `totals` over the hops of `analytic[:, kind]` from `first_hop` on.

    After each hop that is read, the means over the last `window` hops and the last `second` hops
    go to the next row of `windows` and `seconds`. `kept` is a ring of each hop's sums. If it is
    shorter than the window, the sums that leave are worked out again from `analytic`.
    """
    turned = np.empty(analytic.shape[3:], np.float32)
    recent, n_kept = np.empty(work.size), kept.shape[1]
    for band in range(len(totals)):
        n_windows = n_seconds = 0
        for k in range(len(read_window)):
            hop = first_hop + k
            entering, leaving = kept[band, hop % n_kept], kept[band, (hop - window) % n_kept]
            _hop_products(analytic[hop % len(analytic), kind, band], turned, entering)
            if n_kept <= window:
                leaving = work
                _hop_products(analytic[(hop - window) % len(analytic), kind, band], turned, work)
            slide(entering.ravel(), leaving.ravel(), totals[band], hop + 1, window)
            if read_window[k]:
                _unpack(totals[band, 0], window, windows[n_windows, band])
                n_windows += 1
            if read_second[k]:
                recent[:] = 0
                for back in range(second):
                    sums = kept[band, (hop - back) % n_kept].ravel()
                    for at in range(len(recent)):
                        recent[at] += sums[at]
                _unpack(recent, second, seconds[n_seconds, band])
                n_seconds += 1


@kernel
def hop_powers(analytic: Array, first_hop: int, out: Array) -> None:
    """Write each hop's mean of |z|^2 / 2 to `out`, (n_hops, n_bands, n_channels)."""
    lanes = np.empty(LANES, np.float32)
    for k in range(len(out)):
        for band in range(out.shape[1]):
            for first in range(0, out.shape[2], LANES):
                z = analytic[(first_hop + k) % len(analytic), 0, band, first // LANES]
                total = splat(np.float32(0))
                for at in range(0, z.size, LANES):
                    total = total + load(z, at) * load(z, at)
                store(lanes, 0, total)
                for lane in range(min(LANES, out.shape[2] - first)):
                    out[k, band, first + lane] = lanes[lane] / (2 * HOP_SAMPLES)
