"""The engine that takes a wearer through any protocol. It shows nothing, and never waits."""

from __future__ import annotations

import hashlib
import json
import os
import tempfile
import threading
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from filelock import FileLock, Timeout

from affectscope.calibration.blocks import WARM_UP, Block
from affectscope.calibration.protocol import Protocol
from affectscope.outputs.base import Output
from affectscope.outputs.xdf import XdfRecorder
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError

if TYPE_CHECKING:
    from affectscope.live.run import LiveRun
    from affectscope.models.model import Model
    from affectscope.realtime.source.info import Hints, SourceInfo
    from affectscope.recognition.result import Result

_CHANGED = "The stream changed its channels or its rate. Check the headset."


class Stage(Enum):
    """Where a calibration stands. `start`, `poll` and `keep` each lead to the next."""

    READY = auto()
    RECORDING = auto()
    RATING = auto()
    DONE = auto()


class Calibration:
    """A protocol on a started run. Until `close`, no other calibration can use its folder."""

    recorder: BlockRecorder
    _begun: int

    def __init__(self, protocol: Protocol, run: LiveRun) -> None:
        self.protocol, self._run = protocol, run
        if protocol.electrodes and set(protocol.electrodes) != set(run.wiring.sites):
            raise InputError(
                f"'{protocol.folder}' was begun with the electrodes "
                f"{' '.join(protocol.electrodes)}, but {run.source.title} has "
                f"{' '.join(run.wiring.sites)}. Use the same headset, or another name or folder."
            )
        self._get_ready()
        self._folder_lock = _lock(protocol.folder)

    @property
    def block(self) -> Block:
        """The block that is about to start, is under way, or has just ended."""
        return self.blocks[max(self._begun - 1, 0)]

    def start(self) -> None:
        """Start to record `blocks`."""
        path = self.protocol.begin(self.block, tuple(self._run.wiring.sites))
        self.recorder = BlockRecorder(self.protocol, self.blocks, path, self._run.wiring.rate)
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

    def keep(self, ratings: Mapping[str, float]) -> None:
        """Accept the block that has ended, with a rating on each of its scales, and go on."""
        self.protocol.keep(self.recorder, ratings)
        self._is_rated = True
        if self._begun < len(self.blocks):
            self.recorder.go_on()
            self.stage = Stage.RECORDING
        else:
            self.stop()

    def stop(self) -> None:
        """End the recording. It stays if any of it has a label; if not, its blocks come again."""
        self._end_recording()
        self._get_ready()

    def close(self) -> str:
        """End the recording, and free the folder. If that cuts it short, say what is saved."""
        self._end_recording()
        self._folder_lock.release()
        was_done, self.stage = self.stage is Stage.DONE, Stage.DONE
        return "" if was_done else self.protocol.what_is_saved()

    def _get_ready(self) -> None:
        self.blocks = self.protocol.next_blocks()
        self.stage = Stage.READY if self.blocks else Stage.DONE
        self._begun, self._is_rated = 0, False

    def _end_recording(self) -> None:
        if self.stage in (Stage.RECORDING, Stage.RATING):
            self._run.remove_output(self.recorder)
            begun = self.blocks[: self.recorder.begun]
            if not (self._is_rated or any(block.valence or block.arousal for block in begun)):
                self.recorder.discard()


