"""The Signal page: the EEG, each electrode's quality and the heart. The overview has a few rows."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtWidgets import QComboBox, QFrame, QGraphicsItem, QScrollArea, QScrollBar

from affectscope.gui import theme
from affectscope.gui.canvas import Brush, Key, Pane, TimePlot, bad_channels
from affectscope.gui.connectivity.matrix import reading_order
from affectscope.gui.scalp import Scalp
from affectscope.gui.widgets import Card, Paragraph, column, fill_box, label, plain_tip, row
from affectscope.live.snapshot import HISTORY_SECONDS, Snapshot
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.settings import RATE
from affectscope.realtime.frontend.quality import FAULT_WORDS, Fault
from affectscope.realtime.kernels.beats import WINDOW_SECONDS
from affectscope.recognition.describe import HEART_WARNING

_GRADES = {"good": theme.SKY, "disturbed now": theme.YELLOW, "poor": theme.VERMILION}
_SECONDS = 8.0
_ROW_MICROVOLTS = (25, 50, 100, 200, 500)
_CLIP_ROWS, _POOR_CLIP_ROWS = 2.0, 0.45
"""How far a trace may stray from its row, so that one loose electrode cannot hide the rest."""
_OVERVIEW_ROWS = 4
_HEART_STEP = 10  # Beats a minute between two ticks, at the least.


class SignalPane(Pane):
    """Every trace, with a scroll bar where their names would not fit, beside their quality."""

    def __init__(self) -> None:
        super().__init__()
        self.traces, self.quality = Traces(), QualityHead()
        self.heart = HeartPlot()
        self._heart_title = label(role="title")
        warning = label(HEART_WARNING, "muted", wrap=True)
        self._heart_card = Card(self._heart_title, (self.heart, 1), warning)
        self.gliding = [self.traces, self.heart]
        tip = plain_tip("The traces' scale (+ and -)")
        self.scale_box = QComboBox(toolTip=tip, focusPolicy=Qt.TabFocus)
        fill_box(
            self.scale_box, {0: "Automatic scale"} | {uv: f"{uv} µV" for uv in _ROW_MICROVOLTS}
        )
        self.scale_box.currentIndexChanged.connect(self.refresh)
        self.scroll_bar = QScrollBar(Qt.Vertical, valueChanged=self.refresh)
        self._title, self.summary = Paragraph(role="title"), label(role="muted", wrap=True)
        self.summary.setAlignment(Qt.AlignTop)
        self.faults = QScrollArea(widgetResizable=True, frameShape=QFrame.NoFrame)
        self.faults.setWidget(self.summary)
        self.faults.setFocusPolicy(Qt.NoFocus)
        self.faults.setStyleSheet(
            "QScrollArea, QScrollArea > QWidget, QLabel { background: none; }"
        )
        self.summary.setAutoFillBackground(False)
        self.faults.viewport().setAutoFillBackground(False)
        key = Key(anchor=0.5)
        key.set_entries(_GRADES)
        traces = Card(row((self._title, 1), self.scale_box), (row(self.traces, self.scroll_bar), 1))
        quality = Card(
            label("Electrode quality", "title"), (self.quality, 3), key, (self.faults, 1)
        )
        self.setLayout(row((traces, 2), (column((quality, 3), (self._heart_card, 2)), 1)))

    def draw(self, snapshot: Snapshot) -> None:
        order = reading_order(snapshot.channel_names)
        room = max(int(self.traces.height() / self.fontMetrics().height() / 0.9), 1)
        rows = math.ceil(len(order) / math.ceil(len(order) / room))
        self.scroll_bar.setRange(0, len(order) - rows)
        self.scroll_bar.setPageStep(rows)
        self.scroll_bar.setVisible(rows < len(order))
        shown = order[self.scroll_bar.value() :][:rows]
        self.traces.show_channels(snapshot, shown, self.scale_box.currentData())
        count = f"{rows} of {len(order)} electrodes"
        self._title.setText(f"EEG from 1 to 45 Hz, {self.traces.row_uv} µV between rows, {count}")
        self.quality.show_snapshot(snapshot)
        self.summary.setText(self.quality.summary())
        self._heart_card.setVisible(snapshot.has_heart)
        if snapshot.has_heart:
            self._heart_title.setText(heart_words(snapshot))
            self.heart.show_snapshot(snapshot)

    def magnify(self, step: int) -> None:
        """Make the traces one `step` larger, or with -1 smaller."""
        index = _ROW_MICROVOLTS.index(self.traces.row_uv) - step
        self.scale_box.setCurrentIndex(1 + min(max(index, 0), len(_ROW_MICROVOLTS) - 1))

    def wheelEvent(self, event: object) -> None:
        self.scroll_bar.wheelEvent(event)


class OverviewTraces(Pane):
    """A few traces, spread over the head."""

    def __init__(self) -> None:
        super().__init__()
        self.traces, self._key = Traces(), Key()
        self.gliding = [self.traces]
        self.setLayout(column(Card(row(label("EEG", "title"), self._key), self.traces)))

    def draw(self, snapshot: Snapshot) -> None:
        order = reading_order(snapshot.channel_names)
        places = np.unique(np.linspace(0, len(order) - 1, _OVERVIEW_ROWS).round().astype(int))
        self.traces.show_channels(snapshot, [order[k] for k in places])
        self._key.set_entries({f"{self.traces.row_uv} µV between rows": ""})


class Traces(TimePlot):
    """One row for each channel, with the poor ones in another colour."""

    def __init__(self) -> None:
        super().__init__("EEG traces", _SECONDS, 2)
        self.names: list[str] = []
        self.row_uv = 50
        self._good, self._poor = (
            pg.PlotCurveItem(pen=pg.mkPen(colour), antialias=True, skipFiniteCheck=True)
            for colour in ("#8fc6ea", theme.VERMILION)
        )
        for curve in (self._good, self._poor):
            # Scrolling then only moves a picture, which is drawn once per update.
            curve.setCacheMode(QGraphicsItem.DeviceCoordinateCache)
            self.moving.addItem(curve)

    def show_channels(self, snapshot: Snapshot, channels: Sequence[int], row_uv: int = 0) -> None:
        """Draw these `channels` from the top down, `row_uv` microvolts apart or else as fits."""
        is_poor = np.isin(snapshot.channel_names, bad_channels(snapshot))
        good = [channel for channel in channels if not is_poor[channel]]
        self.row_uv = row_uv or _fitting_scale(snapshot.traces[good], self.row_uv)
        names = [snapshot.channel_names[channel] for channel in channels]
        rows = -np.arange(len(names))
        if names != self.names:
            self.names = names
            self.set_left_ticks(list(zip(rows.tolist(), names, strict=True)))
            self.view.setYRange(rows[-1] - 0.7, 0.7, padding=0)
        signal = np.nan_to_num(snapshot.traces[list(channels)]) / self.row_uv
        ages = np.arange(1 - signal.shape[1], 1) / RATE
        poor = is_poor[list(channels)]
        clip = np.where(poor, _POOR_CLIP_ROWS, _CLIP_ROWS)[:, None]
        heights = np.clip(signal, -clip, clip) + rows[:, None]
        for curve, lines in ((self._good, heights[~poor]), (self._poor, heights[poor])):
            joined = np.ones(lines.shape, bool)
            joined[:, -1:] = False
            curve.setData(np.tile(ages, len(lines)), lines.ravel(), connect=joined.ravel())


class HeartPlot(TimePlot):
    """The heart rate of the last two minutes, with a gap wherever there was none."""

    def __init__(self) -> None:
        super().__init__("Heart rate", HISTORY_SECONDS, 30)
        self._curve = pg.PlotCurveItem(pen=pg.mkPen(theme.VERMILION), antialias=True)
        self.moving.addItem(self._curve)

    def show_snapshot(self, snapshot: Snapshot) -> None:
        """Draw this update."""
        times, rates = np.array([(r.time, r.heart_rate) for r in snapshot.results], float).T
        self._curve.setData(times - times[-1], rates, connect="finite")
        if len(known := rates[np.isfinite(rates)]):
            step = _HEART_STEP * (1 + int(np.ptp(known) / _HEART_STEP / 3))
            ticks = range(int(known.min() // step) * step, int(known.max()) + step + 1, step)
            self.set_left_ticks([(tick, str(tick)) for tick in ticks])
            self.view.setYRange(ticks[0], ticks[-1], padding=0.15)


def heart_words(snapshot: Snapshot) -> str:
    """Return the heart rate, or why there is none."""
    if rate := snapshot.result.heart_rate:
        return f"Heart: {rate:.0f} beats a minute"
    return "Heart: measuring" if snapshot.result.time < WINDOW_SECONDS else "Heart: no clear beats"


def _fitting_scale(traces: Signal, present: int) -> int:
    """Keep the `present` scale until the signal is far too large or too small for it."""
    if not len(traces) or traces.shape[1] < 2 * RATE:
        return present
    wanted = 8 * float(np.median(np.abs(np.nan_to_num(traces[:, ::8]))))
    if present / 2.5 < wanted < present * 1.6:
        return present
    return min(_ROW_MICROVOLTS, key=lambda scale: abs(np.log((wanted + 1) / scale)))


class QualityHead(Scalp):
    """An electrode is poor once its fault has lasted."""

    def __init__(self) -> None:
        super().__init__("Electrode quality", (160, 160))
        self.grades: list[str] = []
        self._faults: list[str] = []

    def show_snapshot(self, snapshot: Snapshot) -> None:
        """Draw this update."""
        self.set_channels(snapshot.channel_names)
        self.grades, self._faults = [], []
        if snapshot.frame and snapshot.result["state"] != "stalled":
            for name, fault in zip(self.channel_names, snapshot.frame.faults, strict=True):
                passing = "disturbed now" if fault else "good"
                self.grades.append("poor" if name in snapshot.frame.bad_channels else passing)
                self._faults.append(FAULT_WORDS[Fault(fault)] if fault else "recovering")
        self.update()

    def summary(self) -> str:
        """Return the poor electrodes by their fault, or that there are none."""
        if not self.grades:
            return "No samples are arriving."
        poor: dict[str, list[str]] = {}
        for name, grade, fault in zip(self.channel_names, self.grades, self._faults, strict=True):
            if grade == "poor":
                poor.setdefault(fault, []).append(name)
        faults = [f"{fault.capitalize()}: {', '.join(names)}." for fault, names in poor.items()]
        return " ".join(faults) or f"None of the {len(self.grades)} electrodes has a lasting fault."

    def draw(self, brush: Brush) -> None:
        self.outline(brush)
        unknown = [theme.MUTED] * len(self.channel_names)
        colours = [_GRADES[grade] for grade in self.grades] or unknown
        self.electrodes(brush, [(colour, theme.BACKGROUND, colour) for colour in colours])

    def tip_at(self, point: QPointF) -> str:
        channel = self.electrode_at(point)
        if channel is None or not self.grades:
            return ""
        fault = "" if self.grades[channel] == "good" else f" ({self._faults[channel]})"
        return f"{self.channel_names[channel]}: {self.grades[channel]}{fault}"
