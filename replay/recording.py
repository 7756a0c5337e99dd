"""A recording in memory."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.source.heart import Heart

# What a block of a calibration round asks for, by its valence and arousal.
_ASKED_FOR = {
    (None, "low"): "rest",
    (None, "high"): "arithmetic",
    ("high", "high"): "excited",
    ("low", "high"): "tense",
    ("high", "low"): "calm",
    ("low", "low"): "sad",
}


@dataclass(frozen=True)
class Marker:
    """A text event in a recording.

    Attributes
    ----------
    time : float
        Seconds from the recording's first sample.
    text : str
        What the marker says.
    duration : float
        In seconds. It is 0 where the file gives none.
    """

    time: float
    text: str
    duration: float = field(default=0.0, compare=False)

    @property
    def name(self) -> str:
        """The text, or words such as ``rest`` where it is one of affectscope's JSON objects."""
        try:
            return _in_words(json.loads(self.text)) if self.text.startswith("{") else self.text
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            return self.text


def _in_words(fields: dict[str, Any]) -> str:
    """Raise for an object that is another program's."""
    match fields:
        case {"event": "warm_up", "block": 0}:
            return "warm-up"
        case {"event": "baseline", "start": _, "seconds": _}:
            return "baseline"
        case {"event": "bad_channels", "channels": [*names]}:
            return f"marked bad: {', '.join(names) or 'none'}"
        case {"event": "trial", "valence": valence, "arousal": arousal}:
            return f"trial rated {valence:.1f}, {arousal:.1f}"
        case {"event": "block", "valence": valence, "arousal": arousal, "lead": _}:
            return _ASKED_FOR[valence, arousal]
        case {"event": "prompt", "trial": 0}:
            return "rest"
        case {"event": "prompt", "shown": shown}:
            return f"stimulus: {shown}" if re.search(r"\.\w+$", shown) else f"prompt: {shown}"
    raise LookupError


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """A recording's EEG, as `read_recording` returns it.

    Attributes
    ----------
    data : ndarray, shape (n_channels, n_samples)
        The signal in microvolts, unfiltered and evenly spaced in time. It is NaN where samples
        were lost, and where the file marks a channel or a stretch as bad.
    channel_names : list of str
        The electrode of each row, by its name in the 10-05 system.
    rate : float
        Samples a second, in Hz.
    markers : tuple of Marker
        The events, earliest first. Each has a `time` and a `duration` in seconds, a `text`, and a
        `name` for people to read.
    notes : tuple of str
        What was assumed, repaired or left out in reading the file.
    heart : Heart or None
        The ECG or PPG, if there is one, with a sample for each of `data`.
    """

    data: Signal
    channel_names: list[str]
    rate: float
    markers: tuple[Marker, ...] = ()
    notes: tuple[str, ...] = ()
    heart: Heart | None = None

    @property
    def seconds(self) -> float:
        """The length of the signal in seconds, gaps included."""
        return self.data.shape[1] / self.rate

    def __repr__(self) -> str:
        return (
            f"<Recording: {len(self.channel_names)} channels, {self.seconds:g} s at "
            f"{self.rate:g} Hz, {len(self.markers)} marker(s)>"
        )
