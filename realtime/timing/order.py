"""Strays: samples that come twice or after their turn, told apart from merely untidy stamps.

A stream can only drop them. In a file, the late ones go back to their places.
"""

from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array, new_state
from affectscope.realtime.kernels.jit import kernel, part
from affectscope.realtime.timing.counter import Counter, number_rows, unpack_packets
from affectscope.realtime.timing.gaps import CLOCK_RESET_SECONDS, JITTER_SECONDS
from affectscope.realtime.timing.rate import measure_rate

_HISTORY_SECONDS = 10.0  # Longer than any link holds a packet back.
_GAP_PERIODS = 1.5  # A longer step has room for a sample.
_FEWEST_STEPS, _RECENT_STEPS = 8, 48  # To measure the jitter on: up to a few packets.
_BEND_MARGIN = 8  # The jitter, in changes of step. A third of the changes are smaller than one.

# In a file. The margins were set on the simulated faults in the tests.
_MOST_UNEXPLAINED = 0.02  # A counter that misplaces a larger share of the rows counts no samples.
_LEAST_SHARED = 0.4  # Of the rows. In packets of two, half repeat the number before.
_RECENT_GAPS = 2000  # Where a late packet may belong. It bounds the search in a long file.
_JITTER_MARGIN, _JITTER_QUANTILE = 3, 0.75  # Strays that are further apart are two packets.
_LEAST_ROOM = 0.7  # Of a late packet's length. Jitter can narrow its gap.


class StrayFinder:
    """Find the strays in a stream.

    Samples that are stamped behind the newest are kept if they run smoothly up to it, as those of
    overlapping packets do. If the stream then jumps over to where it was, they came late.
    """

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._state = new_state(newest=-np.inf, n_kept=0)
        # Rings of the samples that were kept.
        self._stamps, self._sums = np.empty((2, round(_HISTORY_SECONDS * rate)))
        self._bends = np.empty(_RECENT_STEPS)

    def push(self, stamps: Array, sums: Array, moved: Array) -> Array:
        """Return which samples are strays, as far as that can be told. Push the others again.

        `sums` are from `checksums`. `moved` is how far a counter moved at each sample, or NaN.
        """
        drop, memory = np.zeros(len(stamps), bool), (self._stamps, self._sums, self._bends)
        return drop[: _find_strays(stamps, sums, moved, self._period, *memory, self._state, drop)]


def checksums(signal: Array) -> Array:
    """Return a number per sample that differs where the values do. It is NaN where all are."""
    sums = np.full(signal.shape[1], np.nan)
    _add_up(np.array(signal, np.float64, order="C"), sums)
    return sums


def order_by_stamps(signal: Array, stamps: Array, rate: float) -> tuple[Array, int]:
    """Return a file's rows to use, in their true order, and how many of them came late."""
    if (np.diff(stamps) > 0).all():
        return np.arange(len(stamps)), 0
    return _with_late(*_sort_out(signal, stamps, None, rate), (stamps - stamps[0]) * rate)


def as_samples(signal: Array, stamps: Array, counts: Array, rate: float) -> tuple[Array, Array]:
    """Return a file's stamps and counter as they would be if each sample had its own."""
    if (counts[1:] == counts[:-1]).mean() < _LEAST_SHARED:
        return stamps, counts
    packets, sums, reset = counts, checksums(signal), CLOCK_RESET_SECONDS * rate
    for _ in range(2):  # Lost laps are told by the rate, which the losses had lowered at first.
        counts, is_spread = unpack_packets(packets, stamps * rate, sums, reset)
        if counts is packets:
            return stamps, counts
        in_turn = ~is_spread & (np.diff(np.maximum.accumulate(counts), prepend=-np.inf) > 0)
        rate = measure_rate(stamps[in_turn], counts[in_turn]) or rate
    if is_spread.any():
        stamps = np.where(is_spread, np.interp(counts, counts[in_turn], stamps[in_turn]), stamps)
    return stamps, counts


