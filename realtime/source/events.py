"""Markers from marker streams and from trigger channels, live and in a file alike."""

import math
import re
from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import MIN_RATE
from affectscope.realtime.lsl import RESULTS_TYPE
from affectscope.realtime.source.info import SourceInfo

_MARKER_TYPE = re.compile(r"markers?|events?|trig(gers?)?|stim(ul(us|i|ations?))?", re.IGNORECASE)
_MARKER_NAME = re.compile(r"marker|event|trigger|stimul", re.IGNORECASE)
_HELD_PERIODS = 2.5
"""A code that comes again within so many periods of a sampled stream is still being held."""
_HELD_SECONDS = 0.1
"""Allows for stamps that come in bursts."""

_TRIGGER_LABEL = re.compile(r"(trig(gers?)?|trg|markers?)[ _]?\d?|sti ?014|sti101", re.IGNORECASE)
_SUMS = ("STI 014", "STI101")
"""MNE's channels that add up the single trigger lines."""
_BIOSEMI = ("status", "trig1")
"""In these, the bits above the lowest 16 report the amplifier's state."""
_MOST_CODES_PER_SECOND = 20
"""A channel that starts more, on average, is a signal or a counter."""
_JUDGED_SECONDS = 5
"""So that a burst of codes at the very start is not taken for that."""
_LONGEST_PULSE_SECONDS = 1.0
_ROUNDING = 0.3
"""How far a code can be from a whole number after it was scaled, as in EDF."""


def is_marker_stream(info: SourceInfo, is_text: bool) -> bool:
    """Return whether a stream carries events. Numbers may also be measurements, such as a pulse."""
    if info.stream_type.lower() == RESULTS_TYPE:
        return False
    is_lone_number = len(info.labels) == 1 and not info.stream_type
    is_likely = is_text or is_lone_number or bool(_MARKER_NAME.search(info.name))
    return bool(_MARKER_TYPE.fullmatch(info.stream_type)) or (is_likely and not info.rate)


class MarkerTexts:
    """Turn one stream's samples into markers.

    A stream of numbers that has a rate may be a trigger line. It sends 0 for no event, and holds
    each code for some samples.
    """

    def __init__(self, rate: float) -> None:
        self._held_seconds = max(_HELD_PERIODS / rate, _HELD_SECONDS) if rate > 0 else None
        self._last: Sequence[object] = ()
        self._last_stamp = -math.inf

    def push(self, cells: Sequence[str | bytes | float], stamp: float) -> str | None:
        """Return the sample's text, or None if it is no new event."""
        if self._held_seconds and not any(isinstance(cell, str | bytes) for cell in cells):
            is_held = cells == self._last and abs(stamp - self._last_stamp) <= self._held_seconds
            self._last, self._last_stamp = cells, stamp
            if is_held or not any(cells):
                return None
        return " ".join(map(_as_text, cells))


class TriggerChannel:
    """Find where codes begin in one column, whatever its chunk sizes.

    Some ports rest at another value than 0, and send short pulses from there. So the first value
    counts only once a 0 or a long code shows that the port does not rest there.
    """

    def __init__(self, column: int, label: str, rate: float, prefix: str = "") -> None:
        self.column, self.label = column, label
        self.holds_codes = True
        """False once its values have turned out to be something else."""
        self._rate, self._prefix = rate, prefix
        self._mask = -1
        self._resting: int | None = None
        self._last = self._last_began = self._n_samples = self._n_codes = 0

    def push(self, values: Array) -> list[tuple[int, str]]:
        """Return the index in `values` and the text of each code that begins.

        The index is negative for the first value, if that turns out to be a code only later.
        """
        values = np.where(np.abs(values) < 2**53, values, 0).astype(np.float64)
        codes = np.round(values).astype(np.int64)
        if not (self.holds_codes and len(codes)):
            return []
        if not self._n_samples:
            if self.label.lower() in _BIOSEMI:
                # A cable of eight lines leaves the upper inputs open, and they stay high.
                self._mask = 0xFF if codes[0] & 0xF000 == 0xF000 else 0xFFFF
            self._resting = self._last = int(codes[0] & self._mask)
        changes, found = np.flatnonzero(np.diff(codes & self._mask, prepend=self._last)), []
        self.holds_codes = not (np.abs(values - codes)[changes] > _ROUNDING).any()
        for k, code in zip(changes.tolist(), (codes[changes] & self._mask).tolist(), strict=True):
            was_long = self._n_samples + k - self._last_began > _LONGEST_PULSE_SECONDS * self._rate
            if code == 0 or (was_long and self._last != self._resting):
                if self._resting and self._resting > 0:
                    found.append((-self._n_samples, f"{self._prefix}{self._resting}"))
                self._resting = None
            if code > 0 and code != self._resting:
                found.append((k, f"{self._prefix}{code}"))
            self._last, self._last_began = code, self._n_samples + k
        self._n_samples, self._n_codes = self._n_samples + len(codes), self._n_codes + len(found)
        seconds = max(self._n_samples / self._rate, _JUDGED_SECONDS)
        self.holds_codes &= self._n_codes <= _MOST_CODES_PER_SECOND * seconds
        return found if self.holds_codes else []


def trigger_channels(info: SourceInfo) -> list[TriggerChannel]:
    """Return a source's trigger channels. The codes of all but the first come with their label."""
    labels, kinds = info.labels, info.kinds or ("",) * len(info.labels)
    columns = [
        k
        for k, label in enumerate(labels)
        if _MARKER_TYPE.fullmatch(kinds[k]) or _TRIGGER_LABEL.fullmatch(label)
    ]
    columns = [k for k in columns if labels[k] in _SUMS] or columns
    rate = info.rate if info.rate > 0 else MIN_RATE
    return [
        TriggerChannel(k, labels[k], rate, "" if k == columns[0] else f"{labels[k]}/")
        for k in columns
    ]


def _as_text(cell: str | bytes | float) -> str:
    if isinstance(cell, str | bytes):
        return cell if isinstance(cell, str) else cell.decode("utf-8", "replace")
    if float(cell).is_integer():
        return str(int(cell))
    # A fraction that came as float32 has only so many true digits.
    return f"{cell:.7g}" if abs(cell) < 1e7 and float(np.float32(cell)) == cell else f"{cell:.15g}"
