"""The window's view of a calibration: it shows the page for the stage that the engine is at."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QApplication, QWidget

from affectscope.calibration.blocks import REST, WARM_UP, WORDS, Block
from affectscope.calibration.engine import Calibration, Stage, trouble_in
from affectscope.calibration.protocol import CalibrationOptions, Protocol, open_protocol
from affectscope.gui import theme
from affectscope.gui.background import Background, in_plain_words, with_field_names
from affectscope.gui.calibration.intro import IntroPage
from affectscope.gui.calibration.pages import BlockPage, OutcomePage
from affectscope.gui.calibration.ratings import RatingPage
from affectscope.gui.calibration.screen import Screen
from affectscope.gui.widgets import GAP, Notice, column, label, panel, row, stack
from affectscope.live.run import LiveRun
from affectscope.realtime.core.errors import InputError

if TYPE_CHECKING:
    from affectscope.calibration.outcome import Outcome

_POLL_MILLISECONDS = 50
_TEXT_ENLARGEMENT = 1.3
"""The wearer sits further back than someone who works the window."""


class CalibrationView(QWidget):
    """It borrows the main window's run."""

    model_made = pyqtSignal(Path)
    left = pyqtSignal()

    def __init__(self, background: Background, words: Mapping[str, str] = WORDS) -> None:
        super().__init__()
        self.engine: Calibration | None = None
        self.outcome: Outcome | None = None
        self._background, self._again = background, CalibrationOptions()
        self._run: LiveRun | None = None
        self._state_before: Qt.WindowStates | None = None
        self._is_opening = False

        def act(action: Callable[[Calibration], object]) -> Callable[[], None]:
            return partial(self._act, action)

        self.notice, self.intro = Notice(), IntroPage(self._choose, self.left.emit)
        self.stage = BlockPage(act(self._record), act(self._stop))
        keep, skip = act(lambda engine: engine.keep(self.rating.ratings)), act(Calibration.skip)
        self.rating = RatingPage(words, keep, act(Calibration.repeat), skip, act(self._stop))
        self.display = Screen(skip, act(self._stop))
        self.display.began.connect(lambda moment: self.engine and self.engine.mark_onset(moment))
        self.display.failed.connect(self._fail)
        self.result = OutcomePage(lambda: self.open(self._again), self.left.emit, self._add_check)
        self.pages = stack(self.intro, self.stage, self.rating, self.result)
        self._title, self._left = label(role="brand"), label(role="muted")
        parts = row(self._title, None, self._left), self.notice, (self.pages, 1)
        frame = column(*parts, gap=2 * GAP, margins=(5 * GAP, 2 * GAP, 5 * GAP, 3 * GAP))
        self._layers = stack(panel(frame), self.display)
        self.setLayout(column(self._layers))
        self._timer = QTimer(self, interval=_POLL_MILLISECONDS, timeout=self._poll)

    def open(self, options: CalibrationOptions) -> None:
        """Show the first page, with `options` filled in."""
        self.notice.say("")
        self.intro.ask(options, self._run.wiring.sites if self._run else self.intro.electrodes)
        self._turn_to(self.intro)
        self._poll()

    def attach(self, run: LiveRun | None) -> str:
        """Use `run` from now on. Return what to tell someone whose calibration this breaks off."""
        engine, self.engine, self._run, self._is_opening = self.engine, None, run, False
        self.display.present(None)
        self._fill_screen(False)
        return with_field_names(engine.close()) if engine else ""

    def showEvent(self, event: object) -> None:
        self._timer.start()

    def hideEvent(self, event: object) -> None:
        self._is_opening = False
        if self.engine is None:  # A minimised window must still see its recording end.
            self._timer.stop()

    def resizeEvent(self, event: object) -> None:
        pixels = round(_TEXT_ENLARGEMENT * theme.text_pixels(self.width(), self.height()))
        if (sheet := theme.style_sheet(pixels)) != self.styleSheet():
            self.setStyleSheet(sheet)

    def _choose(self) -> None:
        try:
            options = self.intro.options()
        except InputError as error:
            return self._refuse(error)

        def prepare() -> Protocol:
            import affectscope.calibration.outcome  # noqa: F401 - so that the fit need not wait
            from affectscope.calibration.media import check_playable

            check_playable((protocol := open_protocol(options)).next_blocks())
            return protocol

        self._is_opening = True
        self.intro.start.setEnabled(False)
        return self._background.run(prepare, partial(self._begin, options), self._refuse)

    def _begin(self, options: CalibrationOptions, protocol: Protocol) -> None:
        if self._is_opening and self._run:
            self._is_opening, self._again = False, protocol.again(options)
            try:
                engine = self.engine = Calibration(protocol, self._run, shows_stimuli=True)
            except InputError as error:
                return self._refuse(error)
            has_warm_up = engine.blocks and engine.block.kind == WARM_UP
            self._act(self._record if has_warm_up else lambda _: None)
        return None

    def _refuse(self, error: Exception) -> None:
        self._is_opening = False
        self.notice.explain(error)

    def _act(self, action: Callable[[Calibration], object]) -> None:
        """Do `action`, and show the stage that it leads to. A refusal is shown as a notice."""
        if (engine := self.engine) is None:
            return
        self.notice.say("")
        try:
            action(engine)
        except InputError as error:
            self._refuse(error)
        if self.engine is None:
            self._turn_to(self.intro)
        elif engine.stage is Stage.RECORDING:
            self._poll()
        elif engine.stage is Stage.READY:
            self._fill_screen(False)
            self._show_ready(engine)
        elif engine.stage is Stage.DONE:
            self.attach(self._run)
            self._show_done(engine)

    def _show_ready(self, engine: Calibration) -> None:
        self.stage.present(engine.block, is_recording=False)
        self._turn_to(self.stage, f"{engine.block.title}, {engine.block.seconds:g} s")

    def _show_done(self, engine: Calibration) -> None:
        self._fit(partial(engine.protocol.fit, self._background.check_open))

    def _add_check(self) -> None:
        if self.outcome and self.outcome.add_check:
            self._fit(self.outcome.add_check)

    def _fit(self, fit: Callable[[], Outcome]) -> None:
        self.result.say("Fitting your model", "The recordings are saved.", is_waiting=True)
        self._turn_to(self.result)
        self._background.run(fit, self._show_outcome, self._show_failure)

    def _record(self, engine: Calibration) -> None:
        engine.start()
        self._fill_screen(any(block.stimulus for block in engine.blocks))

    def _fail(self, error: InputError) -> None:
        self._act(lambda engine: engine.skip(str(error)))
        self._refuse(error)

    def _fill_screen(self, is_wanted: bool) -> None:
        window, before = self.window(), self._state_before
        if is_wanted and before is None:
            self._state_before = window.windowState()
            window.setWindowState(window.windowState() | Qt.WindowFullScreen)
        elif not is_wanted and before is not None:
            self._state_before = None
            window.setWindowState(before)

    def _stop(self, engine: Calibration) -> None:
        if engine.stage is Stage.READY:
            self.notice.say(self.attach(self._run))
        else:
            engine.stop()

    def _poll(self) -> None:
        run, engine = self._run, self.engine
        is_ready = run is not None and run.latest() is not None
        trouble = trouble_in(run) if run and is_ready else "Connecting to the headset…"
        self.intro.signal.setText(trouble or "The signal is good.")
        self.intro.signal.setStyleSheet(f"color: {theme.ORANGE if trouble else theme.MUTED}")
        self.intro.start.setEnabled(is_ready and not self._is_opening)
        self.stage.trouble.setText(trouble)
        if engine is None or engine.stage is not Stage.RECORDING:
            return
        try:
            begun = engine.poll()
        except Exception as error:  # noqa: BLE001 - it may be whatever ended the run
            self._act(self._stop)
            return self._refuse(error)
        if begun:
            self._present(engine, begun[-1])
        minutes, seconds = divmod(math.ceil(engine.recorder.seconds_left), 60)
        self._left.setText(f"{minutes}:{seconds:02} left")
        self.stage.bar.setValue(round(100 * engine.recorder.share_done))
        if engine.stage is Stage.RATING:
            self._ask(engine, engine.block, engine.recorder.warning)

    def _present(self, engine: Calibration, block: Block) -> None:
        self.stage.present(block, is_recording=True)
        # The rest has the stimuli's grey, so that the eyes get the same light in both.
        if block.kind == WARM_UP or not any(one.stimulus for one in engine.blocks):
            self._turn_to(self.stage, block.title)
        else:
            self._layers.setCurrentWidget(self.display)
            self.display.present(block, engine.next_block)

    def _ask(self, engine: Calibration, block: Block, warning: str | None) -> None:
        if not (block.stimulus or block.kind == REST):
            QApplication.beep()
            QApplication.alert(self)
        if not (block.scales or warning):
            self._act(lambda engine: engine.keep({}))
        if engine.stage is Stage.RATING and engine.block is block:
            # A stimulus would not feel the same a second time.
            self.rating.ask(block.scales, can_repeat=block.stimulus is None)
            self._turn_to(self.rating, block.title)
            if warning:
                self.notice.say(with_field_names(warning))

    def _turn_to(self, page: QWidget, title: str = "Calibration") -> None:
        self._title.setText(title)
        self._left.setText("")
        self.pages.setCurrentWidget(page)
        self._layers.setCurrentIndex(0)
        self.display.present(None)

    def _show_outcome(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.result.show_outcome(outcome)
        self.model_made.emit(outcome.path)

    def _show_failure(self, error: Exception) -> None:
        self.result.say("No model yet", in_plain_words(error))
