"""The engine that takes a wearer through any protocol. It shows nothing, and never waits."""

from __future__ import annotations

import hashlib
import math
import os
import tempfile
import threading
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from filelock import FileLock, Timeout

from affectscope.calibration.blocks import WARM_UP, Block
from affectscope.calibration.protocol import Protocol
from affectscope.outputs.base import Output
from affectscope.outputs.xdf import XdfRecorder
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import HOP_SECONDS
from affectscope.realtime.frontend.quality import Fault, fault_sentences
from affectscope.realtime.lsl import own_source_id
from affectscope.realtime.lsl.library import publish
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.wiring import resolve_wiring
from affectscope.replay.markers import marked_bad

if TYPE_CHECKING:
    from affectscope.live.run import LiveRun
    from affectscope.models.model import Model
    from affectscope.realtime.frame import Frame
    from affectscope.realtime.source.heart import SiblingSamples
    from affectscope.recognition.result import Result

MARKER_STREAM = "affectscope-trials"
_MARKER_STREAM = SourceInfo(
    MARKER_STREAM, 0, ("",), stream_type="Markers", source_id=own_source_id(MARKER_STREAM)
)
_CHANGED = "The stream changed its channels or its rate. Check the headset."


class Stage(Enum):
    """Where a calibration stands. `start`, `poll` and `keep` each lead to the next."""

    READY = auto()
    RECORDING = auto()
    RATING = auto()
    DONE = auto()


class Calibration:
    """A protocol on a started run. Until `close`, no other calibration can use its folder.

    If the view `shows_stimuli`, a block with a stimulus is not under way until `mark_onset`.
    """

    recorder: BlockRecorder
    _begun: int

    def __init__(self, protocol: Protocol, run: LiveRun, shows_stimuli: bool = False) -> None:
        self.protocol, self._run, self._shows_stimuli = protocol, run, shows_stimuli
        if protocol.electrodes and set(protocol.electrodes) != set(run.wiring.sites):
            raise InputError(
                f"'{protocol.folder}' was begun with the electrodes "
                f"{' '.join(protocol.electrodes)}, but {run.source.title} has "
                f"{' '.join(run.wiring.sites)}. Use the same headset, or another name or folder."
            )
        self._get_ready()
        # It is there before the first marker, so that listeners have time to find it.
        self._outlet = publish(_MARKER_STREAM, "string") if protocol.shares_markers else None
        self._folder_lock = lock_for(protocol.folder)
        try:
            self._folder_lock.acquire(blocking=False)
        except Timeout as error:
            raise InputError(
                f"Another calibration is using '{protocol.folder}'. "
                "End it, or use another name or folder."
            ) from error

    @property
    def block(self) -> Block:
        """The block that is about to start, is under way, or has just ended."""
        return self.blocks[max(self._begun - 1, 0)]

    @property
    def next_block(self) -> Block | None:
        """The one after it."""
        return next(iter(self.blocks[max(self._begun, 1) :]), None)

    def start(self) -> None:
        """Start to record `blocks`."""
        wiring = self._run.wiring
        path = self.protocol.begin(self.block, tuple(wiring.sites))
        self.recorder = BlockRecorder(
            self.protocol, self.blocks, path, wiring.rate, self._shows_stimuli, self._outlet
        )
        self._run.add_output(self.recorder)
        self.stage = Stage.RECORDING

    def poll(self) -> Sequence[Block]:
        """Return the blocks that have begun since the last call. Raise what broke the recording."""
        if self.recorder.problem:
            raise self._run.error or InputError(self.recorder.problem)
        if self.recorder.is_waiting:
            self.stage = Stage.RATING
        before, self._begun = self._begun, self.recorder.begun
        return self.blocks[before : self._begun]

    def mark_onset(self, moment: float) -> None:
        """Note that the block's stimulus began at `moment`, by `time.perf_counter`."""
        self.recorder.mark_onset(self._run.stamp_now() - (time.perf_counter() - moment))

    def keep(self, ratings: Mapping[str, float]) -> None:
        """Accept the block that has ended, with a rating on each of its scales, and go on."""
        self.protocol.keep(self.recorder, ratings)
        self._is_rated = True
        self._go_on()

    def repeat(self) -> None:
        """Record the block that has ended again, with those that led up to it."""
        if not self.block.waits:
            return self.stop()
        own = (block for block in self.blocks if block.number == self.block.number)
        self.blocks[self._begun : self._begun] = dict.fromkeys(own)
        return self._go_on()

    def skip(self, problem: str | None = None) -> None:
        """Leave out the trial under way, as the wearer wishes or for a `problem` of its stimulus.

        A round has no trial to leave out, as its markers label all of it. It ends there.
        """
        if self.block.scales:
            self.protocol.leave_out(self.block, problem)
            self.recorder.mark_now("failed" if problem else "skipped")
            self._go_on()
        elif self.block.stimulus:
            self.stop()

    def stop(self) -> None:
        """End the recording. It stays if any of it has a label; if not, its blocks come again."""
        self._end_recording()
        self._get_ready()

    def close(self) -> str:
        """End the recording, and free the folder. If that cuts it short, say what is saved."""
        self._end_recording()
        self._folder_lock.release()
        was_done, self.stage, self._outlet = self.stage is Stage.DONE, Stage.DONE, None
        return "" if was_done else self.protocol.what_is_saved()

    def _go_on(self) -> None:
        if self.next_block:
            self.recorder.go_on()
            self.stage = Stage.RECORDING
        else:
            self.stop()

    def _get_ready(self) -> None:
        self.blocks = list(self.protocol.next_blocks())
        self.stage = Stage.READY if self.blocks else Stage.DONE
        self._begun, self._is_rated = 0, False

    def _end_recording(self) -> None:
        if self.stage in (Stage.RECORDING, Stage.RATING):
            self._run.remove_output(self.recorder)
            self.recorder.outlet = None
            begun = self.blocks[: self.recorder.marked]
            if self._is_rated or any(block.valence or block.arousal for block in begun):
                self.protocol.finish(self.recorder.path)
            else:
                self.recorder.discard()


