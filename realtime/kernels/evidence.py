"""From means and variances to evidence, and from evidence to the edges that pass.

Arrays are (n_planes, n_values), and `worth` is the number of independent seconds in each plane.
Evidence is on the scale of chi-squared, so that it compares across planes.
"""

from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel, part

_TINY = np.float32(1e-7)
"""Added to variances, so that rounding alone is never evidence."""
_ONE, _ZERO = np.float32(1), np.float32(0)
_SERIES = tuple(np.float32(2 / k) for k in (1, 3, 5, 7, 9))
_LOG_2 = np.float32(np.log(2))


@part
def _log_of_one_plus(x: np.float32) -> np.float32:
    """Good to six digits. Unlike a call of `log`, it lets the loops around it be vectorised."""
    bits = np.float32(x + _ONE).view(np.int32)
    mantissa = np.int32(bits & 0x7FFFFF | 0x3F800000).view(np.float32)
    s = (mantissa - _ONE) / (mantissa + _ONE)
    z, (a, b, c, d, e) = s * s, _SERIES
    whole = np.float32(np.int32((bits >> 23) - 127)) * _LOG_2
    return whole + s * (a + z * (b + z * (c + z * (d + z * e))))


@part
def _wallace(freedom: float) -> np.float32:
    """z squared is this times log(1 + t squared / freedom), by Wallace's formula (1959)."""
    return np.float32(freedom * ((freedom + 0.125) / (freedom + 0.375)) ** 2)


@kernel
def from_zero(mean: Array, variance: Array, worth: Array) -> Array:
    """Return the evidence of a t-test of `mean` against zero."""
    found = np.empty_like(mean)
    for plane in range(len(mean)):
        m, v, out, scale = mean[plane], variance[plane], found[plane], _wallace(worth[plane] - 1)
        for k in range(len(m)):
            out[k] = scale * _log_of_one_plus(m[k] * m[k] / (v[k] + _TINY))
    return found


@kernel
def vector_from_zero(
    x: Array, x_variance: Array, x_worth: Array, y: Array, y_variance: Array, y_worth: Array
) -> Array:
    """Return the evidence, in two dimensions, that the mean (x, y) is not zero.

    This is the circular T-squared test of Victor and Mast (1991).
    """
    found = np.empty_like(x)
    for plane in range(len(x)):
        a, u, b, v = x[plane], x_variance[plane], y[plane], y_variance[plane]
        out, scale = found[plane], np.float32(x_worth[plane] + y_worth[plane] - 2)
        for k in range(len(a)):
            out[k] = scale * _log_of_one_plus((a[k] * a[k] + b[k] * b[k]) / (u[k] + v[k] + _TINY))
    return found


@kernel
def of_change(
    x: Array, x_variance: Array, x_worth: Array, y: Array, y_variance: Array, y_worth: Array,
    drift: float,
) -> Array:  # fmt: skip
    """Return the evidence of a t-test that the means `x` and `y` differ.

    A resting brain drifts. So each mean is taken to be uncertain by a further `drift` times the
    variance of single seconds, however many of them there are.
    """
    found = np.empty_like(x)
    for plane in range(len(x)):
        m, n = x_worth[plane], y_worth[plane]
        freedom, uncertainty = m + n - 2, 1 / m + 1 / n + 2 * drift
        f, g = np.float32(m * uncertainty), np.float32(n * uncertainty)
        a, u, b, v = x[plane], x_variance[plane], y[plane], y_variance[plane]
        out, scale = found[plane], _wallace(freedom)
        for k in range(len(a)):
            step = a[k] - b[k]
            out[k] = scale * _log_of_one_plus(step * step / (u[k] * f + v[k] * g + _TINY))
    return found


@kernel
def length(x: Array, x_variance: Array, y: Array, y_variance: Array) -> tuple[Array, Array]:
    """Return the length of the mean (x, y), and the variance along it."""
    size, variance = np.empty_like(x), np.empty_like(x)
    for plane in range(len(x)):
        a, u, b, v = x[plane], x_variance[plane], y[plane], y_variance[plane]
        for k in range(len(a)):
            aa, bb = a[k] * a[k] + _TINY, b[k] * b[k] + _TINY
            size[plane, k], variance[plane, k] = (
                np.sqrt(aa + bb),
                (u[k] * aa + v[k] * bb) / (aa + bb),
            )
    return size, variance


@kernel
def beyond_reference(mean: Array, power: Array) -> Array:
    """Return a `mean` at zero lag, less whatever the average reference could have given it.

    That reference makes independent electrodes correlate. By how much follows from their `power`
    after it, which is (n_planes, n_channels).
    """
    found, n = np.empty_like(mean), power.shape[1]
    own, scale = np.empty(n, np.float32), np.empty(n, np.float32)
    for plane in range(len(mean)):
        total = common = 0.0
        for i in range(n):
            total += power[plane, i]
        for i in range(n):
            own[i] = max(power[plane, i] - total / (n * (n - 1)), 0) / (n - 2)
            scale[i] = 1 / np.sqrt(power[plane, i])
            common += own[i] / n
        for i in range(n):
            row, out = mean[plane, i * n : i * n + n], found[plane, i * n : i * n + n]
            share = np.float32(common - own[i])
            for j in range(n):
                made = (share - own[j]) * scale[i] * scale[j]
                out[j] = row[j] - min(max(row[j], min(made, _ZERO)), max(made, _ZERO))
    return found


@kernel
def best_planes(evidence: Array) -> tuple[Array, Array]:
    """Return the most evidence that any plane has for each value, as one plane, and which it is."""
    most, which = (
        np.zeros((1, evidence.shape[1]), np.float32),
        np.zeros(evidence.shape[1], np.int32),
    )
    for plane in range(len(evidence)):
        values, best = evidence[plane], most[0]
        for k in range(len(values)):
            which[k] = plane if values[k] > best[k] else which[k]
            best[k] = max(values[k], best[k])
    return most, which


@part
def _first_stop(values: Array, mask: Array, limits: Array, stretch: float) -> tuple[int, Any]:
    """Return the count and the limit of Benjamini and Hochberg's rule, at `stretch` times the rate.

    Counting those that reach the limit for k discoveries gives the next k to try. That ends at
    the rule's k, without any sorting.
    """
    tried, count, limit = 0, len(limits), np.float32(np.inf)
    while count and count != tried:
        tried, limit = count, limits[min(int(count * stretch), len(limits)) - 1]
        reached = np.int32(0)
        for k in range(len(values)):
            reached = np.int32(reached + (values[k] * mask[k] >= limit))
        count = int(reached)
    return count, limit


@kernel
def discoveries(evidence: Array, mask: Array, limits: Array) -> Array:
    """Return what passes in each plane, among the values whose `mask` is 1.

    `limits[k]` is the evidence that k + 1 discoveries each need. This is the rule of Benjamini,
    Krieger and Yekutieli (2006): a first pass tells how many tests can still be false alarms, and
    a second spends the rate on those alone. No value passes with less than `limits[-1]`.
    """
    passed, n = np.zeros(evidence.shape, np.bool_), len(limits)
    for plane in range(len(evidence)):
        values, marks = evidence[plane], passed[plane]
        count, limit = _first_stop(values, mask, limits, 1.0)
        if count:
            limit = _first_stop(values, mask, limits, n / max(n - count, 1))[1]
            for k in range(len(values)):
                marks[k] = values[k] * mask[k] >= limit
    return passed
