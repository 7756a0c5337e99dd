"""What a live run tells its outputs, and how it goes on without one that fails."""

import logging
import threading
from collections.abc import Callable

from affectscope.models.model import Model
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.frame import Frame
from affectscope.realtime.source.heart import SiblingSamples
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.recognition.result import Result
from affectscope.replay.markers import bad_channels_marker, baseline_marker

logger = logging.getLogger("affectscope")


class OutputClosed(Exception):
    """Whoever was reading has gone, and the run ends quietly."""


class Output:
    """A new output overrides the methods that it needs.

    They are called from the run's worker thread. All stamps are on the EEG's clock.
    """

    def open(self, source: SourceInfo, hints: Hints, model: Model | None) -> None:
        """Begin. It is called again if a reconnect finds that the source has changed."""

    def samples(self, columns: Array, stamps: Array) -> None:
        """Take a chunk as it arrived: (n_columns, n_samples), and a stamp for each sample."""

    def sibling(self, samples: SiblingSamples) -> None:
        """Take samples of the device's heart or motion, before the chunk that they came with."""

    def marker(self, text: str, stamp: float) -> None:
        """Take a marker."""

    def result(self, result: Result, stamp: float) -> None:
        """Take an update."""

    def frame(self, frame: Frame, stamp: float) -> None:
        """Take an update's measures, after its result."""

    def close(self) -> None:
        """End. It may be called twice, or without `open`."""


class Fanout:
    """The run's outputs. Any thread may call it, and outputs see one call at a time."""

    def __init__(self, hints: Hints) -> None:
        self.reader_has_gone = False
        self.has_failed = False
        self._hints = hints
        self._source: tuple[SourceInfo, Model | None] | None = None
        self._joined_at: dict[Output, float] = {}
        self._told_bad: dict[Output, tuple[str, ...]] = {}
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self._joined_at)

    def __contains__(self, output: object) -> bool:
        return output in self._joined_at

    def add(self, output: Output, time: float = 0.0) -> None:
        """Open `output`, `time` seconds into the signal. Its refusal is the caller's to show."""
        with self._lock:
            if self._source is None:
                raise InputError("No stream is being read. Connect to one first.")
            output.open(self._source[0], self._hints, self._source[1])
            self._joined_at[output] = time

    def remove(self, output: Output) -> None:
        """Close `output`, if it is still there."""
        with self._lock:
            if output in self._joined_at:
                del self._joined_at[output]
                self._told_bad.pop(output, None)
                self._call(output, lambda one: one.close())

    def open(self, source: SourceInfo, model: Model | None) -> None:
        """Announce the source, or a change of it."""
        with self._lock:
            self._source, self._told_bad = (source, model), {}
            self._each(lambda one: one.open(source, self._hints, model))

    def samples(self, columns: Array, stamps: Array) -> None:
        """Pass on raw samples."""
        self._each(lambda one: one.samples(columns, stamps))

    def sibling(self, samples: SiblingSamples) -> None:
        """Pass on a sibling's samples."""
        self._each(lambda one: one.sibling(samples))

    def marker(self, text: str, stamp: float) -> None:
        """Pass on a marker."""
        self._each(lambda one: one.marker(text, stamp))

    def baseline(self, start: float, seconds: float, stamp: float) -> None:
        """Mark a baseline, timed for each output from the first sample that it had."""

        def mark(one: Output) -> None:
            one.marker(baseline_marker(max(start - self._joined_at[one], 0.0), seconds), stamp)

        self._each(mark)

    def bad_channels(self, start: float, names: tuple[str, ...], stamp: float) -> None:
        """Tell each output that does not know it yet which electrodes are marked as bad."""

        def mark(one: Output) -> None:
            if self._told_bad.get(one, ()) != names:
                self._told_bad[one] = names
                since = max(start - self._joined_at[one], 0.0)
                one.marker(bad_channels_marker(since, names), stamp)

        self._each(mark)

    def result(self, result: Result, stamp: float) -> None:
        """Pass on a result."""
        self._each(lambda one: one.result(result, stamp))

    def frame(self, frame: Frame, stamp: float) -> None:
        """Pass on an update's measures."""
        self._each(lambda one: one.frame(frame, stamp))

    def close(self) -> None:
        """Close every output."""
        with self._lock:
            self._source = None
            for output in list(self._joined_at):
                self.remove(output)

    def _each(self, action: Callable[[Output], None]) -> None:
        with self._lock:
            for output in list(self._joined_at):
                if output in self._joined_at and not self._call(output, action):
                    self.remove(output)

    def _call(self, output: Output, action: Callable[[Output], None]) -> bool:
        try:
            action(output)
        except OutputClosed:
            self.reader_has_gone = True
        except Exception as error:  # noqa: BLE001 - no output's fault may cost the others their data
            self.has_failed = True
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            name = type(getattr(output, "output", output)).__name__
            logger.warning("The output %s has stopped. %s", name, cause)
        else:
            return True
        return False
