"""The window that guides a person through rated trials."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QCloseEvent, QResizeEvent
from PyQt5.QtWidgets import QApplication, QStackedWidget, QWidget

from affectscope.calibration.options import MAX_TRIALS
from affectscope.calibration.personal import Outcome, train_personal
from affectscope.calibration.plan import Step
from affectscope.calibration.progress import Calibration
from affectscope.calibration.prompts import WELCOME
from affectscope.calibration.stimuli import is_picture, open_in_player
from affectscope.calibration.take import StepTake, trouble_in
from affectscope.gui.background import Background, in_plain_words
from affectscope.gui.calibration.pages import (
    RatingPage,
    ResultPage,
    StepPage,
    enlarge_text,
    read_picture,
)
from affectscope.gui.calibration.setup import SetupPage
from affectscope.gui.widgets import GAP, Notice, Paragraph, column, label, row
from affectscope.live.run import LiveRun
from affectscope.realtime.core.errors import InputError

_POLL_MILLISECONDS = 100
_MORE_TRIALS = 8


class CalibrationWindow(QWidget):
    """It borrows a started `run`, and asks for a folder unless it is given a `calibration`."""

    use_model = pyqtSignal(Path)
    calibration: Calibration

    def __init__(
        self, run: LiveRun, calibration: Calibration | None = None, parent: QWidget | None = None
    ) -> None:
        super().__init__(parent, Qt.Window)
        self.outcome: Outcome | None = None
        self._run = run
        self._step: Step
        self._take: StepTake | None = None
        self._background = Background(self)
        self._closing = threading.Event()

        def act(action: Callable[[], None]) -> Callable[[], None]:
            return partial(self._attempt, action)

        self.notice = Notice()
        self.setup = SetupPage(act(lambda: self._open(Calibration(self.setup.options()))))
        self.stage = StepPage(act(self._record), act(self._next))
        self.rating = RatingPage(act(self._keep), act(self._next))
        self.result = ResultPage(self._use, act(self._extend), self.close)
        self.pages = QStackedWidget()
        for page in (self.setup, self.stage, self.rating, self.result):
            self.pages.addWidget(page)
        self._title = label("Calibration", "brand")
        self._saved = Paragraph()
        heading = row(self._title, (self._saved, 1), gap=4 * GAP)
        box = column(heading, self.notice, (self.pages, 1), gap=2 * GAP)
        box.setContentsMargins(4 * GAP, 2 * GAP, 4 * GAP, 3 * GAP)
        self.setLayout(box)
        self.setWindowTitle("affectscope: calibration")
        self.resize(960, 620)

        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MILLISECONDS)
        if calibration:
            self._open(calibration)
            self.notice.say(WELCOME)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        enlarge_text(self)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._timer.stop()
        self._drop_take()
        self._closing.set()
        self._background.close()

    def _attempt(self, action: Callable[[], None]) -> None:
        self.notice.say("")
        try:
            action()
        except InputError as error:
            self.notice.say(str(error))

    def _open(self, calibration: Calibration) -> None:
        calibration.check_source(self._run)
        self.calibration = calibration
        self._next()

    def _next(self) -> None:
        self._drop_take()
        calibration = self.calibration
        self._saved.setText(f"{calibration.trials_done} saved in {calibration.folder}")
        if steps := calibration.steps_left():
            self._step = steps[0]
            self._title.setText(f"{self._step.title}, {self._step.seconds:g} s")
            self.stage.present(self._step, is_recording=False)
            self.pages.setCurrentWidget(self.stage)
        else:
            self._title.setText("Calibration")
            self.result.say("Training your model", "Every trial is saved.", is_waiting=True)
            self.pages.setCurrentWidget(self.result)
            job = partial(train_personal, calibration, self._check_wanted)
            self._background.run(job, self._show_outcome, self._show_failure)

    def _record(self) -> None:
        file = self._step.stimulus
        if file and is_picture(file):
            self.stage.picture.image = read_picture(file)
        self._take = self.calibration.begin(self._step, self._run)
        self.stage.present(self._step, is_recording=True)
        if file and not is_picture(file) and not open_in_player(file):
            self.notice.say(f"No program opens '{file}'. Play it yourself.")

    def _keep(self) -> None:
        if self._take:
            self.calibration.keep(self._take, *self.rating.ratings)
            self._take = None
        self._next()

    def _drop_take(self) -> None:
        if self._take:
            self._run.remove_output(self._take)
            self._take.discard()
        self._take = None

    def _extend(self) -> None:
        trials = min(self.calibration.plan.trials + _MORE_TRIALS, MAX_TRIALS)
        self._open(Calibration(replace(self.calibration.options, trials=trials)))

    def _use(self) -> None:
        self.close()
        self.use_model.emit(self.calibration.model_path)

    def _check_wanted(self, title: str, share_done: float) -> None:
        if self._closing.is_set():
            raise InputError("The window was closed before the training ended.")

    def _poll(self) -> None:
        if self.pages.currentWidget() is not self.stage:
            return
        self.stage.trouble.setText(trouble_in(self._run))
        if take := self._take:
            self.stage.bar.setValue(round(100 * take.share_done))
            if take.ended.is_set():
                self._attempt(partial(self._judge, take))

    def _judge(self, take: StepTake) -> None:
        self._run.remove_output(take)
        if take.problem:
            self._next()
            raise InputError(take.problem)
        QApplication.beep()
        QApplication.alert(self)
        self.rating.ask(take.step)
        self.pages.setCurrentWidget(self.rating)
        if take.warning:
            self.notice.say(take.warning)
        elif take.step.is_rest:
            self._keep()

    def _show_outcome(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.result.say(outcome.headline, "\n\n".join(outcome.paragraphs))
        self.result.use.setVisible(self.receivers(self.use_model) > 0)
        self.result.more.setVisible(not self.calibration.plan.stimuli)

    def _show_failure(self, error: Exception) -> None:
        self.result.say("No model could be trained", in_plain_words(error))
        self.result.more.setVisible(not self.calibration.plan.stimuli)
