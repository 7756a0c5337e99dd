"""Which streams carry markers, and what their samples say, live and in an XDF file alike."""

import math
import re
from collections.abc import Sequence

import numpy as np

from affectscope.realtime.lsl import RESULTS_TYPE
from affectscope.realtime.source.info import SourceInfo

_MARKER_TYPE = re.compile(r"markers?|events?|trig(gers?)?|stim(ul(us|i|ations?))?", re.IGNORECASE)
_MARKER_NAME = re.compile(r"marker|event|trigger|stimul", re.IGNORECASE)
_HELD_PERIODS = 2.5
"""A code that comes again within so many periods of a sampled stream is still being held."""
_HELD_SECONDS = 0.1
"""Allows for stamps that come in bursts."""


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


def _as_text(cell: str | bytes | float) -> str:
    if isinstance(cell, str | bytes):
        return cell if isinstance(cell, str) else cell.decode("utf-8", "replace")
    if float(cell).is_integer():
        return str(int(cell))
    # A fraction that came as float32 has only so many true digits.
    return f"{cell:.7g}" if abs(cell) < 1e7 and float(np.float32(cell)) == cell else f"{cell:.15g}"
