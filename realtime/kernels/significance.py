"""The running sums behind the tests of edges, with one plane for each measure and mode.

Each second's values are rounded to 16 bits, so the sums are exact however long the run.
"""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel

STEPS_PER_UNIT = 16000
"""Values from -2 to 2 then fit 16 bits."""


@kernel
def band_planes(spectrum: Array, locking: Array, iplv: Array, planes: Array) -> None:
    """Write a second's values within the bands to `planes`, (4, n_bands, n_channels, n_channels).

    They are the real and imaginary parts of coherency, and then those of phase locking. Half of
    each matrix is mirrored, so that rounding cannot let a pair pass in one direction only.
    """
    n = spectrum.shape[1]
    scales = np.empty(n, np.float32)
    for band in range(len(spectrum)):
        for i in range(n):
            scales[i] = 1 / np.sqrt(spectrum[band, i, i].real + 1e-20)
        for i in range(n):
            for j in range(i, n):
                scale, real = scales[i] * scales[j], locking[band, i, j].real
                x, y = spectrum[band, i, j].real * scale, spectrum[band, i, j].imag * scale
                planes[0, band, i, j] = planes[0, band, j, i] = x
                planes[1, band, i, j], planes[1, band, j, i] = y, -y
                planes[2, band, i, j] = planes[2, band, j, i] = real
                planes[3, band, i, j], planes[3, band, j, i] = iplv[band, i, j], -iplv[band, i, j]


@kernel
def slide_sums(
    entering: Array, stored: Array, previous: Array, totals: Array, squares: Array, jumps: Array
) -> None:
    """Let `entering`, (n_planes, n_values), take the place of `stored` in the sums.

    `jumps` gets each plane's summed squared steps from the `previous` second.
    """
    steps, top = np.float32(STEPS_PER_UNIT), np.float32(2 * STEPS_PER_UNIT)
    for plane in range(len(entering)):
        values, slot, before = entering[plane], stored[plane], previous[plane]
        total, square, jump = totals[plane], squares[plane], np.int64(0)
        for k in range(len(values)):
            scaled = values[k] * steps
            scaled = scaled if scaled < top else top  # Also for NaN.
            new, old = np.int32(np.rint(scaled if scaled > -top else -top)), np.int32(slot[k])
            step = np.int64(new - before[k])
            slot[k] = new
            total[k] += new - old
            square[k] += np.int32(new * new - old * old)
            jump += step * step
        jumps[plane] = jump


@kernel
def sums_to_moments(
    totals: Array, squares: Array, jumps: Array, n: int, longest_memory: float
) -> tuple[Array, Array, Array]:
    """Return the means and variances of `n` seconds, and per plane how many they are worth.

    Neighbouring seconds of a narrow band resemble each other. With a correlation r between them,
    (1 + r) / (1 - r) seconds count as one. r comes from the plane's `jumps` (von Neumann's ratio).
    """
    means, variances = np.empty(totals.shape, np.float32), np.empty(totals.shape, np.float32)
    worth, unit = np.empty(len(totals), np.float32), 1 / (n * STEPS_PER_UNIT)
    for plane in range(len(totals)):
        total, square, pooled = totals[plane], squares[plane], np.int64(0)
        mean, variance = means[plane], variances[plane]
        for k in range(len(total)):
            spread = square[k] * n - np.int64(total[k]) * total[k]
            mean[k] = np.float32(total[k]) * np.float32(unit)
            variance[k] = np.float32(spread) * np.float32(unit * unit)
            pooled += spread
        memory = min(max(4 * (pooled / n) / (jumps[plane] + 1) - 1, 1), longest_memory)
        worth[plane] = max(n / memory, 2)
    return means, variances, worth
