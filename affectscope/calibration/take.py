"""Recording a set length of signal from a live run."""

from __future__ import annotations

import json
import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from affectscope.calibration.plan import Step
from affectscope.outputs.base import Output
from affectscope.outputs.xdf import XdfRecorder
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.replay.reading import read_recording
from affectscope.replay.recording import Marker

if TYPE_CHECKING:
    from affectscope.live.run import LiveRun
    from affectscope.models.model import Model
    from affectscope.realtime.source.info import Hints, SourceInfo
    from affectscope.recognition.result import Result

LEAD_SECONDS = 3.0
"""Left out at the start: the hand comes back from the keyboard, and the feeling sets in."""
_POOR_SHARE = 0.3
_SURELY_ENOUGH_SECONDS = 60.0
"""A longer take without one clean window has a poor signal, and is warned of for that."""
_TOO_SHORT = (
    "Blinks or movements left too little clean signal, so training cannot use this. "
    "Record it again and keep still, or resume with longer trials."
)


def trouble_in(run: LiveRun) -> str:
    """Return what is wrong with the signal now, whatever the run's model makes of it."""
    snapshot = run.latest()
    if run.error or snapshot is None:
        return str(run.error or "")
    if snapshot.result["state"] == "stalled":
        return snapshot.result["reason"]
    return (snapshot.frame and snapshot.frame.problem) or ""


class Take(Output):
    """Count `seconds` of signal into a file, however fast or haltingly it arrives.

    The first `skipped_seconds` are not recorded. `markers` are timed from there.
    """

    def __init__(
        self,
        path: Path,
        rate: float,
        seconds: float,
        markers: Sequence[Marker],
        skipped_seconds: float = 0.0,
    ) -> None:
        self.path = path
        self.ended = threading.Event()
        self.problem: str | None = None
        """Why the take ended early, if it did."""
        self._recorder = XdfRecorder(path)
        self._lock = threading.RLock()
        self._first = round(skipped_seconds * rate)
        self._last = self._first + round(seconds * rate)
        self._markers = deque((self._first + round(m.time * rate), m.text) for m in markers)
        self._seen = 0

    @property
    def share_done(self) -> float:
        """How far the take has come, from 0 to 1."""
        return min(self._seen / self._last, 1.0)

    def open(self, source: SourceInfo, hints: Hints, model: Model | None) -> None:
        with self._lock:
            if not self.ended.is_set():
                self._recorder.open(source, hints, model)

    def samples(self, columns: Array, stamps: Array) -> None:
        with self._lock:
            if self.ended.is_set():
                return
            counts = self._seen + np.cumsum(~np.isnan(columns).all(axis=0))
            self._seen = int(counts.max(initial=self._seen))
            while self._markers and self._markers[0][0] < self._seen:
                before, text = self._markers.popleft()
                self._recorder.marker(text, stamps[np.argmax(counts > before)])
            wanted = (counts > self._first) & (counts <= self._last)
            self._recorder.samples(columns[:, wanted], stamps[wanted])
            self.problem = self._recorder.problem
            if self._recorder.path != self.path:
                self.problem = "The stream changed its channels or its rate. Check the headset."
            if self.problem:
                self.close()
            elif self._seen >= self._last:
                self._recorder.close()
                self._review()
                self.close()

    def close(self) -> None:
        with self._lock:
            self._recorder.close()
            if self._recorder.path != self.path:  # One chunk of the changed stream.
                self._recorder.path.unlink(missing_ok=True)
            if self._seen < self._last and not self.problem:
                self.problem = "The run ended before the recording did."
            self.ended.set()

    def discard(self) -> None:
        """End the take, and delete what it has written."""
        self.close()
        self.path.unlink(missing_ok=True)

    def _review(self) -> None:
        """Look at the whole file, before anyone is told that the take has ended."""


class StepTake(Take):
    """The rest or a rated trial, which can be recorded again if its signal was poor."""

    def __init__(self, step: Step, path: Path, rate: float) -> None:
        super().__init__(path, rate, step.seconds, [Marker(0, _marker(step))], LEAD_SECONDS)
        self.step = step
        self._updates = self._poor_updates = 0
        self._last_trouble = ""
        self._is_useless = False

    @property
    def warning(self) -> str | None:
        """Why the take had better be repeated, if so."""
        if self._poor_updates <= _POOR_SHARE * self._updates:
            return _TOO_SHORT if self._is_useless else None
        share = self._poor_updates / self._updates
        return f"The signal was poor for {share:.0%} of the time. {self._last_trouble}"

    def result(self, result: Result, stamp: float) -> None:
        if self._seen > self._first and not self.ended.is_set():
            self._updates += 1
            if result["state"] == "bad_signal":
                self._poor_updates += 1
                self._last_trouble = result["reason"]

    def _review(self) -> None:
        is_short = self.step.seconds < _SURELY_ENOUGH_SECONDS
        self._is_useless = is_short and not _gives_features(self.path)


def _gives_features(path: Path) -> bool:
    """Training starts each file cold, so the live run's states do not tell."""
    from affectscope.models.recipe import Recipe
    from affectscope.training.features.extraction import STRIDE_SECONDS, trial_features

    try:
        return len(trial_features(read_recording(path), Recipe("fusion"), STRIDE_SECONDS).X) > 0
    except InputError:
        return False


def _marker(step: Step) -> str:
    shown = step.stimulus.name if step.stimulus else step.prompt
    return json.dumps({"event": "prompt", "trial": step.number, "shown": shown})
