"""The start page: a source, its electrodes and a model, checked as they are chosen."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QFrame, QPlainTextEdit, QWidget

from affectscope.calibration.protocol import CalibrationOptions
from affectscope.calibration.rounds import options_for, remembered_people
from affectscope.gui import theme, widgets
from affectscope.gui.background import Background
from affectscope.gui.choices import Choices
from affectscope.gui.scalp import Scalp
from affectscope.gui.session import RunPlan
from affectscope.gui.start.sources import (
    DEMO,
    BoardDialog,
    Preview,
    Source,
    SourceList,
    WiringForm,
    board_source,
    file_source,
    last_board,
    preview,
    stream_sources,
)
from affectscope.gui.widgets import Card, Notice, ask_for_file, bind, button, column, label, row
from affectscope.live.options import RunOptions
from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.boards.catalog import Board, boards
from affectscope.realtime.lsl.discovery import FoundStream, StreamDirectory

_REFRESH_MILLISECONDS = 400
_TYPING_MILLISECONDS = 150
_CONSENT = "A research tool, not a medical device. Use it only with the wearer's consent."
_NO_STREAM = (
    "No headset found yet. Press “Connect a headset”, or start LSL streaming in its own program."
)
_PUBLISHED = "Others on your network can see the signal, as an LSL stream."
_STARTER = "starter"


class StartPage(QWidget):
    """It looks for streams only while it is on show."""

    started = pyqtSignal(object)
    browse_asked = pyqtSignal(object, object, object)
    """With a recording's path, a model's path or None, and how to read the recording."""

    def __init__(self, choices: Choices, background: Background) -> None:
        super().__init__()
        self._choices, self._background = choices, background
        self._directory: StreamDirectory | None = None
        self._streams: list[Source] = []
        self._board = last_board(choices)
        self._is_checking = False
        self._model_fits = True
        self.notice, self.form = Notice(), WiringForm()
        self.montage = Scalp("Electrodes on the head", (120, 120))
        self.sources, self.model_box = SourceList(choices.get("source")), QComboBox()
        self.model_box.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self.reading = label(wrap=True)
        self.about_model = QPlainTextEdit(readOnly=True, frameShape=QFrame.NoFrame)
        self._demo_model = label("The demo has a model of its own.", "title")
        self.start_button = button("Start", self._start, "Go straight to the live view")
        self.calibrate_button = button("", partial(self._start, calibrate=True))
        self.browse_button = button("Browse", self._browse, "Look at any moment of the recording")
        self.main_button = self.start_button
        bind(self, {"Return": lambda: self.main_button.click()})
        self._advice = label(role="muted", wrap=True)
        self._search_timer = QTimer(self, singleShot=True, interval=_REFRESH_MILLISECONDS)
        self._search_timer.timeout.connect(self._search)
        self._check_timer = QTimer(self, singleShot=True, interval=_TYPING_MILLISECONDS)
        self._check_timer.timeout.connect(self._check)
        self._lay_out()
        self.set_model(self._last_model())
        self.sources.changed.connect(self._source_changed)
        self.sources.itemDoubleClicked.connect(lambda: self.main_button.click())
        self.form.changed.connect(self._changed)
        self.model_box.currentIndexChanged.connect(self._changed)
        self._list_sources()

    def _lay_out(self) -> None:
        self.board_button = button("Connect a headset…", self._ask_for_board)
        self.file_button = button("Open a recording…", self._ask_for_recording)
        self.model_button = button("Open a model…", self._ask_for_model)
        signal = self.sources, self._advice, row(self.board_button, self.file_button)
        steps = {
            "1   Signal": signal,
            "2   Electrodes": (self.form, self.reading, self.montage),
            "3   Model": (self.model_box, self._demo_model, self.about_model, self.model_button),
        }
        cards = [Card(label(title, "brand"), *parts, gap=10) for title, parts in steps.items()]
        tagline = label("Valence, arousal and connectivity from your EEG headset, live.", "muted")
        heading = column(label("affectscope", "headline"), tagline, gap=2)
        middle = row(*((card, 1) for card in cards), gap=16)
        foot = row((label(_CONSENT, "muted"), 1), *self._last_steps())
        parts = heading, self.notice, (middle, 1), foot
        self.setLayout(column(*parts, gap=16, margins=(40, 28, 40, 28)))

    def _last_steps(self) -> tuple[QWidget, ...]:
        return self.start_button, self.calibrate_button, self.browse_button

    def set_model(self, path: Path | None) -> None:
        """List the starter model, the remembered people's and the file at `path`; select that."""
        people = [person for person in remembered_people() if person.model_path.is_file()]
        titles = {str(person.model_path): f"Model of {person.name}" for person in people}
        if path:
            titles.setdefault(str(path), path.name)
        self.model_box.clear()
        self.model_box.addItem("Starter model (made from other people)")
        for file, title in titles.items():
            self.model_box.addItem(title, file)
        self.model_box.setCurrentIndex(self.model_box.findData(str(path)) if path else 0)

    def want_source(self, options: RunOptions) -> None:
        """Select the board or the stream that `options` name, as soon as it is there."""
        self._board = options.board or self._board
        board = options.board and board_source(options.board)
        self.sources.wanted = board.key if board else f"stream {options.stream}"
        self._list_sources()

    def _last_model(self) -> Path | None:
        last = self._choices.get("model")
        files = [Path(last), *(person.model_path for person in remembered_people())]
        return None if last == _STARTER else next(filter(os.path.isfile, files), None)

    def showEvent(self, event: object) -> None:
        self._search_timer.start(0)
        self._changed()

    def _search(self) -> None:
        def look() -> list[FoundStream]:
            self._directory = self._directory or StreamDirectory()
            return self._directory.streams()

        if self.isVisible():
            self._background.run(look, self._found, self._failed)
        else:
            self.stop_searching()

    def stop_searching(self) -> None:
        """Leave the network alone until the page is shown again."""
        self._search_timer.stop()
        self._directory = None

    def _found(self, streams: list[FoundStream]) -> None:
        self._streams = stream_sources(streams)
        self._list_sources()
        self._search_timer.start(_REFRESH_MILLISECONDS)

    def _failed(self, error: Exception) -> None:
        self._is_checking = False
        self.notice.explain(error)

    def _list_sources(self) -> None:
        file = self._choices.get("file")
        headsets = [*self._streams, *([board_source(self._board)] if self._board else [])]
        self.sources.offer([*headsets, DEMO, *([file_source(Path(file))] if file else [])])
        advice = [] if headsets else [_NO_STREAM]
        self._advice.setText("\n\n".join([*advice, _PUBLISHED]))

    def _source_changed(self) -> None:
        source = self.sources.source
        self.form.set_hints(self._choices.hints_for(source.key))
        self.form.setEnabled(source is not DEMO)
        for widget in (self.model_box, self.model_button):
            widget.setHidden(source is DEMO)
        self._demo_model.setVisible(source is DEMO)
        self.about_model.clear()
        self.form.stream.setEnabled(source.file is not None)
        self._changed()

    def _changed(self) -> None:
        for choice in self._last_steps():
            choice.setEnabled(False)
        self._name_buttons()
        self._choices.set_hints(self.sources.source.key, self.form.hints())
        self._check_timer.start()

    def _name_buttons(self) -> None:
        """With no model of their own, the wearer's first step is to make one."""
        plan = self._plan()
        is_own = options_for(plan.options.model) != CalibrationOptions()
        wants_model = plan.options.model is None and plan.file is None
        self.calibrate_button.setText(
            "Check my model (1 minute)" if is_own else "Calibrate (3 minutes)"
        )
        self.start_button.setText("Start without calibrating" if wants_model else "Start")
        self.main_button = self.calibrate_button if wants_model else self.start_button
        self.browse_button.setVisible(plan.file is not None)
        if plan.file:
            self.start_button.setText("Replay as a headset")
            self.main_button = self.browse_button
        for choice in self._last_steps():
            widgets.set_role(choice, "primary" if choice is self.main_button else "secondary")

    def _plan(self) -> RunPlan:
        source, model = self.sources.source, self.model_box.currentData()
        if source is DEMO:
            return RunPlan(RunOptions(model=DEMO_PATH), is_demo=True)
        options = RunOptions(source.address, Path(model) if model else None, self.form.hints())
        return RunPlan(replace(options, board=source.board), source.file)

    def _check(self) -> None:
        if self._is_checking or not self.isVisible():
            return
        self._is_checking = True
        plan = self._plan()
        job = partial(preview, self.sources.source, plan.options.hints, plan.options.model)
        self.reading.setText("Reading…")
        self._background.run(job, partial(self._checked, plan), self._failed)

    def _checked(self, plan: RunPlan, found: Preview) -> None:
        self._is_checking = False
        if plan != self._plan():
            self._check()
            return
        self.montage.set_channels(found.sites)
        self.reading.setText(found.reading)
        self.about_model.setPlainText(found.model)
        for widget, is_fine in ((self.reading, found.sites), (self.about_model, found.model_fits)):
            widget.setStyleSheet(f"color: {theme.TEXT if is_fine else theme.ORANGE}")
        self._model_fits = found.model_fits
        for choice in (self.start_button, self.browse_button):
            choice.setEnabled(bool(found.sites) and found.model_fits)
        self.calibrate_button.setEnabled(bool(found.sites))

    def _ask_for_board(self) -> None:
        def chosen() -> None:
            self.want_source(RunOptions(board=last_board(self._choices)))

        def ask(found: Mapping[str, Board]) -> None:
            dialog = BoardDialog(self, self._choices, found)
            dialog.accepted.connect(chosen)
            dialog.open()

        self._background.run(boards, ask, self._failed)

    def _ask_for_recording(self) -> None:
        def chosen(path: Path) -> None:
            self._choices.set("file", path)
            self.sources.wanted = file_source(path).key
            self._list_sources()

        start = Path(self._choices.get("file")).parent
        ask_for_file(self, "Open a recording", start, "Recordings (*)", chosen)

    def _ask_for_model(self) -> None:
        start = Path(self._choices.get("model")).parent
        ask_for_file(self, "Open a model", start, "Models (*)", self.set_model)

    def _browse(self) -> None:
        plan = self._plan()
        self.notice.say("")
        self.browse_asked.emit(plan.file, plan.options.model, plan.options.hints)

    def _start(self, calibrate: bool = False) -> None:
        self._choices.set("source", self.sources.source.key)
        prefers_starter = self.model_box.count() > 1 and not calibrate
        without_file = _STARTER if prefers_starter else None
        self._choices.set("model", self.model_box.currentData() or without_file)
        self.notice.say("")
        plan = self._plan()
        if calibrate:
            model = plan.options.model if self._model_fits else None
            options = replace(plan.options, model=model)
            plan = replace(plan, options=options, calibration=options_for(model))
        self.started.emit(plan)
