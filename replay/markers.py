"""What markers mean: which name a condition and for how long, and which say something else.

affectscope's own markers are JSON objects with an `event` key, or threshold crossings.
"""

import json
import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.settings import HOP_SECONDS
from affectscope.replay.recording import Marker, Recording

# MNE's convention, and BrainVision Analyzer's. In a study of emotion, 'bad news' is a condition.
_BAD = re.compile(r"(?:Comment/)?(?:BAD\b|(?i:bad_|bad interval))")

# What MNE, EEGLAB and BrainVision write where the signal is not continuous.
_SEAM = re.compile(r"(?:Comment/|Stimulus/)?(?:(?:BAD|EDGE)[ _])?boundary|New Segment(?:/.*)?")
# What Mind Monitor and BrainVision Recorder note by themselves, such as a blink that they saw.
_PROGRAM_EVENT = re.compile(
    r"/muse/|SyncStatus/|DC Correction/|Comment/(?:actiCAP|ControlBox|Buffer Overflow)"
)
_SAME_MOMENT = 1.0
"""A marker's own `start` is exact. It is further from its place only in a file that was cut."""


def marked_spans(markers: Sequence[Marker], seconds: float) -> dict[int, tuple[float, float]]:
    """Return, by index, the start and stop of the markers that name a condition, earliest first.

    A marker lasts for its own duration, or else until the next one or the end, at `seconds`.
    """
    named = sorted((marker.time, k) for k, marker in enumerate(markers) if _is_condition(marker))
    starts = [*(start for start, _ in named), seconds]
    spans = {}
    for start, k in named:
        # Some formats give an instant the length of one sample.
        if markers[k].duration < HOP_SECONDS:
            spans[k] = start, starts[min(bisect_right(starts, start), len(named))]
        else:
            spans[k] = start, min(start + markers[k].duration, seconds)
    return spans


def _is_condition(marker: Marker) -> bool:
    text = marker.text
    is_bad = is_seam(marker) or text.startswith("BAD_") or is_bad_span(marker)
    is_own = is_crossing(text) or baseline_span(text) or marked_bad(text)
    return not (is_bad or is_program_event(marker) or is_own)


def is_seam(marker: Marker) -> bool:
    """Return whether `marker` says that the recording was paused, cut or joined there."""
    is_stretch = is_bad_span(marker) and marker.duration >= HOP_SECONDS
    return bool(_SEAM.fullmatch(marker.text)) and not is_stretch


def is_program_event(marker: Marker) -> bool:
    """Return whether the recording program set `marker` by itself."""
    return bool(_PROGRAM_EVENT.match(marker.text))


def is_bad_span(marker: Marker) -> bool:
    """Return whether `marker` says that the signal under it is not to be used."""
    return marker.duration > 0 and bool(_BAD.match(marker.text))


def trial_marker(trial: int, valence: float, arousal: float) -> str:
    """Announce a trial, counted from 1, with the ratings that the person gave it."""
    return json.dumps({"event": "trial", "trial": trial, "valence": valence, "arousal": arousal})


def baseline_marker(start: float, seconds: float) -> str:
    """Note that the `seconds` of signal from `start` were taken as the person's rest."""
    return json.dumps({"event": "baseline", "start": start, "seconds": seconds})


def bad_channels_marker(start: float, names: Sequence[str]) -> str:
    """Note that from `start` seconds of signal on, just these electrodes are marked as bad."""
    return json.dumps({"event": "bad_channels", "start": start, "channels": list(names)})


def marked_bad(text: str) -> tuple[float, tuple[str, ...]] | None:
    """Return the start and the names in a `bad_channels_marker`, or None for any other text."""
    if "bad_channels" not in text:  # Training asks about every marker for every trial.
        return None
    with suppress(ValueError, OverflowError, RecursionError):
        match json.loads(text):
            case {"event": "bad_channels", "start": int() | float() as start, "channels": [*names]}:
                return (float(start), tuple(map(str, names))) if math.isfinite(start) else None
    return None


def bad_channel_marks(markers: Sequence[Marker]) -> list[tuple[float, tuple[str, ...]]]:
    """Return when the electrodes marked as bad changed in a recording, and which they then were."""
    return [
        (found[0] if abs(found[0] - marker.time) < _SAME_MOMENT else marker.time, found[1])
        for marker in markers
        if (found := marked_bad(marker.text))
    ]


def without_marked(piece: Recording, markers: Sequence[Marker], start: float = 0.0) -> Signal:
    """Return the signal from `start` seconds of a file, with NaN where `markers` mark it as bad."""
    marks = bad_channel_marks(markers)
    signal = piece.data.copy() if marks else piece.data
    for (since, names), (until, _) in pairwise([*marks, (start + piece.seconds, ())]):
        first, last = (max(round((time - start) * piece.rate), 0) for time in (since, until))
        signal[np.isin(piece.channel_names, names), first:last] = np.nan
    return signal


def true_rating(text: str) -> tuple[float, float] | None:
    """Return the valence and arousal in a trial marker, or None for any other text."""
    return _two_numbers(text, "trial", "valence", "arousal")


def baseline_span(text: str) -> tuple[float, float] | None:
    """Return the start and length in a baseline marker, or None for any other text."""
    return _two_numbers(text, "baseline", "start", "seconds")


def _two_numbers(text: str, event: str, first: str, second: str) -> tuple[float, float] | None:
    try:
        fields: Any = json.loads(text)
        pair = float(fields[first]), float(fields[second])
        return pair if fields["event"] == event and all(map(math.isfinite, pair)) else None
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None


def crossing_marker(axis: str, side: str, level: float) -> str:
    """Announce that an axis is newly 'above' or 'below' a level."""
    return f"threshold: {axis} {side} {level:g}"


def is_crossing(text: str) -> bool:
    """Return whether `text` comes from `crossing_marker`."""
    return bool(re.fullmatch(r"threshold: (valence|arousal) (above|below) [\d.]+", text))
