"""The front end's loops. Signals are (n_samples, n_channels) here, so channels vectorise."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel

N_FACTS = 6
MISSING, SPREAD, EXTREME, PINNED, MAINS, GONE = range(N_FACTS)
"""What a channel's samples looked like in one hop, at the source: the share that was lost, their
range, their extreme value, the share of samples at it, the RMS of mains hum, and 1 if the hop
ends in a long gap."""

_ABSURD_MICROVOLTS = 1e8
_OFFSET_MICROVOLTS = 300.0


@kernel
def run_biquads(x: Array, sections: Array, state: Array) -> Array:
    """Filter with SciPy's second-order `sections`; `state` is (n_sections, 2, n_channels)."""
    y = x.copy()
    for k in range(len(sections)):
        b0, b1, b2 = sections[k, 0], sections[k, 1], sections[k, 2]
        a1, a2 = sections[k, 4], sections[k, 5]
        first, second = state[k, 0], state[k, 1]
        for t in range(len(y)):
            row = y[t]
            for c in range(len(row)):
                value = row[c]
                result = b0 * value + first[c]
                first[c] = b1 * value - a1 * result + second[c]
                second[c] = b2 * value - a2 * result
                row[c] = result
    return y


@kernel
def bridge_gaps(
    raw: Array, ends: Array, longest: int, last: Array, offsets: Array, absent: Array,
    was_zero: Array, picks: Array, facts: Array,
) -> Array:  # fmt: skip
    """Return `raw` less each channel's offset, holding its last value over missing samples.

    Zeros are missing too where they fill a packet: twice in a row, on all `picks` at once, or
    far from the channel's level. The offset is set anew after an absence beyond `longest`, so
    that the signal resumes without a step. Hop k stops at `ends[k]`, and `facts[k, MISSING]` gains
    its counts.
    """
    out, hop = np.empty_like(raw), 0
    for t in range(len(raw)):
        all_zero = True
        for k in range(len(picks)):
            all_zero &= raw[t, picks[k]] == 0
        for c in range(raw.shape[1]):
            value = raw[t, c]
            far = abs(last[c] + offsets[c]) > _OFFSET_MICROVOLTS or absent[c] > longest
            filler = value == 0 and (all_zero or was_zero[c] or far)
            was_zero[c] = value == 0
            if filler or not abs(value) < _ABSURD_MICROVOLTS:
                facts[hop, MISSING, c] += 1
                absent[c] += 1
            else:
                if absent[c] > longest:
                    offsets[c] = value - last[c]
                last[c], absent[c] = value - offsets[c], 0
            out[t, c] = last[c]
        if t + 1 == ends[hop]:
            for c in range(raw.shape[1]):
                facts[hop, GONE, c] = absent[c] >= longest
            hop += 1
    return out


@kernel
def describe_hops(raw: Array, bridged: Array, notched: Array, ends: Array, facts: Array) -> None:
    """Complete the `facts` that `bridge_gaps` began, (n_hops, N_FACTS, n_channels)."""
    n_channels = raw.shape[1]
    top, bottom = np.empty(n_channels), np.empty(n_channels)
    for hop in range(len(ends)):
        start, stop = np.uint64(ends[hop - 1] if hop else 0), np.uint64(ends[hop])
        extreme, pinned, mains = facts[hop, EXTREME], facts[hop, PINNED], facts[hop, MAINS]
        top[:], bottom[:] = -np.inf, np.inf
        for t in range(start, stop):
            for c in range(n_channels):
                top[c], bottom[c] = max(top[c], bridged[t, c]), min(bottom[c], bridged[t, c])
                extreme[c] = abs(raw[t, c]) if abs(raw[t, c]) > extreme[c] else extreme[c]
                mains[c] += (bridged[t, c] - notched[t, c]) ** 2
        for t in range(start, stop):
            for c in range(n_channels):
                pinned[c] += abs(raw[t, c]) == extreme[c]
        for c in range(n_channels):
            facts[hop, MISSING, c] /= stop - start
            facts[hop, SPREAD, c] = top[c] - bottom[c]
            pinned[c], mains[c] = pinned[c] / (stop - start), np.sqrt(mains[c] / (stop - start))


@kernel
def join_changes(changes: Array, less_average: bool, level: Array) -> None:
    """Turn each hop's changes from its start, (n_hops, n_samples, n_channels), into levels."""
    n_hops, n_samples, n_channels = changes.shape
    for hop in range(n_hops):
        for t in range(n_samples):
            average = 0.0
            for c in range(n_channels if less_average else 0):
                average += changes[hop, t, c]
            average /= n_channels
            for c in range(n_channels):
                changes[hop, t, c] = changes[hop, t, c] - average + level[c]
        for c in range(n_channels):
            level[c] = changes[hop, -1, c]


@kernel
def interpolate(x: Array, first: float, stride: float, reach: int, taps: Array, out: Array) -> None:
    """Resample `x` at `first + k * stride`. `taps` is one side of a filter `reach` samples long."""
    resolution = (len(taps) - 2) / reach
    out[:] = 0
    for k in range(len(out)):
        centre, row = first + k * stride, out[k]
        for n in range(int(centre) - reach + 1, min(int(centre) + reach + 1, len(x))):
            place = abs(n - centre) * resolution
            whole = int(place)
            weight = taps[whole] + (taps[whole + 1] - taps[whole]) * (place - whole)
            source = x[n]
            for c in range(len(row)):
                row[c] += weight * source[c]
