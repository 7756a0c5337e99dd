"""Find the heartbeats in a window of band-passed signal, and judge whether they are a heart's.

Noise has peaks too. A heart's peaks stand out, have one shape, and come at an even pace. The
loops call no library routine, so that they compile quickly.
"""

import math

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel, part

WINDOW_SECONDS = 10.0
APART_SECONDS = 0.25
"""A beat is the highest peak within so long, and so it is known that much later."""
HISTORY_SECONDS = 11.5
"""The window, and the signal around its first and last beat."""
MOST_BEATS = 44
UNEVEN = 0.3
"""An interval so far from the median has missed a beat, or ends at a false one."""

_SHORTEST_SECONDS, _LONGEST_SECONDS = 60 / 200, 60 / 35
_FEWEST_BEATS = 5
_LEAST_HEIGHT = 0.45  # Of a typical beat.
_ECHO_SECONDS, _ECHO_HEIGHT = 0.45, 0.7  # A T wave or a dicrotic wave follows its beat.
_WAVE_HEIGHT, _WAVES_PER_BEAT = 0.8, 1.4  # Hum has more waves of full height than it has "beats".
_LOBES_SECONDS = 0.09  # A filtered beat may have two lobes so close.
# What the filter leaves of strong hum can look regular. It is a small share of the raw signal, and
# its peaks are seldom many times its RMS.
_RESIDUE, _SHARP_RESIDUE, _SHARP = 0.05, 0.005, 3.5
_SILENT_SECONDS = 3.0  # So long after its last beat, a heart has no rate.


@kernel
def find_beats(
    x: Array, raw: Array, rate: float, origin: float, likeness: float, cover: float,
    unsteady: float, beats: Array, heights: Array, shape: Array,
) -> tuple[float, int]:  # fmt: skip
    """Return the beats a minute in `x`, or NaN for poor signal, and the number of `beats`.

    `x` begins at the time `origin` and lasts `HISTORY_SECONDS`; `raw` is what the filter was given.
    Each beat must correlate with the mean of the others by `likeness`. The intervals between such
    beats must fill the share `cover` of the window, and change from one to the next by less than
    the share `unsteady` on average. `beats` gets their times, with NaN for a peak of another shape.
    `heights` and `shape` are room to work in, each as long as `x`.
    """
    apart = int(APART_SECONDS * rate)
    stop = len(x) - apart
    start = stop - int(WINDOW_SECONDS * rate)
    skew = power = size = 0.0
    for t in range(start, stop):
        skew, power, size = skew + x[t] * x[t] * x[t], power + x[t] * x[t], size + abs(raw[t])
    sign = 1.0 if skew > 0 else -1.0

    places, n = beats, 0
    for t in range(start, stop):
        value = sign * x[t]
        if value > 0 and value > sign * x[t - 1] and value >= sign * x[t + 1]:
            k = 2
            while k <= apart and value > sign * x[t - k] and value >= sign * x[t + k]:
                k += 1
            if k > apart:
                places[n], heights[n] = t, value
                n += 1
    if n < _FEWEST_BEATS:
        return math.nan, 0

    typical = _ranked(heights, n, n - _FEWEST_BEATS)  # A few artefacts may be higher than any beat.
    least = _LEAST_HEIGHT * typical
    found, n = n, 0
    for k in range(found):
        is_near = n > 0 and places[k] - places[n - 1] < _ECHO_SECONDS * rate
        if heights[k] > least and not (is_near and heights[k] < _ECHO_HEIGHT * heights[n - 1]):
            places[n], heights[n] = places[k], heights[k]
            n += 1
    n_waves, lobes_until = 0, 0.0
    for t in range(start, stop):
        if sign * x[t] > _WAVE_HEIGHT * typical >= sign * x[t - 1] and t > lobes_until:
            n_waves, lobes_until = n_waves + 1, t + _LOBES_SECONDS * rate
    for k in range(n - 1):
        heights[k] = places[k + 1] - places[k]
    usual = _ranked(heights, n - 1, (n - 1) // 2)
    is_possible = _SHORTEST_SECONDS * rate <= usual <= _LONGEST_SECONDS * rate
    is_sharp = typical > _SHARP * math.sqrt(power / (stop - start))
    is_residue = typical < (_SHARP_RESIDUE if is_sharp else _RESIDUE) * size / (stop - start)
    if n < _FEWEST_BEATS or n_waves > _WAVES_PER_BEAT * n or is_residue or not is_possible:
        return math.nan, 0

    before = int(usual / 2)
    for t in range(before + apart):
        shape[t] = 0.0
    for k in range(n):
        first, energy = int(places[k]) - before, 0.0
        for t in range(before + apart):
            energy += x[first + t] * x[first + t]
        scale = heights[k] = 1 / math.sqrt(energy)
        for t in range(before + apart):
            shape[t] += scale * x[first + t]
    total = 0.0
    for t in range(before + apart):
        total += shape[t] * shape[t]

    count = pairs = 0
    covered = changes = newest = 0.0
    previous = last_interval = math.nan
    for k in range(n):
        at, product = int(places[k]), 0.0
        for t in range(before + apart):
            product += heights[k] * x[at - before + t] * shape[t]
        is_alike = product - 1 > likeness * math.sqrt(total - 2 * product + 1)
        # The top of a parabola through three samples times the beat to about a millisecond.
        top = at + 0.5 * (x[at - 1] - x[at + 1]) / (x[at - 1] - 2 * x[at] + x[at + 1])
        top = top if is_alike else math.nan
        beats[k], interval, previous = origin + top / rate, top - previous, top
        if abs(interval - usual) <= UNEVEN * usual:
            count, covered, newest = count + 1, covered + interval, top
            if last_interval > 0:
                pairs, changes = pairs + 1, changes + abs(interval - last_interval)
            last_interval = interval
        else:
            last_interval = math.nan
    is_steady = changes < unsteady * usual * pairs and stop - newest < _SILENT_SECONDS * rate
    if is_steady and covered + usual >= cover * WINDOW_SECONDS * rate:
        return 60 * rate * count / covered, n
    return math.nan, 0


@part
def _ranked(values: Array, n: int, rank: int) -> float:
    """Return the value that has `rank` among the first `n`, counted from the lowest."""
    best = 0.0
    for k in range(n):
        lower = 0
        for other in range(n):
            lower += values[other] < values[k]
        if lower <= rank and values[k] > best:
            best = values[k]
    return best