def order_by_counter(
    signal: Array, stamps: Array, counts: Array, rate: float
) -> tuple[Array, int, Array] | None:
    """Return the same and each row's sample number, or None if `counts` do not count samples."""
    in_turn, strays = _sort_out(signal, stamps, counts, rate)
    numbers = number_rows(counts, in_turn)
    if numbers is None:
        return None
    rows, late = _with_late(in_turn, strays, numbers)
    steps = np.nan_to_num(np.diff(numbers[rows])).round().astype(np.int64)
    unexplained = len(in_turn) + len(strays) - len(rows) + (steps < 1).sum()
    if unexplained > _MOST_UNEXPLAINED * len(stamps):
        return None
    return rows, late, np.r_[0, np.cumsum(np.maximum(steps, 1))]


def number_without_stamps(signal: Array, counts: Array, rate: float, restart: int) -> Array | None:
    """Return each row's sample number by a counter alone, or None if it does not count samples.

    A counter that goes round looks the same after a long loss as for a late sample. It is a late
    one only if its place is free, or is taken by its own copy.
    """
    everything, signal = np.arange(len(counts)), np.nan_to_num(signal)
    if (np.diff(counts) == 1).all():
        return everything
    counts = as_samples(signal, everything * np.nan, counts, rate)[1]
    in_turn, _ = _sort_out(signal, everything / rate, counts, rate)
    for rows, most_wrong in ((in_turn, 0), (everything, _MOST_UNEXPLAINED)):
        numbers = number_rows(counts, rows, restart)
        if numbers is not None and np.isfinite(numbers).all():
            _, first, alike = np.unique(numbers, return_index=True, return_inverse=True)
            if (signal != signal[:, first[alike]]).any(axis=0).mean() <= most_wrong:
                return np.round(numbers - numbers.min()).astype(np.int64)
    return None


def _sort_out(
    signal: Array, stamps: Array, counts: Array | None, rate: float
) -> tuple[Array, Array]:
    """Return the rows that came in their turn, and the others that are no mere copies."""
    sums, moved, is_stray = checksums(signal), stamps * np.nan, np.ones(len(stamps), bool)
    if counts is not None:
        moved = Counter(CLOCK_RESET_SECONDS * rate).push(counts, stamps * rate, sums)[0]
    judged = StrayFinder(rate).push(stamps, sums, moved)
    is_stray[: len(judged)] = judged
    keys = stamps if counts is None else counts
    alike = np.flatnonzero(np.isin(keys, keys[is_stray]))
    table = np.nan_to_num([keys[alike], sums[alike]])
    is_copy = is_stray.copy()
    is_copy[alike[np.unique(table, axis=1, return_index=True)[1]]] = False
    return np.flatnonzero(~is_stray), np.flatnonzero(is_stray & ~is_copy)


def _with_late(in_turn: Array, strays: Array, keys: Array) -> tuple[Array, int]:
    """Put each run of strays into the gap where its `keys`, which are in samples, belong."""
    if not len(strays) or len(in_turn) < 2:
        return in_turn, 0
    steps = np.diff(keys[in_turn])
    jitter = _JITTER_MARGIN * np.quantile(np.abs(steps - 1), _JITTER_QUANTILE)
    gaps = np.flatnonzero(steps > _GAP_PERIODS)
    is_apart = (np.diff(strays) > 1) | (np.abs(np.diff(keys[strays]) - 1) > jitter + 0.5)
    moves, late = [], 0
    for run in np.split(strays, np.flatnonzero(is_apart) + 1):
        newest, middle = int(np.searchsorted(in_turn, run[0])) - 1, np.median(keys[run])
        recent = gaps[: np.searchsorted(gaps, newest)][-_RECENT_GAPS:]
        start, stop = keys[in_turn[recent]], keys[in_turn[recent + 1]]
        has_room = stop - start > _LEAST_ROOM * len(run)
        fitting = recent[(start < middle) & (middle < stop) & has_room]
        if fitting.size:
            moves.append((fitting[steps[fitting].argmax()], middle, run))
            late += len(run)
    moves.sort(key=lambda move: move[:2])
    places = [place + 1 for place, _, run in moves for _ in run]
    return np.insert(in_turn, places, [row for *_, run in moves for row in run]), late


