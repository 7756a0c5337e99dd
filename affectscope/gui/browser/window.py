"""The window of `affectscope view`: the pages of a run, for any moment of a recording."""

import math
import threading
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QComboBox, QDoubleSpinBox, QProgressBar, QSizePolicy

from affectscope.analysis.recording import AnalysisOptions, RecordingAnalysis
from affectscope.gui.background import Background, in_plain_words
from affectscope.gui.browser.browser import Browser
from affectscope.gui.browser.timeline import SHADES, Timeline, clock_time
from affectscope.gui.canvas import Key
from affectscope.gui.choices import Choices
from affectscope.gui.controls import BASELINE_SECONDS, Saver
from affectscope.gui.dashboard import FRAME_MILLISECONDS, Dashboard
from affectscope.gui.emotion.pane import one_line
from affectscope.gui.widgets import Card, Window, bind, button, label, plain_tip, row
from affectscope.models.file import load_model
from affectscope.models.model import Model
from affectscope.realtime.core.errors import Message
from affectscope.realtime.core.settings import HOP_SECONDS
from affectscope.realtime.source.info import NO_HINTS, Hints
from affectscope.recognition.result import HEART
from affectscope.replay.reading import open_recording

_KEYS = {
    "Left, Right": "One second back or on; with Shift, one update",
    "Page Up, Page Down": "30 seconds back or on",
    "Home, End": "The start or the end",
    "N, Shift+N": "Next or previous marker",
    "P or Space": "Play or pause",
    "<, >": "Half or twice the speed",
    "B": "Take the baseline from the cursor",
    "Ctrl+W": "Close",
}
_STEPS = {"Right": 1, "Shift+Right": HOP_SECONDS, "PgDown": 30, "End": math.inf}
_STEPS |= {"Left": -1, "Shift+Left": -HOP_SECONDS, "PgUp": -30, "Home": -math.inf}


