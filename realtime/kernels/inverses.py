"""Weighted sums of shifted inverses, which give the logarithm of a symmetric matrix."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel, part
from affectscope.realtime.kernels.simd import LANES, load, splat, store

PIVOTS = 4
"""Columns cleared in one pass over a matrix."""


@part
def _invert(work: Array, identity: Array, factors: Array) -> None:
    """Invert a positive definite matrix in place, by Gauss-Jordan elimination.

    With 1 added to a pivot's own entry, the update of a row writes the inverse's column as well.
    That loses no precision as long as the diagonal is at most 1.
    """
    height, width = work.shape
    for first in range(0, height, PIVOTS):
        for p in range(first, first + PIVOTS):
            inverse = splat(np.float32(1) / work[p, p])
            for i in range(PIVOTS):
                factors[i, 0] = work[first + i, p]
            for j in range(0, width, LANES):
                unit = load(identity, width - p + j)
                row = load(work, p * width + j)
                row = (row - row * unit + unit) * inverse
                for i in range(PIVOTS):
                    at, factor = (first + i) * width + j, splat(factors[i, 0])
                    kept = load(work, at)
                    store(work, at, kept - kept * unit - factor * row)
                store(work, p * width + j, row)
        for i in range(height):
            for k in range(PIVOTS):
                factors[i, k] = work[i, np.uint64(first + k)]
        factors[first : first + PIVOTS] = 0
        for j in range(0, width, LANES):
            at, unit_at = first * width + j, width - first + j
            r0 = load(work, at) + load(identity, unit_at)
            r1 = load(work, at + width) + load(identity, unit_at - 1)
            r2 = load(work, at + 2 * width) + load(identity, unit_at - 2)
            r3 = load(work, at + 3 * width) + load(identity, unit_at - 3)
            for i in range(height):
                row = load(work, i * width + j) - splat(factors[i, 0]) * r0
                row = row - splat(factors[i, 1]) * r1 - splat(factors[i, 2]) * r2
                store(work, i * width + j, row - splat(factors[i, 3]) * r3)


@kernel
def logarithms(
    matrices: Array, floor: float, shifts: Array, weights: Array, constant: float, space: Array,
    logs: Array,
) -> None:  # fmt: skip
    """Write to `logs` the logarithm of each of the positive semi-definite `matrices`.

    A matrix is divided by its trace plus `floor`. Its logarithm is then `constant` plus the sum
    over k of weights[k] * inverse(matrix + shifts[k] * I). `space` holds three matrices of zeros,
    padded to whole vectors in width and to a multiple of `PIVOTS` in height.
    """
    matrix, work, total = space[0], space[1], space[2]
    n, (height, width) = logs.shape[1], work.shape
    factors = np.empty((height, PIVOTS), np.float32)
    identity = np.zeros(2 * width, np.float32)  # Row p of the identity starts at width - p.
    identity[width] = 1
    for index in range(len(matrices)):
        trace = np.float32(floor)
        for i in range(n):
            trace += matrices[index, i, i]
        for i in range(n):
            for j in range(n):
                matrix[i, j], total[i, j] = matrices[index, i, j] / trace, 0
        for k in range(len(shifts)):
            scale = np.float32(1 / (1 + shifts[k]))
            for at in range(0, work.size, LANES):
                store(work, at, load(matrix, at) * splat(scale))
            for i in range(height):
                work[i, i] += shifts[k] * scale
            _invert(work, identity, factors)
            weight = splat(np.float32(weights[k] * scale))
            for at in range(0, work.size, LANES):
                store(total, at, load(total, at) + weight * load(work, at))
        for i in range(n):
            for j in range(n):
                logs[index, i, j] = total[i, j]
            logs[index, i, i] += constant + np.log(trace)
