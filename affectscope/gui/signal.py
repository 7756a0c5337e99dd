"""The Signal page: the EEG, the electrodes' quality and the heart. The overview has a few rows."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QSize, Qt
from PyQt5.QtWidgets import QComboBox, QFrame, QGraphicsItem, QScrollArea, QScrollBar, QSizePolicy

from affectscope.gui import theme
from affectscope.gui.canvas import Brush, Canvas, Key, Pane, TimePlot, bad_channels
from affectscope.gui.connectivity.matrix import reading_order
from affectscope.gui.electrodes import (
    GRADES,
    LEVEL_SECONDS,
    Levels,
    QualityHead,
    Spectrum,
    figure,
    levels_of,
)
from affectscope.gui.widgets import Card, Paragraph, column, fill_box, label, plain_tip, row
from affectscope.live.snapshot import HISTORY_SECONDS, Snapshot
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import RATE
from affectscope.realtime.kernels.beats import WINDOW_SECONDS
from affectscope.recognition.describe import HEART_WARNING

_SECONDS = 8.0
_ROW_MICROVOLTS = (25, 50, 100, 200, 500, 2000)
_CLIP_ROWS, _POOR_CLIP_ROWS = 2.0, 0.45
"""How far a trace may stray from its row, so that one loose electrode cannot hide the rest."""
_MOST_POINTS = 2600  # In one unfiltered trace. A screen shows no more.
_OVERVIEW_ROWS = 4
_HEART_STEP = 10  # Beats a minute between two ticks, at the least.


class SignalPane(Pane):
    """Every trace, with a scroll bar where their names would not fit, beside their quality."""

    def __init__(self) -> None:
        super().__init__()
        self.traces, self.quality = Traces(), QualityHead()
        self.spectrum, self.figures = Spectrum(), _Figures(self.traces)
        self.marked = self.quality.marked
        """A signal with an electrode's name, and whether the user now wants it marked as bad."""
        self.quality.pointed.connect(self.refresh)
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
        tip = plain_tip("Unfiltered, the traces keep their hum and their drift")
        self.filter_box = QComboBox(toolTip=tip, focusPolicy=Qt.TabFocus)
        self.filter_box.addItems(["1 to 45 Hz", "Unfiltered"])
        self.filter_box.currentIndexChanged.connect(self.refresh)
        self._spectrum_title = Paragraph(role="title")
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
        key.set_entries(GRADES)
        choices = row((self._title, 1), self.filter_box, self.scale_box)
        traces = column(choices, (row(self.traces, self.scroll_bar), 1), gap=4)
        left = column((Card(row((traces, 1), self.figures)), 5), (self._heart_card, 2))
        hint = label("Click an electrode to mark it as bad", "muted")
        heading = row(label("Electrode quality", "title"), None, hint)
        quality = Card(heading, (row((self.quality, 3), (self.faults, 2)), 1), key)
        spectrum = Card(self._spectrum_title, (self.spectrum, 1))
        self.setLayout(row((left, 4), (column((quality, 5), (spectrum, 3)), 3)))

    def draw(self, snapshot: Snapshot) -> None:
        order = reading_order(snapshot.channel_names)
        room = max(int(self.traces.height() / self.fontMetrics().height() / 0.9), 1)
        rows = math.ceil(len(order) / math.ceil(len(order) / room))
        self.scroll_bar.setRange(0, len(order) - rows)
        self.scroll_bar.setPageStep(rows)
        self.scroll_bar.setVisible(rows < len(order))
        shown = order[self.scroll_bar.value() :][:rows]
        raw = np.hstack(snapshot.raw) if snapshot.raw else snapshot.traces
        unfiltered = raw if self.filter_box.currentIndex() else None
        self.traces.show_channels(snapshot, shown, self.scale_box.currentData(), unfiltered)
        count = f"{rows} of {len(order)} electrodes"
        self._title.setText(f"EEG, {self.traces.row_uv} µV between rows, {count}")
        self.quality.show_snapshot(snapshot)
        self.summary.setText(self.quality.summary())
        levels = levels_of(raw if self.quality.grades else raw[:, :0], snapshot.rate)
        colours, chosen = self.quality.colours, self.quality.under_mouse
        self.figures.show_levels(levels, shown, colours)
        self.spectrum.show_levels(levels, colours, chosen)
        title = "Unfiltered spectrum, in dB above 1 µV²/Hz"
        if chosen is not None:
            noise, mains = figure(levels.noise[chosen]), figure(levels.mains[chosen])
            title = f"{snapshot.channel_names[chosen]}: noise {noise} µV, mains {mains} µV"
        self._spectrum_title.setText(title)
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
            self.moving.addItem(curve)

    def show_channels(
        self,
        snapshot: Snapshot,
        channels: Sequence[int],
        row_uv: int = 0,
        raw: Signal | None = None,
    ) -> None:
        """Draw these `channels` from the top down, `row_uv` microvolts apart or else as fits.

        With `raw`, that is drawn in place of the filtered traces.
        """
        poor = np.isin(snapshot.channel_names, bad_channels(snapshot))[list(channels)]
        traces, rate = snapshot.traces[list(channels)], float(RATE)
        if raw is not None and raw.size:
            traces, rate = _centred_outline(raw[list(channels)], snapshot.rate)
        self.row_uv = row_uv or _fitting_scale(traces[~poor], self.row_uv)
        names = [snapshot.channel_names[channel] for channel in channels]
        rows = -np.arange(len(names))
        if names != self.names:
            self.names = names
            self.set_left_ticks(list(zip(rows.tolist(), names, strict=True)))
            self.view.setYRange(rows[-1] - 0.7, 0.7, padding=0)
        signal = np.nan_to_num(traces) / self.row_uv
        ages = np.arange(1 - signal.shape[1], 1) / rate
        clip = np.where(poor, _POOR_CLIP_ROWS, _CLIP_ROWS)[:, None]
        heights = np.clip(signal, -clip, clip) + rows[:, None]
        for curve, lines in ((self._good, heights[~poor]), (self._poor, heights[poor])):
            joined = np.ones(lines.shape, bool)
            joined[:, -1:] = False
            curve.setData(np.tile(ages, len(lines)), lines.ravel(), connect=joined.ravel())
            # Scrolling only moves a picture, which is drawn once per update. Setting the mode
            # drops the old picture. Qt would keep it if the curve had moved at the same time.
            curve.setCacheMode(QGraphicsItem.DeviceCoordinateCache)


