"""Samples that come twice, or after their turn, told apart from stamps that are merely untidy."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel

_JITTER_SECONDS = 0.03
_RECENT_STEPS = 48


def new_stray_state() -> Array:
    """Return the `state` of `find_strays` before a source's first sample."""
    return np.array([-np.inf, 0.0])


@kernel
def summarise(signal: Array) -> Array:
    """Return a number per sample that differs where the values do. It is NaN where all are."""
    sums = np.full(signal.shape[1], np.nan)
    for c in range(len(signal)):
        for n in range(len(sums)):
            if np.isfinite(signal[c, n]):
                sums[n] = signal[c, n] * (1 + c / np.pi) + (0.0 if np.isnan(sums[n]) else sums[n])
    return sums


@kernel
def find_strays(
    stamps: Array, sums: Array, counted: Array, period: float, reset: float, history: Array,
    state: Array,
) -> Array:  # fmt: skip
    """Return whether to drop each sample, as far as that can be told before more have come.

    Samples that are stamped behind the newest are kept if they run smoothly up to it, as those of
    overlapping packets do. If the stream then jumps over to where it was, they came late. Going
    back by over `reset` seconds is a new clock, except into a gap. `history` is a ring of the kept
    samples' stamps and sums, and `state` holds the newest stamp and how many were kept.
    """
    newest, kept = state[0], int(state[1])
    drop = np.zeros(len(stamps), np.bool_)
    n = 0
    while n < len(stamps):
        stop, behind = n + 1, newest - stamps[n]
        if np.isfinite(counted[n]):
            drop[n] = counted[n] < 1
        elif 0 < behind < reset and np.isnan(sums[n]):
            drop[n] = True  # A placeholder for a gap that was already counted.
        elif behind >= 0 and _is_repeat(stamps[n], sums[n], history, kept):
            drop[n] = True
        elif behind > 0:
            jitter, is_in_gap = _jitter(history, kept), _is_in_gap(stamps[n], period, history, kept)
            if behind > jitter and (is_in_gap or _JITTER_SECONDS < behind < reset):
                last, has_jumped = stamps[n], False
                while stop < len(stamps) and (stop - n) * period < reset:
                    drop[stop] = _is_repeat(stamps[stop], sums[stop], history, kept)
                    if not drop[stop]:
                        has_jumped = stamps[stop] - last > period + max(period / 2, jitter)
                        if has_jumped or not stamps[stop] < newest - jitter:
                            break
                        last = stamps[stop]
                    stop += 1
                if stop == len(stamps):
                    break
                if has_jumped:
                    drop[n:stop] = True
                elif stamps[stop] < newest - jitter:
                    newest = last
        for k in range(n, stop):
            if not drop[k] and np.isfinite(stamps[k]):
                is_reset = stamps[k] <= newest - reset
                newest = stamps[k] if is_reset else max(newest, stamps[k])
                kept = 0 if is_reset else kept
                history[kept % len(history), 0] = stamps[k]
                history[kept % len(history), 1] = sums[k]
                kept += 1
        n = stop
    state[0], state[1] = newest, kept
    return drop[:n]


@kernel
def _is_repeat(stamp: float, value: float, history: Array, kept: int) -> bool:
    size = len(history)
    for k in range(kept - 1, max(kept - size, 0) - 1, -1):
        if history[k % size, 0] == stamp and history[k % size, 1] == value:
            # A flat signal under coarse stamps repeats itself too.
            return value != 0 and k > 0 and history[(k - 1) % size, 1] != value
        if history[k % size, 0] < stamp - _JITTER_SECONDS:
            break
    return False


@kernel
def _is_in_gap(stamp: float, period: float, history: Array, kept: int) -> bool:
    size = len(history)
    for k in range(kept - 2, max(kept - size, 0) - 1, -1):
        if history[k % size, 0] <= stamp:
            return history[(k + 1) % size, 0] - history[k % size, 0] > 1.5 * period
    return False


@kernel
def _jitter(history: Array, kept: int) -> float:
    """Return how far jitter alone can put a stamp behind: most steps are alike without it."""
    size, count = len(history), min(kept - 2, _RECENT_STEPS)
    if count < 8:
        return _JITTER_SECONDS
    bends = np.empty(count)
    for k in range(count):
        at = kept - 2 - k
        bend = history[(at + 1) % size, 0] - history[at % size, 0]
        bend = abs(bend - history[at % size, 0] + history[(at - 1) % size, 0])
        while k and bends[k - 1] > bend:  # Sorting by hand compiles much faster than np.median.
            bends[k] = bends[k - 1]
            k -= 1
        bends[k] = bend
    return 8 * bends[count // 3]