class BrowserWindow(Window):
    """It opens at once, and reads `path` meanwhile. If it cannot, it closes with an `error`."""

    failed = pyqtSignal(object)

    def __init__(
        self,
        path: Path,
        model: Model | Path | None = None,
        hints: Hints = NO_HINTS,
        trial: int | None = None,
        baseline: float = 0.0,
        smooth: float | None = None,
        choices: Choices | None = None,
    ) -> None:
        super().__init__(f"{path.name} - affectscope")
        self.browser: Browser | None = None
        self.position = 0.0
        """The cursor's time. The pages follow as soon as its moment has been worked out."""
        self._options = AnalysisOptions(None, baseline, smooth)
        self._background, self._reading = Background(self), threading.Lock()
        self._saver = Saver(self, choices or Choices(), self._background)
        self._marker_times: list[float] = []
        self._is_bad: dict[str, bool] = {}
        self._ticked_at, self._has_told_end = time.monotonic(), False
        self._lay_out()
        self.timer = QTimer(self, interval=FRAME_MILLISECONDS, timerType=Qt.PreciseTimer)
        self.timer.timeout.connect(self._tick)

        def read() -> RecordingAnalysis:
            loaded = load_model(model) if isinstance(model, Path) else model
            recording = open_recording(path, hints, trial)
            return RecordingAnalysis(recording, replace(self._options, model=loaded), path.name)

        self._background.run(read, self._opened, self._fail)

    def _lay_out(self) -> None:
        self.timeline, self._key, self.clock = Timeline(), Key(), label("Opening…", "title")
        self.timeline.moved.connect(self.go_to)
        self.progress = QProgressBar(maximum=0, format="Analysing: %p%")
        self.progress.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Ignored)
        self.play = button("Play", self._toggle_play, "Play or pause", "P")
        self.play.setCheckable(True)
        self.speed_box = QDoubleSpinBox(minimum=0.05, maximum=1000, value=1, suffix=" \u00d7")
        self.speed_box.setKeyboardTracking(False)
        self.speed_box.setFocusPolicy(Qt.TabFocus)
        self.speed_box.setToolTip(plain_tip("The speed of playing (< and >)"))
        self.marker_box = QComboBox(toolTip=plain_tip("Jump to a marker (N and Shift+N)"))
        self.marker_box.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self.marker_box.setMinimumContentsLength(20)
        self.marker_box.setFocusPolicy(Qt.TabFocus)
        self.marker_box.addItem("No markers")
        self.marker_box.activated.connect(lambda index: self._go_to_marker(index - 1))
        seconds = self._options.baseline_seconds or BASELINE_SECONDS
        tip = f"Take the {seconds:g} s after the cursor as the person's rest"
        self.baseline = button("Baseline", partial(self._take_baseline, seconds), tip, "B")
        keys = button("Keys", lambda: self.dashboard.show_keys(_KEYS), "List the shortcuts", "F1")
        close = button("Close", self.close, "Close this window", "Ctrl+W")
        moving = self.play, self.speed_box, self.marker_box
        buttons = row(*moving, self.baseline, self._saver.picture, keys, close, gap=4)
        strip = Card(
            row(self.clock, (self.progress, 1), (self._key, 1), gap=16), self.timeline, gap=0
        )
        self.dashboard = Dashboard(buttons, self._saver.notice, strip)
        self.dashboard.connectivity.save_asked.connect(self._saver.save_graph)
        self.dashboard.signal.marked.connect(self._mark)
        # These boxes would keep the keys that move the cursor, even after their value is typed.
        page = self.dashboard.connectivity
        for box in (self.speed_box, page.bar.window_box, page.edge_box):
            box.editingFinished.connect(box.clearFocus)
        page.bar.window_box.valueChanged.connect(lambda value: self._change(graph_seconds=value))
        actions: dict[str, Callable[[], object]] = {
            key: lambda step=step: self.go_to(self.position + step)  # type: ignore[misc]
            for key, step in _STEPS.items()
        }
        times = self._marker_times
        actions |= {
            "N": lambda: self._go_to_marker(bisect_right(times, self.position)),
            "Shift+N": lambda: self._go_to_marker(bisect_left(times, self.position) - 1),
            ">": lambda: self.speed_box.setValue(self.speed_box.value() * 2),
            "<": lambda: self.speed_box.setValue(self.speed_box.value() / 2),
            "Space": self.play.click,
        }
        bind(self.dashboard, actions)
        self.addWidget(self.dashboard)
        self.dashboard.setEnabled(False)
        self.dashboard.model_card.hide()

    def go_to(self, seconds: float) -> None:
        """Move the cursor, within the recording."""
        if browser := self.browser:
            end = browser.course.seconds if browser.is_filled else self.timeline.seconds
            self.position = min(max(seconds, HOP_SECONDS), end)
            browser.go_to(self.position)

    def _go_to_marker(self, index: int) -> None:
        if 0 <= index < len(self._marker_times):
            self.go_to(self._marker_times[index])

    def _toggle_play(self) -> None:
        self.play.setText("Pause" if self.play.isChecked() else "Play")
        if self.play.isChecked() and self._is_at_end():
            self.go_to(0)

    def _is_at_end(self) -> bool:
        browser = self.browser
        return bool(browser and browser.is_filled and self.position >= browser.course.seconds)

    def _take_baseline(self, seconds: float) -> None:
        start = math.floor(self.position / HOP_SECONDS) * HOP_SECONDS
        if start + seconds >= self.timeline.seconds:
            self._saver.notice.say(f"A baseline needs {seconds:g} s of signal after the cursor.")
        else:
            self._change(baseline_start=start, baseline_seconds=seconds)

    def _mark(self, name: str, is_bad: bool) -> None:
        self._is_bad[name] = is_bad
        self._change()
        what = "marked as bad" if is_bad else "back in use"
        self._saver.notice.say(f"{name} is {what} for the whole recording, in this window only.")

    def _opened(self, analysis: RecordingAnalysis) -> None:
        recording = analysis.recording
        self.timeline.seconds, self.timeline.markers = recording.seconds, recording.markers
        self._marker_times += [max(marker.time, HOP_SECONDS) for marker in recording.markers]
        self.marker_box.addItems(
            f"{clock_time(marker.time)}  {one_line(marker)}" for marker in recording.markers
        )
        if recording.markers:
            self.marker_box.setItemText(0, "Jump to a marker")
        self.marker_box.setEnabled(bool(recording.markers))
        self.progress.setMaximum(100)
        self.dashboard.status.set_source(Message(" ").join([f"{analysis.name}.", *analysis.notes]))
        self.dashboard.set_model(analysis.model, analysis.layout, False)
        self.dashboard.model_card.show()
        self.dashboard.setEnabled(True)
        self.timeline.setFocus()
        self._saver.notice.say(analysis.other_model or "")
        self._options = replace(self._options, model=analysis.model)
        self._browse(analysis)
        self.timer.start()

    def _change(self, **changes: Any) -> None:
        """Go through the recording again, with other options."""
        if self.browser:
            self._options, old = replace(self._options, **changes), self.browser.analysis
            new = RecordingAnalysis(old.recording, self._options, old.name)
            for k, (start, names) in enumerate(marks := [(0.0, ()), *new.marks]):
                is_bad = dict.fromkeys(names, True) | self._is_bad
                marks[k] = start, tuple(filter(is_bad.get, is_bad))
            new.marks = marks
            self._browse(new)

    def _browse(self, analysis: RecordingAnalysis) -> None:
        if self.browser:
            self.browser.stop()
        browser = self.browser = Browser(analysis)
        self._has_told_end = False
        self.go_to(self.position)

        def work() -> None:
            with self._reading:  # The browser before this one may still be reading the file.
                browser.work()

        self._background.run(work, lambda _: None, self._fail)

    def _fail(self, error: Exception) -> None:
        if self.dashboard.snapshot:
            self._saver.notice.say(f"Browsing has stopped. {in_plain_words(error)}")
            self.progress.hide()
            self.timer.stop()
        else:
            self.error = error
            self.close()
            self.failed.emit(error)

    def _tick(self) -> None:
        assert self.browser
        browser, before, self._ticked_at = self.browser, self._ticked_at, time.monotonic()
        analysis, course, is_filled = browser.analysis, browser.course, browser.is_filled
        step = 0.0
        if self.play.isChecked() and self._is_at_end():
            self.play.click()
        elif self.play.isChecked():  # Playing waits for the pass.
            step = (self._ticked_at - before) * self.speed_box.value()
            step = min(step, max(course.seconds - self.position, 0))
        if step or self._is_at_end():
            self.go_to(self.position + step)
        if moment := browser.moment:
            now, signals = moment.snapshot.result.time, moment.snapshot.result["signals"]
            inputs = moment.uses_baseline, HEART in signals
            self.dashboard.set_model(analysis.model, analysis.layout, *inputs)
            is_gliding = self.play.isChecked() and 0 < now - self.position <= HOP_SECONDS
            self.dashboard.advance(moment.snapshot, now - self.position if is_gliding else 0.0)
        if moment and (is_filled or self.position <= course.seconds):
            self.clock.setText(f"{clock_time(now, 2)} of {clock_time(self.timeline.seconds)}")
        else:
            self.clock.setText(f"Waiting for {clock_time(self.position)}…")
        colours = {name: self.dashboard.emotion.colours[name] for name in course.names}
        self._key.set_entries(colours | dict(SHADES.values()))
        self.timeline.show_course(course, list(colours.values()), self.position)
        self.progress.setValue(int(100 * course.seconds / self.timeline.seconds))
        self.progress.setHidden(is_filled)
        if not self.marker_box.view().isVisible():
            self.marker_box.setCurrentIndex(bisect_right(self._marker_times, self.position))
        if browser.error and not self._has_told_end:
            self._has_told_end = True
            ends = f"The recording can be read only up to {clock_time(course.seconds)}."
            self._saver.notice.say(f"{ends} {in_plain_words(browser.error)}")

    def closeEvent(self, event: QCloseEvent) -> None:
        self.hide()
        self.timer.stop()
        if self.browser:
            self.browser.stop()
        self._background.close()
        event.accept()
