"""Neurofeedback: smoothed estimates, and a marker when an axis crosses a threshold.

Both depend on the results alone, so `analyze` can repeat what a live run did.
"""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING, Any

from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.replay.markers import crossing_marker

if TYPE_CHECKING:  # They bring the estimators, and `--help` imports this module.
    from affectscope.models.decoder import Decoder
    from affectscope.recognition.result import Result

logger = logging.getLogger("affectscope")

HYSTERESIS = 0.25
_AXES = ("valence", "arousal")
_DIGITS = {"valence": 5, "arousal": 5, "p_high_valence": 8, "p_high_arousal": 8}
_CHOICES = {"quadrant": "probabilities", "label": "label_probabilities"}


@dataclass(frozen=True)
class FeedbackOptions:
    """Smoothing and thresholds. By default, results stay as they are."""

    smooth_seconds: float = 0.0
    thresholds: tuple[tuple[str, float], ...] = ()
    """Each is an axis, and a level on its scale from 1 to 9."""
    hysteresis: float = HYSTERESIS
    """How far an axis must pass a level."""

    def __post_init__(self) -> None:
        if not (0 <= self.smooth_seconds < math.inf and self.hysteresis >= 0):
            raise InputError(
                Option("smooth"), " and ", Option("hysteresis"), " must be numbers, 0 or more."
            )
        for axis, level in self.thresholds:
            if axis not in _AXES:
                raise InputError(
                    Option("threshold"), f" has no axis {axis!r}. Use valence or arousal."
                )
            if not 1 + self.hysteresis < level < 9 - self.hysteresis:
                raise InputError(
                    f"No rating from 1 to 9 can pass {level:g} by {self.hysteresis:g} in both "
                    "directions. Choose a ",
                    Option("threshold"),
                    " nearer to 5, or a smaller ",
                    Option("hysteresis"),
                    ".",
                )

    @classmethod
    def from_flags(
        cls, smooth: float, thresholds: Sequence[str], hysteresis: float
    ) -> FeedbackOptions:
        """Read thresholds such as 'arousal=6'."""
        return cls(smooth, tuple(map(_threshold, thresholds)), hysteresis)

    @classmethod
    def from_recording(cls, stored: Any) -> FeedbackOptions:
        """Read what `dataclasses.asdict` made of the options, after it has been JSON."""
        try:
            thresholds = tuple((axis, float(level)) for axis, level in stored["thresholds"])
            return cls(float(stored["smooth_seconds"]), thresholds, float(stored["hysteresis"]))
        except (KeyError, TypeError, ValueError):
            return NO_FEEDBACK

    def check(self, decoder: Decoder | None) -> None:
        """Refuse a threshold on an axis that a model lacks, and warn of one that it cannot pass."""
        for axis, level in self.thresholds:
            if decoder is None or axis not in decoder.targets:
                raise InputError(
                    f"There is no estimate of {axis} that could cross a ",
                    Option("threshold"),
                    ". Choose another axis, or a ",
                    Option("model"),
                    " that knows this one.",
                )
            lowest, highest = decoder.rating_range(axis)
            if not lowest + self.hysteresis < level < highest - self.hysteresis:
                logger.warning(
                    Message(
                        f"This model gives {axis} only from {lowest:.2f} to {highest:.2f}, so it "
                        f"cannot pass {level:g} by {self.hysteresis:g} in both directions. Change ",
                        Option("threshold"),
                        " or ",
                        Option("hysteresis"),
                        ", or calibrate a model of your own.",
                    )
                )


NO_FEEDBACK = FeedbackOptions()


class Feedback:
    """Take a run's results in their order, and give what is shown and sent."""

    def __init__(self, options: FeedbackOptions) -> None:
        self.options = options
        self._recent: deque[Result] = deque()
        self._sides: dict[tuple[str, float], str | None] = dict.fromkeys(options.thresholds)

    def push(self, result: Result) -> Result:
        """Return `result`, smoothed. One that crosses a threshold gains the key `crossings`."""
        if result.state != "ok":
            return result
        if self.options.smooth_seconds:
            result = self._smoothed(result)
        if crossings := self._crossings(result):
            result = result.copy()
            result["crossings"] = crossings
        return result

    def _smoothed(self, result: Result) -> Result:
        recent = self._recent
        while recent and recent[0].time <= result.time - self.options.smooth_seconds:
            recent.popleft()
        recent.append(result)
        smooth = result.copy()
        for key, digits in _DIGITS.items():
            if result[key] is not None:
                smooth[key] = round(
                    fmean(one[key] for one in recent if one[key] is not None), digits
                )
        for choice, key in _CHOICES.items():
            if result.get(key):
                earlier = [one[key] for one in recent if one.get(key)]
                shares = {name: round(fmean(e[name] for e in earlier), 8) for name in result[key]}
                # Of equals, the answer that the model gave now is kept.
                smooth[key] = shares
                smooth[choice] = max([result[choice], *shares], key=shares.__getitem__)
        return smooth

    def _crossings(self, result: Result) -> list[str]:
        """Name each side that is newly reached, the first included."""
        markers = []
        for (axis, level), before in self._sides.items():
            if result[axis] is not None and abs(result[axis] - level) > self.options.hysteresis:
                side = self._sides[axis, level] = "above" if result[axis] > level else "below"
                if side != before:
                    markers.append(crossing_marker(axis, side, level))
        return markers


def _threshold(text: str) -> tuple[str, float]:
    axis, _, level = text.partition("=")
    try:
        return axis.strip().lower(), float(level)
    except ValueError:
        raise InputError(
            Option("threshold", text),
            " has no level. Give an axis and a level from 1 to 9, such as arousal=6.",
        ) from None
