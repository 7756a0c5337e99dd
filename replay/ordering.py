"""The true order of a file's rows, where some came late or twice.

The live code finds such strays, and can only drop them. In a file, the late ones go back.
"""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.source.counters import count_samples
from affectscope.realtime.source.timeline import BREAK_SECONDS, Timeline

_MOST_UNEXPLAINED = 0.02
"""A counter that misplaces a larger share of the rows counts something else, such as packets."""

_LONGEST_ODD_LAP = 1024
_RECENT_GAPS = 2000


def by_stamps(signal: Array, stamps: Array, rate: float) -> tuple[Array, int]:
    """Return the rows to use, in their true order, and how many of them came late."""
    if (np.diff(stamps) > 0).all():
        return np.arange(len(stamps)), 0
    kept, strays = _sort_out(signal, stamps, None, rate)
    return _with_late(kept, strays, (stamps - stamps[0]) * rate)


def by_counter(
    signal: Array, stamps: Array, counts: Array, rate: float
) -> tuple[Array, int, Array] | None:
    """Return the same and each row's sample number, or None if `counts` do not count samples."""
    kept, strays = _sort_out(signal, stamps, counts, rate)
    numbers = _numbers(counts, kept, restart=0)
    if numbers is None:
        return None
    rows, late = _with_late(kept, strays, numbers)
    steps = np.nan_to_num(np.diff(numbers[rows])).round().astype(np.int64)
    if len(kept) + len(strays) - len(rows) + (steps < 1).sum() > _MOST_UNEXPLAINED * len(stamps):
        return None
    return rows, late, np.r_[0, np.cumsum(np.maximum(steps, 1))]


def by_counter_alone(signal: Array, counts: Array, rate: float) -> Array | None:
    """Return each row's sample number in a file without stamps, or None as `by_counter` does.

    A counter that goes round looks the same after a long loss as for a late sample. It is a late
    one only if its place is free, or is taken by its own copy.
    """
    everything, signal = np.arange(len(counts)), np.nan_to_num(signal)
    if (np.diff(counts) == 1).all():
        return everything
    kept, _ = _sort_out(signal, everything / rate, counts, rate)
    for rows, most_wrong in ((kept, 0), (everything, _MOST_UNEXPLAINED)):
        numbers = _numbers(counts, rows, restart=round(BREAK_SECONDS * rate))
        if numbers is not None and np.isfinite(numbers).all():
            _, first, alike = np.unique(numbers, return_index=True, return_inverse=True)
            if (signal != signal[:, first[alike]]).any(axis=0).mean() <= most_wrong:
                return np.round(numbers - numbers.min()).astype(np.int64)
    return None


def _numbers(counts: Array, kept: Array, restart: int) -> Array | None:
    """Number the `kept` rows, and each other one by how far it is behind the newest of those.

    Where the count starts again in mid-lap, as after a lost connection, `restart` are skipped.
    """
    values, numbers, done = counts[kept], np.zeros(len(counts)), 0
    tops = np.maximum(values[:-1] + 1, 1)
    is_full = (np.abs(np.log2(tops) % 1 - 0.5) > 0.45) | (tops % 10_000 <= 1)
    restarts = np.flatnonzero((tops > _LONGEST_ODD_LAP) & (values[1:] <= 1) & ~is_full) + 1
    for rows in np.split(kept, restarts):
        counted = count_samples(counts[rows])
        if counted is None and len(rows) > len(kept) / 2:
            return None
        numbers[rows] = done + (np.arange(len(rows)) if counted is None else counted)
        done = numbers[rows].max() + 1 + restart
    others = np.setdiff1d(np.arange(len(counts)), kept, assume_unique=True)
    if len(others):
        newest = kept[np.maximum(np.searchsorted(kept, others) - 1, 0)]
        stride = max(np.nanmedian(np.diff(values)), 1)
        lap = np.nanmax(counts) - np.nanmin(counts) + stride
        numbers[others] = numbers[newest] - (counts[newest] - counts[others]) % lap / stride
    return numbers


def order_notes(late: int, dropped: int) -> list[str]:
    """Tell the user how many rows were moved, and how many left out."""
    notes = [f"{late} sample(s) came late, and are put back in order."] if late else []
    if dropped:
        notes.append(f"{dropped} sample(s) came twice or out of turn, and are left out.")
    return notes


def _sort_out(
    signal: Array, stamps: Array, counts: Array | None, rate: float
) -> tuple[Array, Array]:
    """Return the rows that came in their turn, and the others that are no mere copies."""
    is_stray = Timeline(rate).place(signal, stamps, counts) < 0
    keys = stamps if counts is None else counts
    alike = np.flatnonzero(np.isin(keys, keys[is_stray]))
    table = np.nan_to_num(np.vstack([keys[alike], signal[:, alike]]))
    is_copy = is_stray.copy()
    is_copy[alike[np.unique(table, axis=1, return_index=True)[1]]] = False
    is_stray[0] = False
    return np.flatnonzero(~is_stray), np.flatnonzero(is_stray & ~is_copy)


def _with_late(kept: Array, strays: Array, keys: Array) -> tuple[Array, int]:
    """Put each run of strays into the gap where its `keys`, which are in samples, belong."""
    if not len(strays) or len(kept) < 2:
        return kept, 0
    steps = np.diff(keys[kept])
    jitter = 3 * np.quantile(np.abs(steps - 1), 0.75)
    # How far the rows that came in their turn can lie behind, leaving aside resets of the clock.
    doubt = 1.5 * np.quantile(-steps[steps < 0], 0.95) if (steps < 0).sum() > 20 else 0
    gaps = np.flatnonzero(steps > 1.5)
    is_apart = (np.diff(strays) > 1) | (np.abs(np.diff(keys[strays]) - 1) > jitter + 0.5)
    moves, late = [], 0
    for run in np.split(strays, np.flatnonzero(is_apart) + 1):
        newest, middle = int(np.searchsorted(kept, run[0])) - 1, np.median(keys[run])
        recent = gaps[: np.searchsorted(gaps, newest)][-_RECENT_GAPS:]
        start, stop = keys[kept[recent]], keys[kept[recent + 1]]
        fitting = recent[(start < middle) & (middle < stop) & (stop - start > 0.7 * len(run))]
        if doubt and keys[kept[newest]] - keys[run[0]] <= doubt:
            moves.append((newest, np.inf, run))
        elif fitting.size:
            moves.append((fitting[steps[fitting].argmax()], middle, run))
            late += len(run)
    moves.sort(key=lambda move: move[:2])
    places = [place + 1 for place, _, run in moves for _ in run]
    return np.insert(kept, places, [row for *_, run in moves for row in run]), late