class BlockRecorder(Output):
    """Count blocks of signal into one file, however fast or haltingly it arrives.

    The count waits at the end of a block that has scales, until `go_on`; the recording does not.
    The warm-up is held in memory, so a process that is killed during it leaves no file.
    """

    def __init__(
        self, protocol: Protocol, blocks: Sequence[Block], path: Path, rate: float
    ) -> None:
        self.path = path
        self.problem: str | None = None
        """Why the recording ended early, if it did."""
        self.warning: str | None = None
        """The protocol's review of the block that is waited at."""
        self._protocol, self._blocks, self._rate = protocol, blocks, rate
        self._file = XdfRecorder(path)
        self._lock = threading.RLock()
        self._held: deque[tuple[Array, Array]] = deque()
        self._markers: deque[tuple[int, str]] = deque()
        self._is_closed = self._is_written = False
        # Positions count the samples that arrived, and not those that were lost.
        self._seen, self._starts = 0, list[int]()
        self._skipped = round(protocol.skipped_seconds * rate)
        self.go_on()
        useful = next(k for k, block in enumerate(blocks) if block.kind != WARM_UP)
        self._write_from = self._starts[useful] + round(blocks[useful].lead_seconds * rate)

    @property
    def begun(self) -> int:
        """How many blocks the signal has reached."""
        return max(bisect_right(self._starts, self._seen), 1)

    @property
    def block(self) -> Block:
        """The last of those."""
        return self._blocks[self.begun - 1]

    @property
    def seconds_left(self) -> float:
        """The signal that is still to come before the next wait."""
        return max(self._until - self._seen, 0) / self._rate

    @property
    def share_done(self) -> float:
        """How far it has come since the last wait, from 0 to 1."""
        return min((self._seen - self._since) / (self._until - self._since), 1.0)

    def go_on(self) -> None:
        """Lay out the blocks from now until the next wait."""
        with self._lock:
            self._since, at = self._seen, max(self._seen, self._skipped)
            for block in self._blocks[len(self._starts) :]:
                self._starts.append(at)
                self._markers.append((at, json.dumps(self._protocol.marker(block))))
                at += round(block.seconds * self._rate)
                if block.scales:
                    break
            self._until, self._is_last = at, len(self._starts) == len(self._blocks)
            self.is_waiting = False
            self.troubles: list[str | None] = []
            """For each update since then, what was wrong with the signal."""

    def open(self, source: SourceInfo, hints: Hints, model: Model | None) -> None:
        with self._lock:
            if self._file.differs_from(source):
                self.close(_CHANGED)
            if not self._is_closed:
                self._file.open(source, hints, model)

    def samples(self, columns: Array, stamps: Array) -> None:
        with self._lock:
            if self._is_closed:
                return
            counts = self._seen + np.cumsum(~np.isnan(columns).all(axis=0))
            self._seen = int(counts.max(initial=self._seen))
            while self._markers and self._markers[0][0] < self._seen:
                before, text = self._markers.popleft()
                self._file.marker(text, stamps[np.argmax(counts > before)])
            wanted = (counts > self._skipped) & ((counts <= self._until) | (not self._is_last))
            self._held.append((columns[:, wanted], stamps[wanted]))
            while self._held and self._seen > self._write_from:
                self._file.samples(*self._held.popleft())
                self._is_written |= self._file.path == self.path and not self._file.problem
            if self._file.problem:
                self.close(self._file.problem)
            elif self._file.path != self.path:  # It has begun another file, with this one chunk.
                self.close(_CHANGED)
                self._file.path.unlink()
            elif self._seen >= self._until and not self.is_waiting:
                if self._is_last:
                    self._file.close()
                self.warning = self._protocol.review(self)
                self._is_closed, self.is_waiting = self._is_last, True

    def result(self, result: Result, stamp: float) -> None:
        if self._seen > self._skipped and not self.is_waiting:
            self.troubles.append(result["reason"] if result["state"] == "bad_signal" else None)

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


def trouble_in(run: LiveRun) -> str:
    """Return what is wrong with the signal now, whatever the run's model makes of it."""
    snapshot = run.latest()
    if run.error or snapshot is None:
        return str(run.error or "")
    if snapshot.result["state"] == "stalled":
        return snapshot.result["reason"]
    return (snapshot.frame and snapshot.frame.problem) or ""


def _lock(folder: Path) -> FileLock:
    """The system frees the lock of a killed process. Its empty file is kept out of `folder`."""
    user = os.getuid() if os.name == "posix" else ""  # There, users share the temporary folder.
    key = hashlib.sha256(os.fsencode(f"{user}{folder.resolve()}")).hexdigest()[:16]
    lock = FileLock(Path(tempfile.gettempdir(), f"affectscope-{key}.lock"), thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout as error:
        raise InputError(
            f"Another calibration is using '{folder}'. End it, or use another name or folder."
        ) from error
    return lock
