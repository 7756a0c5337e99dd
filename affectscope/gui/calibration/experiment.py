"""The window of an experiment: a check of the signal, instructions, the trials and thanks."""

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QFrame, QScrollArea, QWidget

from affectscope.calibration.engine import Calibration, trouble_in
from affectscope.calibration.experiment import Experiment
from affectscope.gui import theme
from affectscope.gui.app import application, run_until_closed
from affectscope.gui.background import Background
from affectscope.gui.calibration.view import CalibrationView
from affectscope.gui.signal import SignalPane
from affectscope.gui.widgets import GAP, bind, button, centred, column, label, panel, row
from affectscope.live.run import LiveRun


class ExperimentWindow(CalibrationView):
    """With `has_monitor`, a second window shows the signal, on another screen if there is one."""

    def __init__(self, experiment: Experiment, run: LiveRun, has_monitor: bool = False) -> None:
        super().__init__(Background(None), words := experiment.words)
        self.attach(run)
        self.engine = Calibration(experiment, run, shows_stimuli=True)
        self._live = run

        self._signal, self._verdict = SignalPane(), label(wrap=True)
        self.go_on = button("Go on (Enter)", self._instruct, key="Return", role="primary")
        buttons = row(
            (self._verdict, 1), button("Stop (Esc)", self.close, key="Escape"), self.go_on
        )
        self.check = panel(column((self._signal, 1), buttons))

        text = QScrollArea(widgetResizable=True, frameShape=QFrame.NoFrame)
        text.setWidget(centred(words["instructions"], "brand"))
        text.widget().setStyleSheet("font-weight: normal")
        start = lambda: self._act(self._record)  # noqa: E731
        self.start = button(f"{words['start']} (Enter)", start, key="Return", role="primary")
        stop = button(f"{words['stop']} (Esc)", self.close, key="Escape")
        self.instructions = panel(column((text, 1), row(None, stop, self.start, None)))

        self.thanks = centred(words["end"], "headline")
        bind(self.thanks, {"Return": self.close, "Escape": self.close})
        for page in (self.check, self.instructions, self.thanks):
            self.pages.addWidget(page)
        self.monitor = _Monitor() if has_monitor else None
        for pane in (self._signal, *([self.monitor.signal] if self.monitor else [])):
            pane.marked.connect(run.mark_bad)
        self.setWindowTitle(f"Experiment: {experiment.plan.subject} - affectscope")
        self.setMinimumSize(640, 480)  # Text shrinks with the window, so it must not set this.
        self.resize(1280, 720)
        self._show_ready(self.engine)

    def showEvent(self, event: object) -> None:
        super().showEvent(event)
        if self.monitor:
            others = [one for one in application().screens() if one is not self.screen()]
            if others:
                self.monitor.move(others[0].availableGeometry().topLeft())
            self.monitor.show()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.attach(None)
        if self.monitor:
            self.monitor.close()

    def _instruct(self) -> None:
        self._turn_to(self.instructions, "")
        self._fill_screen(True)

    def _show_ready(self, engine: Calibration) -> None:
        self._turn_to(self.check, "Check the signal")

    def _show_done(self, engine: Calibration) -> None:
        self._turn_to(self.thanks, "")

    def _poll(self) -> None:
        super()._poll()
        if self._live.wait(0):
            self.close()
        elif snapshot := self._live.latest():
            trouble, engine = trouble_in(self._live), self.engine
            if self.check.isVisible():
                self._signal.show_snapshot(snapshot)
                self._verdict.setText(trouble or "The signal is good.")
            if self.monitor:
                self.monitor.signal.show_snapshot(snapshot)
                step = engine and f"{engine.block.title}: {engine.protocol.marker(engine.block)}"
                self.monitor.step.setText(f"{step or 'Finished'}\n{trouble}")
        self.go_on.setEnabled(self._live.latest() is not None)


class _Monitor(QWidget):
    """What the researcher sees. It never takes the keyboard from the wearer."""

    def __init__(self) -> None:
        super().__init__(None, Qt.WindowDoesNotAcceptFocus, windowTitle="Signal - affectscope")
        self.signal, self.step = SignalPane(), label(role="title", wrap=True)
        self.setLayout(column(self.step, (self.signal, 1), margins=(GAP, GAP, GAP, GAP)))
        self.setStyleSheet(theme.style_sheet())
        self.resize(1024, 600)


def run_experiment(experiment: Experiment, run: LiveRun, has_monitor: bool) -> None:
    """Show the window until it is closed. Raises what ended the run."""
    application()
    run_until_closed(ExperimentWindow(experiment, run, has_monitor))
    if run.error:
        raise run.error
