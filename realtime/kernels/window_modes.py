"""Running sums of iPLV over a whole window, for one row channel against all column channels.

Phasors are pairs of 16-bit integers, so the sums are exact. A row is turned by a quarter cycle,
which makes its dot product with a column the imaginary part of row * conj(column).
"""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel
from affectscope.realtime.kernels.simd import (
    LANES,
    absolute,
    dot_pairs,
    load,
    maximum,
    splat,
    store,
    zero_unless_above,
)

MODE_BITS = 5
WEIGHT_BITS = 10


@kernel
def shifted_sums(
    rows: Array, columns: Array, channels: Array, shifts: Array, length: int, step: int, out: Array
) -> None:
    """Fill `out`, (n_draws, n_segments, width), with the absolute sums of `length` samples.

    Draw k takes the row `channels[k]` of `rows`, (n_channels, n_samples), turned round by
    `shifts[k]` samples. `columns` is (n_samples, width). `step` divides `length`.
    """
    n_samples, width = columns.shape
    blocks, n_blocks = np.empty((n_samples // step, LANES), np.int32), length // step
    for draw in range(len(channels)):
        row, shift = rows[channels[draw]], shifts[draw]
        turned = np.concatenate((row[shift:], row[:shift]))
        for lane in range(0, width, LANES):
            total = splat(np.int32(0))
            for block in range(len(blocks)):
                part = splat(np.int32(0))
                for t in range(block * step, (block + 1) * step):
                    part = part + dot_pairs(splat(turned[t]), load(columns, t * width + lane))
                store(blocks, block * LANES, part)
                total = total + part
                first = block + 1 - n_blocks
                if first >= 0:
                    store(out, (draw * out.shape[1] + first) * width + lane, absolute(total))
                    total = total - load(blocks, first * LANES)


@kernel
def challenge(
    row: Array, columns: Array, length: int, mode: int, weight: int, gate: int, best: Array
) -> None:
    """Let one mode take the segments of `best`, (n_segments, width), in which it is strongest.

    `best` holds keys: a sum times `weight` / 2 ** WEIGHT_BITS, with the mode's number in its low
    bits. A key that does not exceed `gate` counts as 0.
    """
    width = columns.shape[1]
    coarse, factor = splat(np.int32(WEIGHT_BITS)), splat(np.int32(weight))
    high_bits, number = splat(np.int32(-1 << MODE_BITS)), splat(np.int32(mode))
    least = splat(np.int32(gate))
    for lane in range(0, width, LANES):
        total = splat(np.int32(0))
        for t in range(length - 1):
            total = total + dot_pairs(splat(row[t]), load(columns, t * width + lane))
        for first in range(len(best)):
            last, at = first + length - 1, first * width + lane
            total = total + dot_pairs(splat(row[last]), load(columns, last * width + lane))
            key = ((absolute(total) >> coarse) * factor & high_bits) | number
            store(best, at, maximum(load(best, at), zero_unless_above(key, least)))
            total = total - dot_pairs(splat(row[first]), load(columns, at))
