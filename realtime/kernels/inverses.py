"""Weighted sums of shifted inverses, which give the logarithm of a symmetric matrix."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel, part
from affectscope.realtime.kernels.simd import LANES, load, splat, store

PIVOTS = 4
"""Columns cleared in one pass over a matrix."""


@part
def _invert(work: Array, identity: Array, factors: Array) -> None:
    """Invert each positive definite matrix of `work` in place, by Gauss-Jordan elimination.

    With 1 added to a pivot's own entry, the update of a row writes the inverse's column as well.
    That loses no precision as long as the diagonal is at most 1. Each pivot must wait for the one
    before it, so the matrices take turns.
    """
    n_matrices, height, width = work.shape
    for first in range(0, height, PIVOTS):
        for p in range(first, first + PIVOTS):
            for m in range(n_matrices):
                top, column = (m * height + first) * width, np.uint64(p)
                inverse = splat(np.float32(1) / work[m, column, column])
                f0, f1 = work[m, np.uint64(first), column], work[m, np.uint64(first + 1), column]
                f2 = work[m, np.uint64(first + 2), column]
                f3 = work[m, np.uint64(first + 3), column]
                for j in range(0, width, LANES):
                    unit, at = load(identity, width - p + j), top + j
                    row = load(work, at + (p - first) * width)
                    row = (row - row * unit + unit) * inverse
                    for factor in (f0, f1, f2, f3):
                        kept = load(work, at)
                        store(work, at, kept - kept * unit - splat(factor) * row)
                        at += width
                    store(work, top + j + (p - first) * width, row)
        for m in range(n_matrices):
            top = m * height * width
            for j in range(0, width, LANES):
                at, unit_at = top + first * width + j, width - first + j
                r0 = load(work, at) + load(identity, unit_at)
                r1 = load(work, at + width) + load(identity, unit_at - 1)
                r2 = load(work, at + 2 * width) + load(identity, unit_at - 2)
                r3 = load(work, at + 3 * width) + load(identity, unit_at - 3)
                for i in range(height):
                    if first <= i < first + PIVOTS:
                        continue
                    if j == 0:
                        for k in range(PIVOTS):
                            factors[i, k] = work[m, i, np.uint64(first + k)]
                    row = load(work, top + i * width + j) - splat(factors[i, 0]) * r0
                    row = row - splat(factors[i, 1]) * r1 - splat(factors[i, 2]) * r2
                    store(work, top + i * width + j, row - splat(factors[i, 3]) * r3)


@kernel
def logarithms(
    matrices: Array, floor: float, shifts: Array, weights: Array, constant: float, space: Array,
    logs: Array,
) -> None:  # fmt: skip
    """Write to `logs` the logarithm of each of the positive semi-definite `matrices`.

    A matrix is divided by its trace plus `floor`. Its logarithm is then `constant` plus the sum
    over k of weights[k] * inverse(matrix + shifts[k] * I). `space` holds matrices of zeros, padded
    to whole vectors in width and to a multiple of `PIVOTS` in height: two, and one more for each
    shift that is worked on together. That number must divide the number of shifts.
    """
    matrix, total, work = space[0], space[1], space[2:]
    n, (height, width) = logs.shape[1], matrix.shape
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
        for first in range(0, len(shifts), len(work)):
            for m in range(len(work)):
                scale = np.float32(1 / (1 + shifts[first + m]))
                for at in range(0, matrix.size, LANES):
                    store(work, m * matrix.size + at, load(matrix, at) * splat(scale))
                for i in range(height):
                    work[m, i, i] += shifts[first + m] * scale
            _invert(work, identity, factors)
            for m in range(len(work)):
                scale = np.float32(1 / (1 + shifts[first + m]))
                weight = splat(np.float32(weights[first + m] * scale))
                for at in range(0, matrix.size, LANES):
                    store(total, at, load(total, at) + weight * load(work, m * matrix.size + at))
        for i in range(n):
            for j in range(n):
                logs[index, i, j] = total[i, j]
            logs[index, i, i] += constant + np.log(trace)
