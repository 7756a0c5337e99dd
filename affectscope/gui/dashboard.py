"""The pages of a run, with their keys and the footer under them.

Only the page on show is drawn, and only from the newest snapshot.
"""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial

from PyQt5.QtWidgets import QLayout, QWidget

from affectscope.gui import theme, widgets
from affectscope.gui.background import with_field_names
from affectscope.gui.canvas import Pane
from affectscope.gui.connectivity.choice import Against, GraphView
from affectscope.gui.connectivity.pane import ConnectivityPane, OverviewGraphs
from affectscope.gui.emotion.pane import EmotionPane
from affectscope.gui.signal import OverviewTraces, SignalPane, heart_words
from affectscope.gui.widgets import (
    GAP,
    Card,
    Notice,
    Paragraph,
    bind,
    button,
    column,
    label,
    plain_tip,
    row,
)
from affectscope.live.snapshot import Snapshot
from affectscope.models.decoder import AXES
from affectscope.models.model import Layout, Model
from affectscope.recognition import describe
from affectscope.recognition.describe import HEART_WARNING

PAGES = ("Overview", "Emotion", "Connectivity", "Signal")
FRAME_MILLISECONDS = 25

_RUN_KEYS = {
    "B": "Take a baseline",
    "R": "Start or stop recording",
    "C": "Calibrate",
    "P or Space": "Pause or resume the picture",
    "Ctrl+W": "Stop, and go to the start page",
}
_KEYS = {
    "1 to 4": "Overview, Emotion, Connectivity, Signal",
    "S": "Save a picture",
    "I": "About the model",
    "M, Shift+M": "Next or previous measure",
    "], [": "Next or previous band or mode",
    "D": "What has changed since rest, and back",
    "U": "The untested graph, and back",
    "L": "Head, circle or matrix",
    "G": "Save the graph and its table",
    "+, -": "More or fewer edges; larger or smaller traces",
    "F11": "Full screen",
    "F1": "This list",
    "Ctrl+Q": "Quit",
}
_EDGES_PER_PRESS = 5
_MAX_LAG_SECONDS = 1.5
_CATCH_UP_PER_SECOND = 0.1
_WARNING_SECONDS = 20.0
_DOT = " \N{NO-BREAK SPACE}·\N{NO-BREAK SPACE} "


