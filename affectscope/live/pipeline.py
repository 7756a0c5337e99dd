"""One source at one rate: raw columns in, updates out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from affectscope.models.model import Model
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.frame import Frame
from affectscope.realtime.lsl.ring import Chunk
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.intake import Intake
from affectscope.recognition.recognizer import Recognizer, Update
from affectscope.recognition.result import Result

_OPENING_SECONDS = 30.0
_OPENING_VALUES = 5_000_000


class Pipeline:
    """Times count on from `start`, where the pipeline before this one ended.

    With measures to be `shown`, frames hold those, for every electrode and not only the model's.
    """

    def __init__(
        self,
        info: SourceInfo,
        hints: Hints,
        model: Model | None,
        shown: Sequence[str],
        start: float,
    ) -> None:
        self.info, self.model = info, model
        self._intake = Intake(info, hints)
        self.wiring = wiring = self._intake.wiring
        self.timeline = self._intake.timeline
        overview = [*shown, "graphs"] if shown else None
        self.recognizer = Recognizer(
            model, wiring.sites, wiring.rate, measures=[], overview=overview, keep_pace=True
        )
        self.time = self.start = start
        """Of the last update."""
        self.settings = self.recognizer.stream.settings
        used = self.recognizer.channel_names
        self.channel_names = wiring.sites if shown else used
        self.lost_samples = 0
        self.opening: list[Chunk] = []
        """All chunks so far, while they are few: enough to start again at another rate."""
        self._samples = 0

    @property
    def fed_time(self) -> float:
        """Where the signal so far ends, which is up to a hop after the last update."""
        return self.start + self._samples / self.wiring.rate

    def samples_until(self, time: float) -> int:
        """Return how many more samples lead to `time`, and at least one."""
        return max(math.ceil((time - self.fed_time) * self.wiring.rate), 1)

    def convert(self, chunk: Chunk) -> Signal:
        """Return the electrodes' signal, which must then go to `updates`."""
        lost_before = self.timeline.lost_samples
        for samples in chunk.siblings:
            self._intake.receive(samples)
        signal = self._intake.push(chunk.columns, chunk.stamps)
        # An overflow shows in the stamps too, though as no more than a short break.
        self.lost_samples += max(self.timeline.lost_samples - lost_before, chunk.dropped)
        self._samples += signal.shape[1]
        most = min(_OPENING_SECONDS * self.wiring.rate, _OPENING_VALUES / len(chunk.columns))
        if self._samples <= most:
            self.opening.append(chunk)
        else:
            self.opening = []
        return signal

    def updates(self, signal: Signal) -> Iterator[tuple[Result, Update]]:
        """Yield each result that `signal` completes."""
        for update in self.recognizer.updates(signal, heart=self._intake.heart):
            self.time = self.start + update.frame.time
            yield Result(update.result, time=self.time), update

    def frame(self, update: Update) -> Frame:
        """Return the frame to show for the newest update, in the run's time."""
        frame = self.recognizer.stream.overview(update.frame)
        if not self.start:
            return frame
        return replace(frame, time=self.time, window_start=self.start + frame.window_start)
