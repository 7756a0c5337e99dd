"""A run, and the fake headset that feeds it if it is a replay or the demo."""

import threading
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from affectscope.calibration.protocol import CalibrationOptions
from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.live.snapshot import Snapshot
from affectscope.outputs.base import Output
from affectscope.realtime.core.errors import InputError
from affectscope.recognition.result import Result

if TYPE_CHECKING:
    from affectscope.replay.player.headset import FakeHeadset

_SIMULATED = "Simulated headset"


@dataclass(frozen=True)
class RunPlan:
    """What to run. With a `file` or the demo, the stream in `options` is ignored."""

    options: RunOptions
    file: Path | None = None
    is_demo: bool = False
    calibration: CalibrationOptions | None = None
    """What to offer as soon as the run has started."""

    @property
    def title(self) -> str:
        """The source, as the window names it."""
        if self.is_demo:
            return _SIMULATED
        if self.file:
            return f"Replay of {self.file.name}"
        board = self.options.board
        return board.name if board else self.options.stream or "EEG stream"


class Session:
    """`start` and `stop` block. `stop` may come from another thread, and cancels `start`."""

    def __init__(self, plan: RunPlan, outputs: Sequence[Output] = ()) -> None:
        self.plan = plan
        self.run: LiveRun | None = None
        self.headset: FakeHeadset | None = None
        self._outputs = outputs
        self._lock = threading.Lock()
        self._is_stopped = False
        self._explained: tuple[Snapshot, Snapshot] | None = None

    @property
    def is_simulated(self) -> bool:
        """Whether this is the demo, from the start page or from the command."""
        return self.plan.is_demo or self.plan.title.startswith(_SIMULATED)

    def start(self) -> LiveRun:
        """Return the started run."""
        try:
            options = self.plan.options
            headset = self._fake_headset() if self.plan.file or self.plan.is_demo else None
            with self._lock:
                if self._is_stopped:
                    raise InputError("The start was cancelled.")
                if headset:
                    self.headset = headset.start()
                    options = replace(options, stream=headset.name, hints=headset.hints)
                run = self.run = LiveRun(options, self._outputs, view=True)
            run.start()
        except BaseException:
            self.stop()
            raise
        return run

    def stop(self) -> None:
        """End the run and the headset, and wait for their threads."""
        with self._lock:
            self._is_stopped = True
        if self.run:
            self.run.stop()
        if self.headset:
            self.headset.stop()

    def explained(self, snapshot: Snapshot) -> Snapshot:
        """Return `snapshot`, but where it stalled because a replay is over, with that reason."""
        if snapshot.result["state"] != "stalled" or self.headset is None:
            return snapshot
        try:
            if not self.headset.wait(0):
                return snapshot
            reason = "The replay has ended. Stop goes back to the start page."
        except InputError as error:
            reason = str(error)
        if self._explained is None or self._explained[0] is not snapshot:
            result = Result(snapshot.result, reason=reason)
            self._explained = snapshot, replace(snapshot, result=result)
        return self._explained[1]

    def _fake_headset(self) -> "FakeHeadset":
        # These take seconds to import, and a real headset needs none of them.
        from affectscope.replay.player.headset import FakeHeadset
        from affectscope.replay.reading import open_recording
        from affectscope.replay.simulator.dataset import demo_recording

        # LSL is already set up for the user's own streams, so the name must clash with none.
        suffix = uuid.uuid4().hex[:6]
        if self.plan.file:
            recording = open_recording(self.plan.file, self.plan.options.hints)
            return FakeHeadset(recording, f"affectscope-replay-{suffix}", wait_seconds=600)
        return FakeHeadset(demo_recording(), f"affectscope-demo-{suffix}", loop=True)