@kernel
def _add_up(signal: Array, sums: Array) -> None:
    for c in range(len(signal)):
        for n in range(len(sums)):
            if np.isfinite(signal[c, n]):  # Irrational weights keep whole numbers from cancelling.
                sums[n] = signal[c, n] * (1 + c / np.pi) + (0.0 if np.isnan(sums[n]) else sums[n])


@kernel
def _find_strays(
    stamps: Array, sums: Array, counted: Array, period: float, old_stamps: Array, old_sums: Array,
    bends: Array, s: Any, drop: Array,
) -> int:  # fmt: skip
    """Fill in `drop`, and return how many samples were judged."""
    reset, n = CLOCK_RESET_SECONDS, np.int64(0)
    while n < len(stamps):
        stop, behind, n_kept, is_late = n + 1, s.newest - stamps[n], int(s.n_kept), False
        if np.isfinite(counted[n]):
            drop[n] = counted[n] < 1
        elif 0 < behind < reset and np.isnan(sums[n]):
            drop[n] = True  # A placeholder for a gap that was already counted.
        elif behind >= 0 and _is_repeat(stamps[n], sums[n], old_stamps, old_sums, n_kept):
            drop[n] = True
        elif behind > 0:
            jitter = _jitter(old_stamps, n_kept, bends)
            is_far = JITTER_SECONDS < behind < reset
            if behind > jitter and (is_far or _is_in_gap(stamps[n], period, old_stamps, n_kept)):
                last = stamps[n]
                while stop < len(stamps) and (stop - n) * period < reset:
                    drop[stop] = _is_repeat(stamps[stop], sums[stop], old_stamps, old_sums, n_kept)
                    if not drop[stop]:
                        is_late = stamps[stop] - last > period + max(period / 2, jitter)
                        if is_late or not stamps[stop] < s.newest - jitter:
                            break
                        last = stamps[stop]
                    stop += 1
                if stop == len(stamps):
                    break
                if not is_late and stamps[stop] < s.newest - jitter:
                    s.newest = last
        for k in range(n, stop):
            drop[k] |= is_late
            if not drop[k] and np.isfinite(stamps[k]):
                if stamps[k] <= s.newest - reset:
                    s.newest, s.n_kept = stamps[k], 0
                at = int(s.n_kept) % len(old_stamps)
                old_stamps[at], old_sums[at] = stamps[k], sums[k]
                s.newest, s.n_kept = max(s.newest, stamps[k]), s.n_kept + 1
        n = stop
    return int(n)


@part
def _is_repeat(stamp: float, value: float, stamps: Array, sums: Array, n_kept: int) -> bool:
    size = len(stamps)
    for k in range(n_kept - 1, max(n_kept - size, 0) - 1, -1):
        if stamps[k % size] == stamp and sums[k % size] == value:
            # A flat signal under coarse stamps repeats itself too.
            return value != 0 and k > 0 and sums[(k - 1) % size] != value
        if stamps[k % size] < stamp - JITTER_SECONDS:
            break
    return False


@part
def _is_in_gap(stamp: float, period: float, stamps: Array, n_kept: int) -> bool:
    size = len(stamps)
    for k in range(n_kept - 2, max(n_kept - size, 0) - 1, -1):
        if stamps[k % size] <= stamp:
            return stamps[(k + 1) % size] - stamps[k % size] > _GAP_PERIODS * period
    return False


@part
def _jitter(stamps: Array, n_kept: int, bends: Array) -> float:
    """Return how far jitter alone can put a stamp behind: most steps are alike without it."""
    size, count = len(stamps), min(n_kept - 2, len(bends))
    if count < _FEWEST_STEPS:
        return JITTER_SECONDS
    for k in range(count):
        at = n_kept - 2 - k
        step = stamps[(at + 1) % size] - stamps[at % size]
        bend = abs(step - stamps[at % size] + stamps[(at - 1) % size])
        while k and bends[k - 1] > bend:  # Sorting by hand compiles much faster than np.median.
            bends[k] = bends[k - 1]
            k -= 1
        bends[k] = bend
    return _BEND_MARGIN * bends[count // 3]
