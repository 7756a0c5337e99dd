"""The buttons that act on a run, and the files that they write."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import QBuffer, QObject, QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices, QImage
from PyQt5.QtWidgets import QWidget

from affectscope.gui.background import Background, in_plain_words
from affectscope.gui.choices import Choices
from affectscope.gui.connectivity.export import Figure, write_figure
from affectscope.gui.widgets import Action, Notice, ask_for_file, button, row
from affectscope.live.snapshot import Snapshot
from affectscope.models.model import Model
from affectscope.realtime.core.files import NEW_FILE, free_name, whole_file

if TYPE_CHECKING:  # Browsing a recording loads no LSL.
    from affectscope.live.run import LiveRun

BASELINE_SECONDS = 30.0


class Saver(QObject):
    """Save pictures and graphs. Each action runs in the background, and reports in `notice`."""

    def __init__(self, window: QWidget, choices: Choices, background: Background) -> None:
        super().__init__(window)
        self._window, self._choices, self._background = window, choices, background
        self.notice = Notice()
        self.picture = button("Picture…", self._save_picture, "Save the window as PNG", "S")

    def _save_picture(self) -> None:
        image = self._window.grab().toImage()

        def save(path: Path) -> None:
            self._save(partial(_write_picture, image, path), "Saved the picture as '{}'.")

        self._ask_where("Save the picture", ".png", "PNG pictures (*.png)", save)

    def save_graph(self, figure: Figure) -> None:
        """Ask where to save `figure`, and save it."""

        def save(path: Path) -> None:
            picture = figure.picture(path.suffix.lower(), self._window.font())
            done = "Saved '{}', and its table as CSV beside it."
            self._save(lambda: write_figure(path, picture, figure.table()), done)

        self._ask_where("Save the graph", ".svg", "SVG or PNG (*.svg *.png)", save)

    def _save(self, write: Callable[[], Path], done: str) -> None:
        notice = self.notice
        self._background.run(write, lambda path: notice.say(done.format(path)), notice.explain)

    def _ask_where(self, title: str, ending: str, kinds: str, then: Callable[[Path], None]) -> None:
        def chosen(path: Path) -> None:
            self._choices.set("folder", path.parent)
            is_known = f"*{path.suffix.lower()}" in re.findall(r"\*\.\w+", kinds)
            then(path if is_known else path.with_name(path.name + ending))

        name = time.strftime(f"affectscope-%Y%m%d-%H%M%S{ending}")
        start = Path(self._choices.get("folder"), name).absolute()
        ask_for_file(self._window, title, start, kinds, chosen, to_write=True)


class Controls(Saver):
    """The buttons of a live run."""

    calibration_asked = pyqtSignal()
    browse_asked = pyqtSignal(object, object)
    """With a recording's path, and the model that was in use."""

    def __init__(self, window: QWidget, choices: Choices, background: Background) -> None:
        super().__init__(window, choices, background)
        self._run: LiveRun | None = None
        self._recording: Path | None = None
        self._broken_off: tuple[Path, Snapshot] | None = None
        self.baseline_seconds = BASELINE_SECONDS
        rest = "Sit still for a while. Later signal is compared with this rest"
        record = "Start or stop saving the EEG, markers and results in a file"
        own = "Make a model of your own, check it or improve it"
        self.baseline = button("Baseline", self._take_baseline, rest, "B")
        self.record = button("Record…", self._toggle_recording, record, "R", "record")
        self.calibrate = button("Calibrate…", self.calibration_asked.emit, own, "C")
        self.pause = button("Pause", self._name_pause, "Freeze the picture; the run goes on", "P")
        for toggle in (self.record, self.pause):
            toggle.setCheckable(True)
        self.buttons = row(
            self.baseline, self.record, self.calibrate, self.pause, self.picture, gap=4
        )

    def set_graph_seconds(self, seconds: int) -> None:
        """Have the run test its graphs over so many seconds."""
        if self._run:
            self._run.set_graph_seconds(seconds)

    def attach(self, run: LiveRun | None) -> None:
        """Act on `run` from now on."""
        self._run = run
        self._recording = self._broken_off = None
        self.notice.say("")
        self.pause.setChecked(False)
        self._name_pause()
        self._name_record()

    def follow(self, snapshot: Snapshot) -> None:
        """Keep the buttons true to the run, which can end a recording by itself."""
        self.baseline.setEnabled(snapshot.result["state"] not in ("baseline", "stalled"))
        path = self._run.recording_path if self._run else None
        if self._broken_off and snapshot is not self._broken_off[1]:
            why = "".join(snapshot.messages[-1:])
            ended = self._broken_off[0]
            self._say(f"The recording to '{ended}' has ended. {why}", ended)
            self._broken_off = None
        if path != self._recording:
            if self._recording and path is None and self.record.isEnabled():
                self._broken_off = self._recording, snapshot  # The next one has the reason.
            self._recording = path
            self._name_record()

    def _name_pause(self) -> None:
        self.pause.setText("Resume" if self.pause.isChecked() else "Pause")

    def _name_record(self) -> None:
        self.record.setChecked(self._recording is not None)
        self.record.setText("● Recording" if self._recording else "Record…")

    def _take_baseline(self) -> None:
        if self._run:
            self._run.take_baseline(self.baseline_seconds)

    def _toggle_recording(self) -> None:
        self._name_record()
        if self._run and self._recording:
            self._change_recording(self._run.stop_recording, self._recording)
        elif run := self._run:

            def start(path: Path) -> None:
                self._change_recording(lambda: run.start_recording(free_name(path)))

            self._ask_where("Record to", ".xdf", "XDF recordings (*.xdf)", start)

    def _change_recording(self, change: Callable[[], object], ending: Path | None = None) -> None:
        def finish(message: str) -> None:
            self._recording = self._run.recording_path if self._run else None
            self._name_record()
            self.record.setEnabled(True)
            self._say(message, ending)

        done = f"Recorded to '{ending}'." if ending else ""
        self.record.setEnabled(False)
        self._background.run(change, lambda _: finish(done), lambda e: finish(in_plain_words(e)))

    def _say(self, message: str, ended_recording: Path | None) -> None:
        if ended_recording and self._run:
            self.offer_recording(self.notice, message, ended_recording, self._run.model)
        else:
            self.notice.say(message)

    def offer_recording(
        self, notice: Notice, message: str, recording: Path, model: Model | None
    ) -> None:
        """Say `message`, and offer to write a report beside `recording` or to browse it."""

        def write() -> Path:
            from affectscope.api.analysis import report_recording

            page = free_name(recording.with_suffix(".html"))
            report_recording(recording, page, model, self._background.check_open)
            return page

        def show(page: Path) -> None:
            notice.say(f"Saved the report as '{page}'.")
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(page.absolute())))

        def begin() -> None:
            notice.say(f"Writing the report on '{recording}'…")
            self._background.run(write, show, notice.explain)

        browse = partial(self.browse_asked.emit, recording, model)
        offers: dict[str, Action] = {"Make a report": begin, "Browse": browse}
        notice.say(message, offers if recording.is_file() else None)


def _write_picture(image: QImage, path: Path) -> Path:
    """Write `image` as PNG under `path`, or under the next free name, and return that."""
    path, encoded = free_name(path), QBuffer()
    image.save(encoded, "PNG")
    with whole_file(path, NEW_FILE) as file:
        file.write(bytes(encoded.data()))
    return path
