"""Timestamps that are not what they should be: in another unit, or worked out at a wrong rate."""

import time

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.timing.rate import LONGEST_PACKET_SECONDS, measure_rate

_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_MOST_SECONDS = 1e10  # No clock in seconds gets so far.
_NEAR_NOW = 0.1  # A stamp within this share of the Unix time, some years, is on that clock.
_TOO_SLOW = 50  # Stamps that show so many times fewer samples than are declared are not seconds.
_WRONG_RATE = 2.5  # No declared rate is wrong by a larger factor.
_TYPICAL_RATE = 250.0  # For a stream that declares none. Most rates are within that factor of it.
_UNIT_SECONDS = 4.0  # Of samples: enough to tell a unit from one jump, even with long bursts.
_BACK_DATED_ERROR = 0.002  # Of a step that LSL worked out: only rounding.


def seconds_per_unit(stamps: Array, declared: float) -> float:
    """Return the unit of a source's stamps. Its `declared` rate may be 0."""
    known = stamps[np.isfinite(stamps)]
    measured = measure_rate(stamps) if declared > 0 else None
    if not measured:
        return (_unix_unit(known[0]) if len(known) else None) or 1.0
    if measured == 1 and declared > _TOO_SLOW and 1 / declared not in _UNITS:
        return 1 / declared  # They number the samples.
    fitting = (u for u in _UNITS if 1 / _WRONG_RATE < measured / u / declared < _WRONG_RATE)
    return next(fitting, 1.0)


def unit_note(title: str, unit: float) -> str:
    """Tell the user that stamps were converted."""
    return f"{title} has timestamps in {_UNITS.get(unit, 'samples')}. They are converted."


class StampUnit:
    """Convert a stream's stamps to seconds.

    Samples wait only while the stamps run far too fast for seconds and their unit is still open.
    """

    def __init__(self, rate: float) -> None:
        self.unit: float | None = None
        """In seconds, once it is known."""
        self._rate, self._origin = rate or _TYPICAL_RATE, 0.0
        self._opening = np.empty(0)
        self._held: list[Array] = []

    def push(self, samples: Array, stamps: Array) -> tuple[Array, Array]:
        """Return the (n_samples, n_columns) that need not wait, and their stamps in seconds."""
        if self.unit is None:
            self._opening = np.concatenate([self._opening, stamps])
            self._held.append(samples.copy())
            if self._must_wait():
                return samples[:0], stamps[:0]
            samples, self._held = np.vstack(self._held), []
            stamps = self._opening[len(self._opening) - len(samples) :]
        if self.unit is None or self.unit == 1:
            return samples, stamps
        return samples, self._origin + (stamps - self._origin) * self.unit

    def _must_wait(self) -> bool:
        known, seconds = self._opening[np.isfinite(self._opening)], len(self._opening) / self._rate
        is_huge = len(known) > 0 and abs(known[0]) > _MOST_SECONDS
        self.unit = _unix_unit(known[0]) if is_huge else None
        if self.unit is None and seconds >= _UNIT_SECONDS:
            self.unit = seconds_per_unit(self._opening, self._rate)
            # Counting from the first stamp joins on to those that were passed as they came.
            self._origin = known[0] if len(known) and not is_huge else 0.0
        is_racing = len(known) > 0 and np.ptp(known) > _TOO_SLOW * seconds
        return self.unit is None and bool(is_huge or is_racing)


class Redater:
    """Space each packet's samples at the true `rate`, from its first.

    LSL stamps a packet's last sample, and dates the others back at the `declared` rate. If that is
    wrong, packets seem to overlap or to leave gaps. A run that is too long for a packet shows a
    source that counts its stamps, so its shift is kept for what follows.
    """

    def __init__(self, declared: float, rate: float) -> None:
        self._declared, self._rate = declared, rate
        self._last, self._run, self._shift = np.nan, 0, 0.0

    def push(self, stamps: Array) -> Array:
        """Return the mended stamps."""
        if not len(stamps):
            return stamps
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(stamps, prepend=self._last) * self._declared
        is_first = ~(np.abs(steps - 1) < _BACK_DATED_ERROR)
        index, error = np.arange(len(stamps)), 1 / self._rate - 1 / self._declared
        runs = index - np.maximum.accumulate(np.where(is_first, index, -1 - self._run))
        ended = np.concatenate([[self._run], runs[:-1]]) * is_first
        kept = np.where(ended > LONGEST_PACKET_SECONDS * self._rate, ended * error, 0)
        shifts = np.cumsum(np.concatenate([[self._shift], kept]))[1:]
        self._last, self._run, self._shift = stamps[-1], runs[-1], shifts[-1]
        return stamps + shifts + runs * error


def _unix_unit(stamp: float) -> float | None:
    return next((u for u in _UNITS if abs(stamp * u / time.time() - 1) < _NEAR_NOW), None)
