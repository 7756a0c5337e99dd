"""A column that numbers the samples, and so shows losses that the timestamps hide.

It may go round, start again, skip, repeat, or turn out not to count at all.
"""

from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array, new_state
from affectscope.realtime.kernels.jit import kernel

SHORTEST_LAP = 100  # On a shorter lap, a lost packet or two would look like a step back.

_PROOF_STEPS = 8  # Equal steps in a row. A column of noise does not make so many.
_DISPROOF_STEPS = 32  # Unequal steps in a row. A bad link does not make so many.
_LARGEST_STRIDE = 8  # A Cyton with a Daisy counts in twos; larger steps are those of a clock.
_WRAP_SAMPLES = 4  # If the counter goes round within so many samples' time, none were lost.
_FILE_RESET_SAMPLES = 1000.0  # In a file, no sample comes later than this.
_LONGEST_ODD_LAP = 1024  # A longer lap is a power of two, or a round decimal number.
_DECIMAL_LAP = 10_000
_FULL_LAP = 0.96  # A count that comes this near to a power of two goes round there.
_NEARLY_WHOLE, _WHOLE_SHARE = 0.3, 0.9  # EDF scales a counter, but leaves most values this near.


class Counter:
    """Follow a counter. Going back by `reset` samples starts a new count."""

    def __init__(self, reset: float, lap: float = 0.0) -> None:
        self._reset = float(reset)
        self._state = new_state(
            previous=np.nan,
            newest=np.nan,  # The value of the last sample that came in its turn.
            newest_time=np.nan,
            stride=0,  # The step from one sample to the next.
            streak=0,  # Equal steps in a row, or minus the unequal ones.
            is_believed=False,
            top=0,
            lap=lap,  # After how much the values repeat; 0 if they have not.
            knows_lap=bool(lap),
            behind=0,  # Samples in a row that came after their turn.
        )

    def push(self, values: Array, times: Array) -> Array:
        """Return by how many samples each is ahead of the newest before it, or NaN if unknown.

        `times` are in samples, and tell a late sample from a loss where the counter goes round.
        """
        moved = np.full(len(values), np.nan)
        _follow(np.array(values, np.float64), times, self._reset, self._state, moved)
        return moved


def whole_counts(values: Array) -> Array | None:
    """Round a file's counter. Values that are far from whole are none."""
    with np.errstate(invalid="ignore"):
        rounded = np.round(np.where(np.abs(values) < 2**53, values, np.nan))
        return rounded if (np.abs(values - rounded) < _NEARLY_WHOLE).mean() > _WHOLE_SHARE else None


def number_rows(counts: Array, in_turn: Array, restart: int = 0) -> Array | None:
    """Return the sample number of each row of a file, or None if `counts` do not count samples.

    Between the rows `in_turn`, a step back is a loss. Each other row is numbered by how far it is
    behind the newest of those. Where the count starts again in mid-lap, `restart` are skipped.
    """
    values, numbers, done = counts[in_turn], np.zeros(len(counts)), 0
    falls = np.flatnonzero((values[:-1] >= _LONGEST_ODD_LAP) & (values[1:] <= 1))
    laps = values[falls] + 1
    off = laps / 2 ** np.round(np.log2(laps))
    is_full = (np.abs(off - 1) < 1 - _FULL_LAP) | (laps % _DECIMAL_LAP <= 1)
    for rows in np.split(in_turn, falls[~is_full] + 1):
        counted = _count(counts[rows])
        if counted is None and len(rows) > len(in_turn) / 2:
            return None
        numbers[rows] = done + (np.arange(len(rows)) if counted is None else counted)
        done = numbers[rows].max() + 1 + restart
    others = np.setdiff1d(np.arange(len(counts)), in_turn, assume_unique=True)
    if len(others):
        newest = in_turn[np.maximum(np.searchsorted(in_turn, others) - 1, 0)]
        stride = max(np.nanmedian(np.diff(values)), 1)
        lap = np.nanmax(counts) - np.nanmin(counts) + stride
        numbers[others] = numbers[newest] - (counts[newest] - counts[others]) % lap / stride
    return numbers


def _count(values: Array) -> Array | None:
    known = values[np.isfinite(values)]
    steps, lap = np.diff(known), 0.0
    if (steps > 0).any() and (steps < -np.ptp(known) / 2).any():
        lap = np.ptp(known) + np.median(steps[steps > 0])
        # A long lap may be seen only once, and a loss at its very end would shorten it.
        whole = 2.0 ** np.ceil(np.log2(max(lap, 1)))
        lap = whole if lap > max(_LONGEST_ODD_LAP, _FULL_LAP * whole) else lap
    far_apart = (lap + 1) * np.arange(len(values))
    moved = Counter(_FILE_RESET_SAMPLES, lap).push(values, far_apart)
    if not np.isfinite(moved).sum() > len(values) / 2:
        return None
    moved = np.nan_to_num(moved, nan=1).astype(np.int64)
    return np.cumsum(np.maximum(moved, 0)) + np.minimum(moved, 0) - 1


@kernel
def _follow(values: Array, times: Array, reset: float, s: Any, moved: Array) -> None:
    for n in range(len(values)):
        value = values[n]
        if not np.isfinite(value) or s.behind > reset:  # What stays behind is no counter.
            s.previous, s.newest = s.previous + s.stride, s.newest + s.stride
            continue
        step, follows_newest, s.previous = value - s.previous, s.previous == s.newest, value
        if step == s.stride and s.stride:
            s.streak = max(s.streak, 0.0) + 1
        else:
            s.streak = min(s.streak, 0.0) - 1
            if not s.is_believed:
                s.stride = step if 1 <= step <= _LARGEST_STRIDE and step % 1 == 0 else 0.0
        s.is_believed = s.streak > -_DISPROOF_STEPS if s.is_believed else s.streak >= _PROOF_STEPS
        s.top = max(s.top, value)
        if s.is_believed:
            ahead, elapsed = value - s.newest, (times[n] - s.newest_time) * s.stride
            if not s.knows_lap:
                goes_round = ahead < -s.top / 2 and not elapsed < ahead / 2
                is_clean = s.newest == s.top and value <= 1 and elapsed < _WRAP_SAMPLES * s.stride
                if goes_round and is_clean:
                    s.lap = s.top - value + s.stride
                elif (goes_round and not s.lap) or 0 < s.lap < s.top:  # Its end was not seen.
                    s.lap = 2.0 ** np.ceil(np.log2(s.top + 1))
            if s.lap:
                ahead = (ahead + s.lap / 2) % s.lap - s.lap / 2
                if ahead < 0 and elapsed > s.lap / 2:
                    ahead += s.lap
                elif -reset * s.stride < elapsed < 0 and not (ahead == s.stride and follows_newest):
                    ahead -= s.lap * max(np.rint((ahead - elapsed) / s.lap), 0.0)
            is_usable = s.knows_lap or not 0 < s.lap < SHORTEST_LAP
            if is_usable and ahead % s.stride == 0 and ahead > -reset * s.stride:
                moved[n] = ahead / s.stride
        s.behind = s.behind + 1 if moved[n] < 1 else 0.0
        if not s.behind:
            s.newest, s.newest_time = value, times[n]
