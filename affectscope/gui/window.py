"""The main window, and the life of a run behind it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QCloseEvent

from affectscope.calibration.protocol import RATED, CalibrationOptions
from affectscope.calibration.rounds import options_for
from affectscope.gui.background import Background, in_plain_words
from affectscope.gui.calibration.view import CalibrationView
from affectscope.gui.choices import Choices
from affectscope.gui.controls import BASELINE_SECONDS, Controls
from affectscope.gui.dashboard import FRAME_MILLISECONDS, Dashboard
from affectscope.gui.session import RunPlan, Session
from affectscope.gui.start.page import StartPage
from affectscope.gui.widgets import Notice, Window, bind, button, centred, column, panel, row
from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.models.model import Model
from affectscope.outputs.base import Output
from affectscope.realtime.core.errors import Message
from affectscope.realtime.source.info import NO_HINTS, Hints
from affectscope.realtime.source.wiring import UnlabelledError
from affectscope.recognition.result import HEART
from affectscope.replay.simulator.dataset import SIMULATED_FILE

logger = logging.getLogger("affectscope")

_PATIENCE = "The very first start can take a minute."


def _for_later_runs(options: RunOptions) -> RunOptions:
    """A length, a baseline and a recording are for one run. Addresses and the like stay."""
    return replace(options, seconds=None, baseline_seconds=0.0, record=None)


class MainWindow(Window):
    """With `options` it connects at once, and a failure closes it and is left in `error`.

    Without, it opens on the start page, and failures are shown there. With `calibration`, the run
    opens on its first page, and `options.seconds` is for the run of the new model.
    """

    def __init__(
        self,
        options: RunOptions | None = None,
        outputs: Sequence[Output] = (),
        calibration: CalibrationOptions | None = None,
    ) -> None:
        super().__init__("affectscope")
        self.browsers: list[Window] = []
        self.run: LiveRun | None = None
        self._session: Session | None = None
        self._asked, self._outputs = options or RunOptions(), outputs
        self._from_command = options is not None
        self._seconds_with_new_model = self._asked.seconds if calibration else None
        self._unopened = calibration
        self._demo_folder: TemporaryDirectory[str] | None = None
        self._choices, self._background = Choices(), Background(self)
        self.start_page = StartPage(self._choices, self._background)
        self.start_page.started.connect(self._begin_as_chosen)
        self.controls = Controls(self, self._choices, self._background)
        self.controls.baseline_seconds = self._asked.baseline_seconds or BASELINE_SECONDS
        self.controls.calibration_asked.connect(self._calibrate)
        self.controls.browse_asked.connect(self._browse)
        self.start_page.browse_asked.connect(self._browse)
        self.calibration = CalibrationView(self._background)
        self.calibration.model_made.connect(self._use_model)
        self.calibration.left.connect(self._leave_calibration)
        self.dashboard = self._dashboard()
        self._waiting_for = centred(role="headline")
        self.cancel_button = button("Cancel", self.stop, "Go to the start page", "Esc")
        texts = self._waiting_for, centred(_PATIENCE, "muted")
        cancel = row(None, self.cancel_button, None)
        self.waiting_page = panel(column(None, *texts, cancel, None, gap=16))
        for page in (self.start_page, self.waiting_page, self.dashboard, self.calibration):
            self.addWidget(page)
        self.timer = QTimer(self, interval=FRAME_MILLISECONDS, timerType=Qt.PreciseTimer)
        self.timer.timeout.connect(self._tick)
        if options:
            first = replace(options, seconds=None) if calibration else options
            self._begin(RunPlan(first, calibration=calibration))

    def _dashboard(self) -> Dashboard:
        controls = self.controls
        self.stop_button = button("Stop", self.stop, "Stop, and go to the start page", "Ctrl+W")
        keys = button("Keys", lambda: self.dashboard.show_keys(), "List the shortcuts", "F1")
        dashboard = Dashboard(row(controls.buttons, keys, self.stop_button, gap=4), controls.notice)
        dashboard.connectivity.bar.window_box.valueChanged.connect(controls.set_graph_seconds)
        dashboard.signal.marked.connect(self._mark_bad)
        dashboard.connectivity.save_asked.connect(controls.save_graph)
        bind(dashboard, {"Space": controls.pause.click})
        return dashboard

    def _mark_bad(self, name: str, is_bad: bool) -> None:
        if self.run and name in self.run.wiring.sites:  # A pause may show an earlier source.
            self.run.mark_bad(name, is_bad)

    def stop(self, message: str = "") -> None:
        """End the run, and show the start page with `message`."""
        message = f"{message} {self.calibration.attach(None)}".strip()
        stopped = self._reporter(self.start_page.notice, message)
        if session := self._detach():
            self._background.run(session.stop, lambda _: stopped(), self.start_page.notice.explain)
        self._from_command = False
        self.start_page.notice.say(message)
        self.setCurrentWidget(self.start_page)

    def _reporter(self, notice: Notice, message: str) -> Callable[[], None]:
        """Return what to call once the run has stopped, to offer what its recording is for."""
        if not (self.run and (path := self.run.recording_path)):
            return lambda: None
        words = f"{message} Recorded to '{path}'.".strip()
        return partial(self.controls.offer_recording, notice, words, path, self.run.model)

    def _detach(self) -> Session | None:
        self.timer.stop()
        self.controls.attach(None)
        if saved := self.calibration.attach(None):
            logger.info("%s", saved)
        self.setWindowTitle("affectscope")
        session, self._session, self.run = self._session, None, None
        return session

    def _begin_as_chosen(self, plan: RunPlan) -> None:
        chosen = plan.options
        source = {name: getattr(chosen, name) for name in ("stream", "board", "hints", "model")}
        options = replace(self._asked, **source)
        if waiting := self._unopened:
            plan, options = replace(plan, calibration=waiting), replace(options, seconds=None)
        self._choices.save()
        self._begin(replace(plan, options=options))

    def _begin(self, plan: RunPlan) -> None:
        stopped = self._reporter(self.controls.notice, "The new model has ended the recording.")
        previous = self._detach()
        session = self._session = Session(plan, self._outputs)

        def start() -> LiveRun:
            if previous:
                previous.stop()
            return session.start()

        self._waiting_for.setText(f"Connecting: {plan.title}")
        # A new model starts while its score is read.
        if self.currentWidget() is not self.calibration:
            self.setCurrentWidget(self.waiting_page)
        begun = partial(self._begun, session, stopped)
        self._background.run(start, begun, partial(self._failed, session))

    def _begun(self, session: Session, previous_stopped: Callable[[], None], run: LiveRun) -> None:
        if session is not self._session:
            return
        self.run, self.error, self.dashboard.snapshot = run, None, None
        self._asked, self._outputs, self._unopened = _for_later_runs(self._asked), (), None
        title = session.plan.title if session.headset else run.source.title
        self.setWindowTitle(f"{title} - affectscope")
        self.dashboard.status.set_source(Message(" ").join([f"{title}.", *run.wiring.notes]))
        self.controls.attach(run)
        self.dashboard.connectivity.bar.window_box.setValue(round(run.options.graph_seconds))
        self.calibration.attach(run)
        previous_stopped()
        if session.plan.calibration:
            self._calibrate(session.plan.calibration)
        self.timer.start()

    def _failed(self, session: Session, error: BaseException) -> None:
        if session is not self._session:
            return
        options = session.plan.options
        can_be_named_here = isinstance(error, UnlabelledError) and options.seconds is None
        if self._from_command:
            self.error = error
            if not can_be_named_here:
                self.close()
                return
            self.start_page.want_source(options)
            self.start_page.set_model(options.model)
        self.stop(in_plain_words(error))

    def _calibrate(self, options: CalibrationOptions | None = None) -> None:
        if self._session is None:
            return
        trials = options if options and options.protocol == RATED else None
        if self._session.is_simulated:  # Made-up signal must never join a real person's rounds.
            self._demo_folder = self._demo_folder or TemporaryDirectory(ignore_cleanup_errors=True)
            folder = Path(self._demo_folder.name)
            (folder / SIMULATED_FILE).touch()
            options = CalibrationOptions(subject="Simulated person", folder=folder)
        elif trials or not options:
            options = options_for(self._session.plan.options.model)
        self.calibration.open(options)
        if trials:
            self.calibration.open(trials)
        self.setCurrentWidget(self.calibration)

    def _leave_calibration(self) -> None:
        self.setCurrentWidget(self.waiting_page)
        self._tick()

    def _use_model(self, path: Path) -> None:
        if not (self._demo_folder and path.is_relative_to(self._demo_folder.name)):
            self._choices.set("model", path.absolute())
            self.start_page.set_model(path.absolute())
        if self._session:
            plan, self._from_command = self._session.plan, False
            seconds, self._seconds_with_new_model = self._seconds_with_new_model, None
            options = replace(_for_later_runs(plan.options), model=path, seconds=seconds)
            marked = self.run.bad_channels if self.run else options.bad_channels
            outcome = self.calibration.outcome
            options = replace(options, bad_channels=marked, rest=outcome.rest if outcome else None)
            self._begin(replace(plan, options=options, calibration=None))

    def _tick(self) -> None:
        run, session = self.run, self._session
        if run is None or session is None:
            return
        if (snapshot := run.latest()) and self.currentWidget() is not self.calibration:
            self.setCurrentWidget(self.dashboard)
            self.controls.follow(snapshot)
            if self.controls.pause.isChecked():
                self.dashboard.hold()
            else:
                with_heart = HEART in snapshot.result["signals"]
                self.dashboard.set_model(run.model, run.layout, run.uses_baseline, with_heart)
                self.dashboard.advance(session.explained(snapshot))
        if run.wait(0):
            if run.error:
                self._failed(session, run.error)
            else:
                self.close()

    def _browse(self, path: Path, model: Model | Path | None, hints: Hints = NO_HINTS) -> None:
        """Open a window of its own, so that a run goes on."""
        from affectscope.gui.browser.window import BrowserWindow  # Its readers are slow to import.

        notice = self.controls.notice if self.run else self.start_page.notice
        browser = BrowserWindow(path, model, hints, choices=self._choices)
        browser.failed.connect(notice.explain)
        self.browsers = [*filter(Window.isVisible, self.browsers), browser]
        browser.resize(self.size())
        browser.show()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.hide()
        for browser in self.browsers:
            browser.close()
        if session := self._detach():
            session.stop()
        self._background.close()
        self.start_page.stop_searching()
        self._choices.save()
        if self._demo_folder:
            self._demo_folder.cleanup()
        event.accept()