class BlockRecorder(Output):
    """Count blocks of signal into one file, however fast or haltingly it arrives.

    The count waits at the end of a block that `waits`, until `go_on`. With `awaits_onsets` it
    also waits at the start of a stimulus, until `mark_onset`. The recording never waits.
    The warm-up is held in memory, so a process that is killed during it leaves no file.
    """

    def __init__(
        self,
        protocol: Protocol,
        blocks: Sequence[Block],
        path: Path,
        rate: float,
        awaits_onsets: bool = False,
        outlet: Any = None,
    ) -> None:
        self.path, self.outlet = path, outlet
        self.problem: str | None = None
        """Why the recording ended early, if it did."""
        self.warning: str | None = None
        """The protocol's review of the block that is waited at."""
        self._protocol, self._blocks, self._rate = protocol, blocks, rate
        self._electrodes: list[int] = []
        self._awaits_onsets = awaits_onsets
        self._file = XdfRecorder(path)
        self._lock = threading.RLock()
        self._held: deque[Callable[[], None]] = deque()
        self._is_closed = self._is_written = False
        # Positions count the samples that arrived, and not those that were lost or all zero.
        self._seen, self._starts = 0, list[int]()
        self._first_stamp = self._last_stamp = self._onset = self._offset = math.nan
        self._first_update: tuple[float, float] | None = None
        self.go_on()
        useful = next(k for k, block in enumerate(blocks) if block.kind != WARM_UP)
        self._write_from = self._starts[useful] + round(blocks[useful].lead_seconds * rate)

    @property
    def begun(self) -> int:
        """How many blocks the signal has reached."""
        return min(max(bisect_right(self._starts, self._seen), 1), self._awaited + 1)

    @property
    def marked(self) -> int:
        """How many of those are under way or over: all but a stimulus that is yet to be shown."""
        return min(self.begun, self._awaited)

    @property
    def block(self) -> Block:
        """The last that the signal has reached."""
        return self._blocks[self.begun - 1]

    @property
    def seconds_left(self) -> float:
        """The signal that is still to come before the next wait."""
        return max(self._until - self._seen, 0) / self._rate

    @property
    def share_done(self) -> float:
        """How far it has come since the last wait, from 0 to 1."""
        return min((self._seen - self._since) / (self._until - self._since), 1.0)

    @property
    def span(self) -> tuple[float, float]:
        """Where the block that is waited at lies in the file, in seconds."""
        start, stop = self._time_at(self._onset), self._time_at(self._offset)
        is_whole = abs(stop - start - self.block.seconds) < HOP_SECONDS
        return start, start + self.block.seconds if is_whole else max(stop, start + HOP_SECONDS)

    def go_on(self) -> None:
        """Lay out the blocks from now until the next wait."""
        with self._lock:
            self._since, self.is_waiting = self._seen, False
            self._markers: deque[tuple[int, str]] = deque()
            self._updates: list[tuple[float, float]] = []
            self.troubles: list[str | None] = []
            """For each update since then, what was wrong with the signal."""
            self.clean_seconds: list[float] = []
            """And for how long it had been clean."""
            self._lay_out(self._seen)

    def mark_onset(self, stamp: float) -> None:
        """Start the stimulus that is awaited at `stamp`, which the signal may not have reached."""
        with self._lock:
            block = self._blocks[self._awaited]
            self._mark(self._protocol.marker(block), stamp)
            self._onset = stamp
            del self._starts[self._awaited + 1 :]
            end = self._seen + round((stamp + block.seconds - self._last_stamp) * self._rate)
            self._lay_out(max(end, self._seen + 1), is_over=block.waits)

    def mark_now(self, text: str) -> None:
        """Put a marker at the newest sample."""
        with self._lock:
            self._mark(text, self._last_stamp)

    def open(self, source: SourceInfo, hints: Hints, model: Model | None) -> None:
        with self._lock:
            if self._file.differs_from(source):
                self.close(_CHANGED)
            if not self._is_closed:
                self._file.open(source, hints, model)
                self._electrodes = list(resolve_wiring(source, hints).columns)

    def sibling(self, samples: SiblingSamples) -> None:
        with self._lock:
            if not self._is_closed:
                self._held.append(partial(self._file.sibling, samples))

    def samples(self, columns: Array, stamps: Array) -> None:
        with self._lock:
            if self._is_closed or not len(stamps):
                return
            counts = self._seen + np.cumsum(np.nan_to_num(columns[self._electrodes]).any(axis=0))
            self._seen, self._last_stamp = int(counts[-1]), stamps[-1]
            if math.isnan(self._first_stamp):
                self._first_stamp = stamps[0]
            while self._markers and self._markers[0][0] < self._seen:
                before, text = self._markers.popleft()
                self._onset = stamps[np.argmax(counts > before)]
                self._mark(text, self._onset)
            wanted = (counts <= self._until) | (not self._is_last)
            self._held.append(partial(self._file.samples, columns[:, wanted], stamps[wanted]))
            while self._held and self._seen > self._write_from:
                self._held.popleft()()
                self._is_written |= self._file.path == self.path and not self._file.problem
            is_over = self._seen >= self._until and self._awaited >= len(self._starts)
            if self._file.problem:
                self.close(self._file.problem)
            elif self._file.path != self.path:  # It has begun another file, with this one chunk.
                self.close(_CHANGED)
                self._file.path.unlink()
            elif is_over and not self.is_waiting:
                self._wait(stamps[np.argmax(counts >= self._until)] + 1 / self._rate)

    def marker(self, text: str, stamp: float) -> None:
        with self._lock:
            if (self._protocol.shares_markers or marked_bad(text)) and not self._is_closed:
                self._file.marker(text, stamp)

    def result(self, result: Result, stamp: float) -> None:
        if result["state"] != "stalled" and not math.isnan(self._first_stamp):
            self._updates.append(update := (stamp, result["time"]))
            self._first_update = self._first_update or update
        if not self.is_waiting:
            is_poor = result["state"] in ("bad_signal", "stalled")
            self.troubles.append(result["reason"] if is_poor else None)

    def frame(self, frame: Frame, stamp: float) -> None:
        self.clean_seconds.append(frame.clean_seconds)

    def close(self, problem: str = "The run ended before the recording did.") -> None:
        with self._lock:
            if not self._is_closed:
                self._file.close()
                self._is_closed, self.problem = True, problem

    def discard(self) -> None:
        """Delete the file, if this recorder made it."""
        self.close()
        if self._is_written:
            self.path.unlink(missing_ok=True)

    def _lay_out(self, at: int, is_over: bool = False) -> None:
        """Place the next blocks from `at` on, unless the count `is_over` there."""
        self._awaited = len(self._blocks)
        for block in () if is_over else self._blocks[len(self._starts) :]:
            if block.stimulus and self._awaits_onsets:
                self._awaited = min(self._awaited, len(self._starts))
            if len(self._starts) < self._awaited:
                self._markers.append((at, self._protocol.marker(block)))
            self._starts.append(at)
            at += round(block.seconds * self._rate)
            if block.waits:
                break
        self._until = at
        self._is_last = self._awaited == len(self._starts) and not self._blocks[-1].waits

    def _wait(self, stamp: float) -> None:
        block, self._offset = self.block, stamp
        if block.stimulus:  # It ends on time, even if lost samples hold up the count.
            self._offset = min(stamp, self._onset + block.seconds)
        if block.scales:
            self._mark("rating", self._offset)
        if self._is_last:
            self._file.close()
        self.warning = self._protocol.review(self)
        self._is_closed, self.is_waiting = self._is_last, True

    def _mark(self, text: str, stamp: float) -> None:
        if self.outlet:
            self.outlet.push_sample([text], stamp)
        self._file.marker(text, stamp)

    def _time_at(self, stamp: float) -> float:
        """The run's updates tell how far its time has left the stamps, by drift or long gaps."""
        if not (self._updates and self._first_update):
            return max(stamp - self._first_stamp, 0.0)
        near = min(self._updates, key=lambda update: abs(update[0] - stamp))
        moved = (near[1] - near[0]) - (self._first_update[1] - self._first_update[0])
        return max(stamp - self._first_stamp + moved, 0.0)


def trouble_in(run: LiveRun) -> str:
    """Return what is wrong with the signal now, whatever the run's model makes of it."""
    snapshot = run.latest()
    if run.error or snapshot is None:
        return str(run.error or "")
    if snapshot.result["state"] == "stalled":
        return snapshot.result["reason"]
    if (frame := snapshot.frame) is None:
        return ""
    faults = dict(zip(frame.channel_names, map(Fault, frame.faults), strict=True))
    interpolated = {name: faults[name] for name in frame.bad_channels}
    return frame.problem or " ".join(fault_sentences(interpolated))


def lock_for(path: Path) -> FileLock:
    """The system frees the lock of a killed process. Its empty file is kept away from `path`."""
    user = os.getuid() if os.name == "posix" else ""  # There, users share the temporary folder.
    key = hashlib.sha256(os.fsencode(f"{user}{path.resolve()}")).hexdigest()[:16]
    return FileLock(Path(tempfile.gettempdir(), f"affectscope-{key}.lock"), thread_local=False)