def _centred_outline(raw: Signal, rate: float) -> tuple[Array, float]:
    """Return `raw` less each offset, and its rate. Of many samples, only the extremes are kept."""
    raw = np.ma.masked_invalid(raw)
    centred = (raw - np.ma.median(raw, axis=1, keepdims=True)).filled(0)
    if centred.shape[1] <= _MOST_POINTS:
        return centred, rate
    step = math.ceil(2 * centred.shape[1] / _MOST_POINTS)
    groups = centred[:, centred.shape[1] % step :].reshape(len(raw), -1, step)
    return np.stack([groups.min(2), groups.max(2)], 2).reshape(len(raw), -1), 2 * rate / step


class _Figures(Canvas):
    """Each electrode's noise and mains, level with its trace."""

    def __init__(self, traces: Traces) -> None:
        super().__init__("Noise and mains")
        self.setSizePolicy(QSizePolicy.Fixed, QSizePolicy.Expanding)
        self._traces = traces
        self.rows: list[tuple[str, str, str]] = []
        """The two figures, and their colour."""
        tip = (
            f"RMS over the last {LEVEL_SECONDS} s. Noise is from 20 to 45 Hz, and mains is at 50 "
            "or 60 Hz. An electrode far above the others has a poor contact."
        )
        self.setToolTip(plain_tip(tip))

    def show_levels(self, levels: Levels, channels: Sequence[int], colours: Sequence[str]) -> None:
        """Draw the figures of these `channels`."""
        self.rows = [
            (figure(levels.noise[k]), figure(levels.mains[k]), colours[k]) for k in channels
        ]
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(round(6.4 * self.em), 0)

    def draw(self, brush: Brush) -> None:
        em, top = self.em, self._traces.y() - self.y()
        for k, name in enumerate(("Noise", "Mains")):
            x = (k + 1) * self.width() / 2 - 1
            brush.write(x, 0.6 * em, name, theme.TEXT, anchor=1)
            brush.write(x, 1.7 * em, "µV", anchor=1)
            for place, line in enumerate(self.rows):
                y = top + self._traces.view.mapViewToScene(QPointF(0, -place)).y()
                brush.write(x, y, line[k], line[2], anchor=1)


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
