"""A live run, from finding the stream to closing the last output."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Self

from threadpoolctl import threadpool_limits

from affectscope.live.options import RunOptions
from affectscope.outputs.base import Output
from affectscope.realtime.core.errors import InputError, Option, check_option
from affectscope.realtime.core.settings import DEFAULT_SETTINGS, Settings
from affectscope.realtime.lsl.receiver import Feed, Receiver

if TYPE_CHECKING:
    from affectscope.live.snapshot import Snapshot
    from affectscope.live.worker import Worker
    from affectscope.models.model import Layout, Model
    from affectscope.outputs.xdf import XdfRecorder
    from affectscope.realtime.boards.bridge import BoardBridge
    from affectscope.realtime.boards.catalog import BoardOptions
    from affectscope.realtime.source.info import SourceInfo
    from affectscope.realtime.source.wiring import Wiring

logger = logging.getLogger("affectscope")


class LiveRun:
    """Any thread may call it. It closes `outputs` when it ends.

    With `view`, snapshots hold all that the window shows, whatever the model uses.
    """

    def __init__(
        self, options: RunOptions, outputs: Iterable[Output] = (), view: bool = False
    ) -> None:
        self.options = options
        self.error: Exception | None = None
        """What ended the run, if it failed after `start`."""
        self._outputs, self._view = list(outputs), view
        self._stopping, self._finished = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None
        self._started_worker: Worker | None = None
        self._recorder: XdfRecorder | None = None
        self._bridge: BoardBridge | None = None

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> Self:
        """Find the stream, load the model and open the outputs; then work on other threads.

        Raises `InputError`, also if `stop` is called while it waits for a stream.
        """
        if self._thread is not None:
            return self
        with ExitStack() as cleanup:
            cleanup.callback(self._finished.set)
            feed = self._prepare(cleanup)
            arguments = [feed, cleanup.pop_all()]
        thread = threading.Thread(None, self._work, "live-worker", arguments, daemon=True)
        thread.start()
        self._thread = thread
        return self

    def stop(self, timeout: float | None = None) -> bool:
        """End the run, and return whether it has ended: an output or a board can hold it up."""
        self._stopping.set()
        if self._thread is not None:
            self._thread.join(timeout)
        return self._thread is None or not self._thread.is_alive()

    def wait(self, timeout: float | None = None) -> bool:
        """Return whether the run has ended within `timeout`."""
        return self._finished.wait(timeout)

    @property
    def source(self) -> SourceInfo:
        """The stream as it describes itself."""
        return self._worker.pipeline.info

    @property
    def wiring(self) -> Wiring:
        """How the stream is read."""
        return self._worker.pipeline.wiring

    @property
    def model(self) -> Model | None:
        """None if no model was given, and the starter model does not fit."""
        return self._worker.pipeline.model

    @property
    def layout(self) -> Layout | None:
        """The model's electrodes in use."""
        return self._worker.pipeline.recognizer.layout_in_use

    @property
    def uses_baseline(self) -> bool:
        """Whether answers are now relative to the person's rest."""
        return self._worker.pipeline.recognizer.uses_baseline

    @property
    def recording_path(self) -> Path | None:
        """The file being recorded to; None also once the recording has failed."""
        recorder = self._recorder
        is_on = recorder is not None and recorder in self._worker.outputs and not recorder.problem
        return recorder.path if recorder and is_on else None

    def latest(self) -> Snapshot | None:
        """Return the newest snapshot: the same object until there is a newer one."""
        return self._started_worker.latest if self._started_worker else None

    def take_baseline(self, seconds: float) -> None:
        """Take the coming `seconds` of signal as the person's rest."""
        if not 0 < seconds < math.inf:
            raise InputError(f"A baseline cannot last {seconds:g} s. 30 to 60 s work best.")
        self._worker.wanted_baselines.append(seconds)

    @property
    def bad_channels(self) -> tuple[str, ...]:
        """The electrodes that are marked as bad."""
        return self._worker.bad_channels

    def mark_bad(self, name: str, is_bad: bool = True) -> None:
        """Mark an electrode as bad from the next samples on, or take it back into use."""
        check_option("electrode", name, sites := self.wiring.sites)
        marked = {*self.bad_channels, name} if is_bad else {*self.bad_channels} - {name}
        self._worker.bad_channels = tuple(site for site in sites if site in marked)

    def set_graph_seconds(self, seconds: float) -> None:
        """Set the window of the graphs' tests, from 10 to 600 s."""
        self._worker.graph_seconds = seconds

    def mark(self, text: str) -> None:
        """Put a marker at the newest sample."""
        self._worker.mark(text)

    def stamp_now(self) -> float:
        """Return this moment on the EEG's clock, once samples have come."""
        return self._receiver.stamp_now()

    def add_output(self, output: Output) -> None:
        """Open `output` now, and feed it from the next chunk on."""
        self._worker.outputs.add(output, self._worker.pipeline.fed_time)

    def remove_output(self, output: Output) -> None:
        """Close `output` now."""
        self._worker.outputs.remove(output)

    def start_recording(self, path: str | Path) -> None:
        """Record to a new XDF file, in place of any running recording."""
        recorder = self._new_recorder(path)
        self.add_output(recorder)
        self.stop_recording()
        self._recorder = recorder

    def stop_recording(self) -> None:
        """Close the recording, if there is one."""
        recorder, self._recorder = self._recorder, None
        if recorder:
            self.remove_output(recorder)

    @property
    def _worker(self) -> Worker:
        if self._started_worker is None:
            raise RuntimeError("The run has not been started.")
        return self._started_worker

    def _prepare(self, cleanup: ExitStack) -> Feed:
        receiver = self._receiver = Receiver(self._stopping, self.options.markers)
        cleanup.callback(receiver.stop)
        # Streams answer while these load.
        from affectscope.live.snapshot import warm_tests
        from affectscope.live.worker import Worker
        from affectscope.models.bundled import model_path
        from affectscope.models.file import load_model
        from affectscope.realtime.warmup import warm_counter, warm_kernels

        options = self.options
        outputs = [*self._outputs, *self._outputs_asked_for()]
        unopened = cleanup.enter_context(ExitStack())
        for output in outputs:
            unopened.callback(output.close)
        model = load_model(model_path(options.model)) if options.model else None
        warm_kernels()  # Meanwhile the search for streams goes on.
        board = options.board
        stream = receiver.find(
            self._connect_board(board, cleanup, model) if board else options.stream
        )
        worker = self._started_worker = Worker(stream.info, options, model, receiver, self._view)
        self._graph_outputs(worker.pipeline.settings)  # The model may lack the band.
        logger.addHandler(worker.view.warnings)
        cleanup.callback(logger.removeHandler, worker.view.warnings)
        cleanup.callback(worker.outputs.close)
        worker.announce()
        if not worker.pipeline.wiring.heart:
            receiver.look_for_heart(stream, options.hints.heart)
        worker.outputs.open(stream.info, worker.pipeline.model)
        for output in outputs:
            worker.outputs.add(output)
        unopened.pop_all()
        feed = receiver.connect(stream)
        # The matrices are small, and waking a pool of threads would take longer than the work.
        cleanup.enter_context(threadpool_limits(1, "blas"))
        if worker.pipeline.wiring.counter is not None:
            warm_counter()
        if self._view or options.graph:
            warm_tests()
            worker.adopt_rest()
        if self._bridge:
            self._bridge.begin()
        return feed

    def _connect_board(self, board: BoardOptions, cleanup: ExitStack, model: Model | None) -> str:
        """Publish the board, and return its stream's source ID."""
        from affectscope.realtime.boards.bridge import BoardBridge

        if self.options.stream is not None:
            raise InputError(
                Option("board"),
                " and ",
                Option("stream"),
                " each name a source. Give only one of them.",
            )
        bridge = self._bridge = BoardBridge(board, self._stopping, self.options.hints.heart)
        sites = bridge.wiring(self.options.hints).sites
        if model:
            model.layout_for(sites)  # It is refused before the wait for the device.
        cleanup.callback(bridge.close)
        bridge.connect()
        return bridge.info.source_id

    def _new_recorder(self, path: str | Path) -> XdfRecorder:
        from affectscope.outputs.xdf import XdfRecorder

        return XdfRecorder(path, self.options.model, feedback=asdict(self.options.feedback))

    def _outputs_asked_for(self) -> list[Output]:
        from affectscope.outputs.network import OscSender, ResultOutlet

        options = self.options
        outputs: list[Output] = [] if options.osc is None else [OscSender(options.osc)]
        if options.outlet is not None:
            outputs.append(ResultOutlet(options.outlet, bool(options.feedback.thresholds)))
        if options.record is not None:
            self._recorder = self._new_recorder(options.record)
            outputs.append(self._recorder)
        return outputs + self._graph_outputs(DEFAULT_SETTINGS)

    def _graph_outputs(self, settings: Settings) -> list[Output]:
        if self.options.graph is None:
            return []
        from affectscope.outputs.network import graph_outputs

        return graph_outputs(self.options.graph, settings, self.options.outlet, self.options.osc)

    def _work(self, feed: Feed, cleanup: ExitStack) -> None:
        with cleanup:
            try:
                self._worker.run(feed, self._stopping)
            except Exception as error:  # noqa: BLE001 - whoever waits for the run raises or shows it
                self.error = error
            self.error = self.error or (self._bridge.error if self._bridge else None)
            self._worker.sum_up()
            if (path := self.recording_path) and path.exists():
                logger.info("Recorded to '%s'.", path)