class Dashboard(QWidget):
    """`buttons` go to the right of the tabs, and `notice` and any `strips` under them."""

    def __init__(self, buttons: QLayout, notice: Notice, *strips: QWidget) -> None:
        super().__init__()
        self.summary, self.emotion = EmotionPane(wide=False), EmotionPane(wide=True)
        self.connectivity, self.signal = ConnectivityPane(), SignalPane()
        self.graphs = OverviewGraphs()
        self.model_card, self.status, self.notice = ModelCard(), StatusBar(), notice
        self.snapshot: Snapshot | None = None
        self._in_use: tuple[Layout | None, bool, bool] | None = None
        self._clock = ScrollClock()
        self._lag = 0.0
        self.graphs.opened.connect(self._open_graph)
        right = column((self.graphs, 7), (OverviewTraces(), 2))
        overview = widgets.panel(row((self.summary, 6), (right, 7)))
        self._pages = widgets.stack(overview, self.emotion, self.connectivity, self.signal)
        tabs = [
            button(name, partial(self.open_page, name), name, str(number), "tab")
            for number, name in enumerate(PAGES, 1)
        ]
        self.tabs = widgets.one_of(self, tabs)
        self._panes: list[Pane] = self._pages.findChildren(Pane)
        top = row(label(" affectscope   ", "brand"), *tabs, None, buttons, gap=4)
        parts = top, notice, *strips, (self._pages, 1), self.model_card, self.status
        self.setLayout(column(*parts, margins=(GAP, GAP, GAP, GAP // 2)))
        self._bind_keys()
        self.open_page(PAGES[0])

    @property
    def page(self) -> str:
        """The name of the page on show."""
        return PAGES[self._pages.currentIndex()]

    def open_page(self, name: str) -> None:
        """Show one of `PAGES`."""
        self._pages.setCurrentIndex(PAGES.index(name))
        self.tabs.button(PAGES.index(name)).setChecked(True)
        self.hold()

    def _open_graph(self, view: GraphView) -> None:
        self.connectivity.bar.choose(view)
        self.open_page("Connectivity")

    def set_model(
        self,
        model: Model | None,
        layout: Layout | None,
        with_baseline: bool,
        with_heart: bool = False,
    ) -> None:
        """Lay out for this model, if it is another one or now has other inputs."""
        if (layout, with_baseline, with_heart) == self._in_use:
            return
        self._in_use = layout, with_baseline, with_heart
        axes = tuple(axis for axis in AXES if layout and axis in layout.targets)
        doubt = describe.doubt_line(layout, with_baseline, with_heart) if layout else None
        unproven = describe.unproven_targets(layout, with_baseline, with_heart) if layout else ()
        for pane in (self.summary, self.emotion):
            pane.set_outputs(axes, layout.labels if layout else (), doubt, unproven)
        self.model_card.show_model(model, layout, with_baseline, with_heart)

    def advance(self, snapshot: Snapshot, lag: float | None = None) -> None:
        """Draw a frame from the newest `snapshot`, which may be the one of the last frame.

        It shows the moment `lag` seconds before that. By default it keeps the wall clock's pace.
        """
        self.snapshot = snapshot
        now = snapshot.result["time"]
        self._lag = self._clock.lag(now, time.monotonic()) if lag is None else lag
        self.hold()

    def hold(self) -> None:
        """Draw a frame without moving on, so that pages and choices work during a pause."""
        if self.snapshot:
            for pane in filter(self._pages.currentWidget().isAncestorOf, self._panes):
                pane.show_snapshot(self.snapshot)
                pane.glide(self._lag)
            self.status.show_snapshot(self.snapshot, self.page in ("Connectivity", "Signal"))

    def show_keys(self, others: Mapping[str, str] = _RUN_KEYS) -> None:
        """List the keyboard shortcuts, after the `others` that its window has."""
        widgets.show_facts(self, "Keyboard shortcuts", {**others, **_KEYS})

    def _bind_keys(self) -> None:
        """Bind the keys that have no button of their own."""
        page = self.connectivity

        def on_graphs(action: Callable[..., object], *arguments: object) -> Callable[[], object]:
            def act() -> None:
                self.open_page("Connectivity")
                action(*arguments)

            return act

        def step_measure(step: int) -> None:
            box = page.bar.measure_box
            box.setCurrentIndex((box.currentIndex() + step) % box.count())

        def grow(step: int) -> None:
            if self.page == "Signal":
                self.signal.magnify(step)
            elif self.page == "Connectivity":
                page.edge_box.setValue(page.edge_box.value() + step * _EDGES_PER_PRESS)

        keys = {
            "M": on_graphs(step_measure, 1),
            "Shift+M": on_graphs(step_measure, -1),
            "]": on_graphs(page.bar.step_variant, 1),
            "[": on_graphs(page.bar.step_variant, -1),
            "D": on_graphs(page.bar.toggle, Against.REST),
            "U": on_graphs(page.bar.toggle, Against.NOTHING),
            "L": on_graphs(page.lay_out),
        }
        bind(self, keys | {"+": lambda: grow(1), "=": lambda: grow(1), "-": lambda: grow(-1)})


class ScrollClock:
    """Follow the signal's time at the wall clock's pace, never passing the newest update."""

    def __init__(self) -> None:
        self._shown = 0.0
        self._last_wall: float | None = None

    def lag(self, newest: float, wall: float) -> float:
        """Return how many seconds before the `newest` update the display is, at time `wall`."""
        elapsed = 0.0 if self._last_wall is None else wall - self._last_wall
        self._last_wall = wall
        self._shown += elapsed * (1 + _CATCH_UP_PER_SECOND * (newest - self._shown))
        self._shown = min(max(self._shown, newest - _MAX_LAG_SECONDS), newest)
        return newest - self._shown


class ModelCard(Card):
    """One line with the held-out scores beside chance. A click opens all else about the model."""

    def __init__(self) -> None:
        self.badge, self.scores = label("SIMULATED", "badge"), Paragraph(role="title")
        tip = "Its training data, its scores and its limits"
        self.more = button("About the model…", self._show_details, tip, "I", "link")
        super().__init__(row(self.badge, (self.scores, 1), self.more, gap=12))
        self._details = ""

    def show_model(
        self, model: Model | None, layout: Layout | None, with_baseline: bool, with_heart: bool
    ) -> None:
        """Describe `model`, with the scores of the decoder that is in use."""
        self.badge.setVisible(bool(model and model.provenance.simulated))
        self.more.setVisible(bool(model and layout))
        if model is None or layout is None:
            self.scores.setText("No model. The graphs work without one. Calibrate to get one.")
            return
        lines = describe.lines_in_use(layout, with_baseline, with_heart)
        parts = [line for t, line in zip(layout.targets, lines, strict=True) if t != "quadrant"]
        if layout.stand_ins:
            parts.append("Scored on other electrodes, so expect less")
        self.scores.setText(f"Held-out score: {_DOT.join(parts)}")
        self._details = "\n\n".join(describe.summary_lines(model, layout, with_baseline))

    def _show_details(self) -> None:
        widgets.show_text(self, "About the model", self._details)


class StatusBar(QWidget):
    """On the left the source or the latest warning, and on the right the stream's figures."""

    def __init__(self) -> None:
        super().__init__()
        self.message, self.figures = Paragraph(), label(role="muted")
        self._source = ""
        self._warnings: tuple[str, ...] = ()
        self._warned_at = -_WARNING_SECONDS
        self.heart = label(role="title")
        self.heart.setToolTip(plain_tip(HEART_WARNING))
        self.setLayout(
            row((self.message, 1), self.heart, self.figures, gap=24, margins=(12, 0, 12, 0))
        )

    def set_source(self, description: str) -> None:
        """Name the source, for whenever there is nothing more pressing to say."""
        self._source, self._warnings, self._warned_at = description, (), -_WARNING_SECONDS

    def show_snapshot(self, snapshot: Snapshot, explain_state: bool) -> None:
        """Show the figures. `explain_state` is for pages that do not say why there is no answer."""
        result = snapshot.result
        if snapshot.messages != self._warnings:
            self._warnings, self._warned_at = snapshot.messages, time.monotonic()
        warning = ""
        if self._warnings and time.monotonic() - self._warned_at < _WARNING_SECONDS:
            warning = self._warnings[-1]
        if explain_state and result["state"] not in ("ok", "no_model"):
            warning = result["reason"]
        self.message.setText(with_field_names(warning or self._source))
        self.message.set_colour(theme.ORANGE if warning else theme.MUTED)
        self.heart.setVisible(snapshot.has_heart)
        self.heart.setText(heart_words(snapshot))
        minutes, seconds = divmod(int(result["time"]), 60)
        latency = f"{snapshot.latency_seconds * 1000:.1f} ms"
        figures = [
            f"{minutes}:{seconds:02}",
            f"{len(snapshot.channel_names)} electrodes",
            f"{snapshot.rate:.5g} Hz",
        ]
        if not math.isnan(snapshot.latency_seconds):  # A file has neither of these.
            figures.append(f"latency {'unknown' if result['state'] == 'stalled' else latency}")
            figures.append(f"{snapshot.lost_samples:,} samples lost")
        self.figures.setText(_DOT.join(figures))
