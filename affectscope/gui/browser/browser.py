"""Any moment of a recording, as the snapshot that a live run would have shown then.

One pass, that of `analyze`, goes through the file and leaves checkpoints of its whole state. The
cursor goes on from the last checkpoint before it, so what it shows is exact and needs no warm-up.
"""

import logging
import math
import pickle
import shutil
import threading
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from affectscope.analysis.recording import RecordingAnalysis
from affectscope.live.snapshot import RecentWarnings, Snapshot, View, shown_measures
from affectscope.models.decoder import AXES, Decoder
from affectscope.models.model import Layout, Model
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import cache_root
from affectscope.realtime.core.settings import HOP_SECONDS, hops
from affectscope.realtime.frontend.quality import Fault
from affectscope.recognition.recognizer import Update
from affectscope.replay.markers import baseline_span
from affectscope.replay.reading import OpenRecording

logger = logging.getLogger("affectscope")

GAP = "gap"
"""In a `Course`, the state of an update that had no samples."""

_STEP_SECONDS = 10.0
"""The pass looks for a jump of the cursor after so much signal."""
_CHECKPOINT_SECONDS = 20.0
"""Closer checkpoints would save less time than drawing a page takes."""
_BYTES_IN_MEMORY, _BYTES_ON_DISK = 150e6, 1.5e9
"""A checkpoint of 32 channels takes about 20 MB, so an hour gets one every 50 to 60 s."""
_UNCHANGING = (Model, Layout, Decoder, OpenRecording, RecentWarnings, FunctionType, Future)
"""All checkpoints share these, so a closure must hold nothing that the signal changes."""


class Moment(NamedTuple):
    """What the window shows at the cursor."""

    snapshot: Snapshot
    uses_baseline: bool


class Course:
    """The state and the answer of each update so far, for the timeline.

    The answers are the ratings of the model's axes, or else its labels' probabilities, from 0 to 1.
    """

    def __init__(self, layout: Layout | None, seconds: float) -> None:
        self.axes = tuple(axis for axis in AXES if layout and axis in layout.targets)
        self.names = self.axes or (layout.labels if layout else ())
        self.states: list[str] = []
        self.degrees: dict[float, Mapping[str, Array]] = {}
        """Those of each second. With them, the cursor catches up in a fifth less time."""
        self.answers = np.full((len(self.names), hops(seconds) + 1), np.nan, np.float32)

    @property
    def seconds(self) -> float:
        """The time of the newest update."""
        return len(self.states) * HOP_SECONDS

    def add(self, snapshot: Snapshot) -> None:
        """Take the next update."""
        result, frame = snapshot.result, snapshot.frame
        given = result if self.axes else result.get("label_probabilities") or {}
        values = np.array([given.get(name) for name in self.names], float)
        self.answers[:, len(self.states)] = (values - 1) / 8 if self.axes else values
        if result.time.is_integer():
            self.degrees[result.time] = snapshot.degrees[-1]
        is_gap = frame is not None and frame.faults.min() == Fault.MISSING
        self.states.append(GAP if is_gap else result.state)


class _Pass:
    """An analysis and the view that it feeds. Between two steps it can be pickled."""

    def __init__(self, analysis: RecordingAnalysis, course: Course) -> None:
        recording, self._course = analysis.recording, course
        analysis.begin(shown_measures())
        self.analysis, self.view, self._n_shown = analysis, View(), 0
        self.view.reset(tuple(recording.channel_names), analysis.settings, recording.rate)
        self.view.has_heart = recording.heart_name is not None

    @property
    def is_done(self) -> bool:
        return self.analysis.position >= self.analysis.recording.seconds

    def step(self) -> Iterator[tuple[Snapshot, Update]]:
        markers, stop = self.analysis.recording.markers, self.analysis.position + _STEP_SECONDS
        # A stream holds on to its last batch of frames. One of a single hop keeps it small.
        for until in (stop - HOP_SECONDS, stop):
            for result, update, frame in self.analysis.go_on(until):
                while self._n_shown < len(markers) and markers[self._n_shown].time <= frame.time:
                    if not baseline_span(markers[self._n_shown].text):
                        self.view.add_marker(markers[self._n_shown])
                    self._n_shown += 1
                self.view.add_frame(frame, self._course.degrees.get(frame.time))
                yield self.view.snapshot(result, {}, math.nan, 0), update


