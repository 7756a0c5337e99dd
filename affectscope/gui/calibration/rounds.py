"""The main window's pages for a round: the choice, the prompts, and what it showed."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtGui import QImage, QResizeEvent
from PyQt5.QtWidgets import QApplication, QStackedWidget, QWidget

from affectscope.calibration.personal import Outcome
from affectscope.calibration.quick.options import QuickOptions
from affectscope.calibration.quick.person import Person
from affectscope.calibration.quick.protocol import CHECK, Cue, RoundPlan
from affectscope.calibration.quick.rounds import RoundTake
from affectscope.calibration.stimuli import is_picture, open_in_player
from affectscope.calibration.take import trouble_in
from affectscope.gui.background import Background, in_plain_words
from affectscope.gui.calibration.intro import IntroPage
from affectscope.gui.calibration.outcome import OutcomePage
from affectscope.gui.calibration.pages import StepPage, enlarge_text, read_picture
from affectscope.gui.calibration.trials import CalibrationWindow
from affectscope.gui.widgets import GAP, Notice, column, label, row
from affectscope.live.run import LiveRun
from affectscope.realtime.core.errors import InputError

_POLL_MILLISECONDS = 50


_Prepared = tuple[Person, RoundPlan, dict[Path, QImage]]


def _prepare(options: QuickOptions) -> _Prepared:
    """Do all that can fail or take time, since nothing may hold up a round."""
    person = options.person()
    plan = person.plan(str(options.kind), options.stimuli)
    files = [cue.stimulus for cue in plan.cues if cue.stimulus and is_picture(cue.stimulus)]
    import affectscope.calibration.quick.fit  # noqa: F401 - so that the fit need not wait for it

    return person, plan, {file: read_picture(file) for file in files}


def _fit(person: Person, check: Path | None) -> Outcome:
    from affectscope.calibration.quick.fit import fit_rounds

    return fit_rounds(person, check)


class RoundPages(QWidget):
    """It borrows the window's run. A round that ends in any way keeps its blocks."""

    model_made = pyqtSignal(Path)
    left = pyqtSignal()

    def __init__(self, background: Background) -> None:
        super().__init__()
        self.outcome: Outcome | None = None
        self.cue: Cue | None = None
        """The prompt on show."""
        self._background = background
        self._run: LiveRun | None = None
        self._take: RoundTake | None = None
        self._person: Person
        self._pictures: dict[Path, QImage] = {}
        self._trials: CalibrationWindow | None = None
        self._is_preparing = False
        self.notice = Notice()
        self.intro = IntroPage(self._start, self._open_trials, self.left.emit)
        self.stage = StepPage(lambda: None, self._end_round)
        self.stage.cancel.setText("Stop (Esc)")
        self.stage.cancel.setToolTip("End the round now. What is recorded is kept.")
        self.result = OutcomePage(self._again, self.left.emit)
        self.pages = QStackedWidget()
        for page in (self.intro, self.stage, self.result):
            self.pages.addWidget(page)
        self._title, self._left = label("Calibration", "brand"), label(role="muted")
        box = column(row(self._title, None, self._left), self.notice, (self.pages, 1), gap=2 * GAP)
        box.setContentsMargins(5 * GAP, 2 * GAP, 5 * GAP, 3 * GAP)
        self.setLayout(box)
        self._timer = QTimer(self, interval=_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    def open(self, options: QuickOptions) -> None:
        """Show the first page, with `options` filled in."""
        self.notice.say("")
        self.intro.ask(options)
        self._turn_to(self.intro)
        self._poll()

    def attach(self, run: LiveRun | None) -> str:
        """Use `run` from now on. Return what to tell someone whose round this breaks off."""
        take = self._release_take()
        if self._trials:
            self._trials.close()
            self._trials.deleteLater()
        self._run, self._trials, self._is_preparing = run, None, False
        return f"The round so far is saved in '{take.path}'." if take else ""

    def showEvent(self, event: object) -> None:
        self._timer.start()

    def hideEvent(self, event: object) -> None:
        self._is_preparing = False
        if self._take is None:  # A minimised window must still see its round end.
            self._timer.stop()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        enlarge_text(self)

    def _turn_to(self, page: QWidget) -> None:
        self._title.setText("Calibration")
        self._left.setText("")
        self.pages.setCurrentWidget(page)

    def _start(self) -> None:
        self.notice.say("")
        self._is_preparing = True
        self.intro.start.setEnabled(False)
        self._background.run(partial(_prepare, self.intro.options()), self._record, self._refuse)

    def _refuse(self, error: Exception) -> None:
        self._is_preparing = False
        self.notice.say(in_plain_words(error))

    def _record(self, prepared: _Prepared) -> None:
        if not (self._is_preparing and self._run):
            return
        self._is_preparing, (self._person, plan, self._pictures) = False, prepared
        try:
            self._take = self._person.begin(plan, self._run)
        except InputError as error:
            self._refuse(error)
        else:
            self._turn_to(self.stage)
            self._poll()

    def _poll(self) -> None:
        run, take = self._run, self._take
        is_ready = run is not None and run.latest() is not None
        trouble = trouble_in(run) if run and is_ready else "Connecting to the headset…"
        if take is None:
            self.intro.show_signal(trouble)
            self.intro.start.setEnabled(is_ready and not self._is_preparing)
        elif take.ended.is_set():
            self.notice.say(take.problem or "")
            self._end_round()
        else:
            if (cue := take.plan.cues[take.cue_number]) is not self.cue:
                self._present(cue)
            minutes, seconds = divmod(math.ceil(take.seconds_left), 60)
            self._left.setText(f"{minutes}:{seconds:02} left")
            self.stage.trouble.setText(trouble)
            self.stage.bar.setValue(round(100 * take.share_done))

    def _present(self, cue: Cue) -> None:
        self.cue = cue
        self._title.setText(cue.title)
        self.stage.present(cue, is_recording=True)
        if cue.stimulus in self._pictures:
            self.stage.picture.image = self._pictures[cue.stimulus]
            self.stage.picture.update()
        elif cue.stimulus and not open_in_player(cue.stimulus):
            self.notice.say(f"No program opens '{cue.stimulus}'. Play it yourself.")

    def _release_take(self) -> RoundTake | None:
        take, self._take, self.cue = self._take, None, None
        if take and self._run:
            self._run.remove_output(take)
        return take if take and take.finish() else None

    def _end_round(self) -> None:
        take = self._release_take()
        if take is None:
            self._turn_to(self.intro)
            return
        QApplication.beep()
        self.result.say("Fitting your model", "The round is saved.", is_waiting=True)
        self._turn_to(self.result)
        job = partial(_fit, self._person, take.path if take.plan.kind == CHECK else None)
        self._background.run(job, self._show_outcome, self._show_failure)

    def _show_outcome(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.result.show_outcome(outcome)
        self.model_made.emit(outcome.path)

    def _show_failure(self, error: Exception) -> None:
        self.result.say("No model yet", in_plain_words(error))

    def _again(self) -> None:
        options = self.intro.options()
        self.open(replace(options, kind=None) if options.kind == CHECK else options)

    def _open_trials(self) -> None:
        if self._run is None:
            return
        if self._trials is None or not self._trials.isVisible():
            self._trials = CalibrationWindow(self._run, parent=self.window())
            self._trials.use_model.connect(self.model_made)
        self._trials.show()
        self._trials.raise_()
        self.left.emit()