class _Checkpoints:
    """Copies of a pass over `seconds` of signal, as many as there is room for.

    What outgrows the memory goes to a file with no name, which vanishes with this process.
    """

    def __init__(self, seconds: float) -> None:
        self.times: list[float] = []
        self._starts: list[int] = []
        self._shared: dict[int, object] = {}
        self._seconds, self._room, self._end = seconds, _BYTES_IN_MEMORY, 0
        folder = cache_root()
        with suppress(OSError):  # Then only the memory has room.
            folder.mkdir(parents=True, exist_ok=True)
            self._room = max(self._room, min(_BYTES_ON_DISK, shutil.disk_usage(folder).free / 4))
        self._file = SpooledTemporaryFile(int(_BYTES_IN_MEMORY), dir=str(folder))  # noqa: SIM115

    def offer(self, state: _Pass) -> None:
        """Keep `state` if a checkpoint is due."""
        time = state.analysis.position
        is_soon = self.times and time < self.times[-1] + _CHECKPOINT_SECONDS
        if is_soon or self._end > self._room * time / self._seconds:
            return
        pickler = pickle.Pickler(self._file, pickle.HIGHEST_PROTOCOL)
        pickler.persistent_id = self._share  # type: ignore[method-assign]
        try:
            self._file.seek(self._end)
            pickler.dump(state)
        except OSError as error:
            self._room = 0
            logger.warning(
                "Jumps will be slow, as '%s' cannot be written to (%s). AFFECTSCOPE_CACHE names "
                "another folder.", cache_root(), error.strerror,
            )  # fmt: skip
            return
        self.times.append(time)
        self._starts.append(self._end)
        self._end = self._file.tell()

    def load(self, index: int) -> _Pass:
        """Return a pass that stands at one of the `times`."""
        self._file.seek(self._starts[index])
        unpickler = pickle.Unpickler(self._file)
        unpickler.persistent_load = self._shared.__getitem__  # type: ignore[method-assign]
        return unpickler.load()

    def close(self) -> None:
        self._file.close()

    def _share(self, part: Any) -> int | None:
        if not isinstance(part, (Course, *_UNCHANGING)):
            return None
        self._shared[id(part)] = part
        return id(part)


class Browser:
    """One thread calls `work`. Another moves the cursor, and reads what has come of it."""

    def __init__(self, analysis: RecordingAnalysis) -> None:
        self.analysis = analysis
        self.course = Course(analysis.layout, analysis.recording.seconds)
        self.moment: Moment | None = None
        """The cursor's, or an earlier choice's until that one has been worked out."""
        self.is_filled = False
        self.error: InputError | None = None
        """What ended the pass early. The part before it can still be browsed."""
        self._wanted = HOP_SECONDS
        self._woken, self._is_stopped = threading.Event(), False
        self._cursor: Iterator[tuple[Snapshot, Update, _Pass]] = iter(())

    def go_to(self, seconds: float) -> None:
        """Ask for the first update at or after `seconds`, as soon as the pass has reached it."""
        self._wanted = max(math.ceil(seconds / HOP_SECONDS), 1) * HOP_SECONDS
        self._woken.set()

    def stop(self) -> None:
        """Have `work` return soon."""
        self._is_stopped = True
        self._woken.set()

    def work(self) -> None:
        """Fill the `course` and follow the cursor, until `stop`."""
        thread, warnings = threading.get_ident(), RecentWarnings()
        warnings.addFilter(lambda record: record.thread == thread)  # A live run may be going on.
        logger.addHandler(warnings)
        try:
            seconds = self.analysis.recording.seconds
            with threadpool_limits(1), closing(_Checkpoints(seconds)) as checkpoints:
                first = _Pass(self.analysis, self.course)
                first.view.warnings = warnings
                while not self._is_stopped:
                    self._woken.clear()
                    if not self.is_filled:
                        self._fill(first, checkpoints)
                    self._follow(checkpoints)
                    if self.is_filled and not self._is_stopped:
                        self._woken.wait()
        finally:
            logger.removeHandler(warnings)

    def _fill(self, first: _Pass, checkpoints: _Checkpoints) -> None:
        checkpoints.offer(first)
        try:
            for snapshot, _ in first.step():
                self.course.add(snapshot)
        except InputError as error:
            if not self.course.states:
                raise
            self.error = error
        self.is_filled = first.is_done or self.error is not None

    def _follow(self, checkpoints: _Checkpoints) -> None:
        wanted = min(self._wanted, self.course.seconds) if self.is_filled else self._wanted
        now = self.moment.snapshot.result.time if self.moment else math.inf
        if wanted == now or wanted > self.course.seconds:
            return
        index = bisect_left(checkpoints.times, wanted) - 1
        if not checkpoints.times[index] <= now < wanted:
            self._cursor = _updates_of(checkpoints.load(index))
        for snapshot, update, state in self._cursor:
            if self._is_stopped or snapshot.result.time >= wanted:
                shown = replace(snapshot, drivers=update.drivers(snapshot.channel_names))
                self.moment = Moment(shown, state.analysis.uses_baseline)
                return


def _updates_of(state: _Pass) -> Iterator[tuple[Snapshot, Update, _Pass]]:
    while not state.is_done:
        for snapshot, update in state.step():
            yield snapshot, update, state
