"""How each electrode is doing: its grade on a head, its spectrum, its figures and its remedy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QMouseEvent
from scipy import signal

from affectscope.gui import theme
from affectscope.gui.canvas import Brush, Canvas, pen
from affectscope.gui.scalp import Scalp
from affectscope.live.snapshot import Snapshot
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.frontend.filters import MAINS_HZ, PASS_HZ
from affectscope.realtime.frontend.quality import MUSCLE_HZ, Fault, fault_sentences

GRADES = {
    "good": theme.SKY,
    "disturbed now": theme.YELLOW,
    "poor": theme.VERMILION,
    "marked bad": theme.PURPLE,
}
LEVEL_SECONDS = 4
"""Short enough to show at once whether pressing on an electrode has helped."""
_HUM_WIDTH_HZ = 2.5  # A Hann window of one second spreads a tone over 2 Hz to each side.
_TOP_HZ, _LOW_DECIBELS, _TOP_DECIBELS = 70, -20, 60


class Levels(NamedTuple):
    """What the unfiltered signal holds. All is NaN for an electrode without one whole second."""

    hz: Array
    density: Array
    """(n_channels, n_frequencies), in square microvolts per hertz."""
    noise: Array
    """Each channel's RMS from 20 to 45 Hz, where EEG is weak."""
    mains: Array
    """Its RMS at 50 or at 60 Hz, whichever is more. NaN if the rate is too low to tell."""


def levels_of(raw: Signal, rate: float) -> Levels:
    """Measure the last `LEVEL_SECONDS` by Welch's method, without the seconds that lost samples."""
    size = round(rate)
    recent = raw[:, -LEVEL_SECONDS * size :].astype(float)
    if recent.shape[1] < size:
        recent = np.full((len(raw), size), np.nan)
    recent[np.isinf(recent)] = np.nan
    hz, _, pieces = signal.spectrogram(recent, rate, "hann", size, size // 2)
    density = np.ma.masked_invalid(pieces).mean(axis=2).filled(np.nan)

    def rms(low: float, high: float) -> Array:
        return np.sqrt(density[:, (hz >= low) & (hz <= high)].sum(axis=1) * hz[1])

    hums = [rms(f - _HUM_WIDTH_HZ, f + _HUM_WIDTH_HZ) for f in MAINS_HZ if f < hz[-1]]
    mains = np.max(hums, axis=0) if hums else np.full(len(raw), np.nan)
    return Levels(hz, density, rms(MUSCLE_HZ, PASS_HZ), mains)


def figure(microvolts: float) -> str:
    """Return a level as it is shown."""
    return "-" if np.isnan(microvolts) else f"{microvolts:.{int(microvolts < 99.9)}f}"


class QualityHead(Scalp):
    """An electrode is poor once its fault has lasted. A click asks to mark it as bad, or not."""

    marked = pyqtSignal(str, bool)
    pointed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__("Electrode quality", (160, 160))
        self.setMouseTracking(True)
        self.grades: list[str] = []
        self.under_mouse: int | None = None
        self._faults: list[Fault] = []
        self._are_rebuilt = False

    def show_snapshot(self, snapshot: Snapshot) -> None:
        """Draw this update."""
        if snapshot.channel_names != self.channel_names:
            self.under_mouse = None
        self.set_channels(snapshot.channel_names)
        self.grades, self._faults = [], []
        if (frame := snapshot.frame) and snapshot.result["state"] != "stalled":
            self._faults, self._are_rebuilt = list(map(Fault, frame.faults)), not frame.problem
            for name, fault in zip(self.channel_names, self._faults, strict=True):
                lasting = "marked bad" if fault is Fault.MARKED else "poor"
                passing = "disturbed now" if fault else "good"
                self.grades.append(lasting if name in frame.bad_channels else passing)
        self.update()

    @property
    def colours(self) -> list[str]:
        """Each electrode's, by its grade."""
        return [GRADES[grade] for grade in self.grades] or [theme.MUTED] * len(self.channel_names)

    def summary(self) -> str:
        """Return the poor electrodes by their fault, each with its remedy, or that none is poor."""
        if not self.grades:
            return "No samples are arriving."
        graded = zip(self.channel_names, self.grades, self._faults, strict=True)
        poor = {name: fault for name, grade, fault in graded if grade in ("poor", "marked bad")}
        if not (parts := fault_sentences(poor)):
            return f"None of the {len(self.grades)} electrodes has a lasting fault."
        if self._are_rebuilt:
            parts.append("These are interpolated from their neighbours, so the measures go on.")
        return "\n\n".join(parts)

    def draw(self, brush: Brush) -> None:
        self.outline(brush)
        self.electrodes(brush, [(colour, theme.BACKGROUND, colour) for colour in self.colours])

    def tip_at(self, point: QPointF) -> str:
        channel = self.electrode_at(point)
        if channel is None or not self.grades:
            return ""
        name, grade = self.channel_names[channel], self.grades[channel]
        return (
            f"{name}: good"
            if grade == "good"
            else fault_sentences({name: self._faults[channel]})[0]
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        channel = self.electrode_at(QPointF(event.pos()))
        if event.button() == Qt.LeftButton and channel is not None and self.grades:
            self.marked.emit(self.channel_names[channel], self._faults[channel] is not Fault.MARKED)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._point_at(self.electrode_at(QPointF(event.pos())))

    def leaveEvent(self, event: object) -> None:
        self._point_at(None)

    def _point_at(self, channel: int | None) -> None:
        if channel != self.under_mouse:
            self.under_mouse = channel
            self.setCursor(Qt.ArrowCursor if channel is None else Qt.PointingHandCursor)
            self.pointed.emit()


class Spectrum(Canvas):
    """A line for each electrode. Those that are not good, and the chosen one, lie on top."""

    def __init__(self) -> None:
        super().__init__("Spectrum", (160, 100))
        self._levels: Levels | None = None
        self._colours: Sequence[str] = ()
        self._chosen: int | None = None

    def show_levels(self, levels: Levels, colours: Sequence[str], chosen: int | None) -> None:
        """Draw each electrode in its colour, and the `chosen` one in white."""
        self._levels, self._colours, self._chosen = levels, colours, chosen
        self.update()

    def draw(self, brush: Brush) -> None:
        if self._levels is None:
            return
        em, hz = self.em, self._levels.hz
        box = QRectF(2.4 * em, 0.5 * em, self.width() - 4.2 * em, self.height() - 2 * em)
        top_hz, shown = min(_TOP_HZ, hz[-1]), slice(1, np.searchsorted(hz, _TOP_HZ, "right"))

        def y_of(decibels: Array | float) -> Array:
            share = np.interp(decibels, (_LOW_DECIBELS, _TOP_DECIBELS), (0, 1))
            return box.bottom() - box.height() * share

        brush.slab(box, theme.BACKGROUND, 0)
        for level in range(_LOW_DECIBELS, _TOP_DECIBELS + 1, 20):
            y = float(y_of(level))
            brush.line(QPointF(box.left(), y), QPointF(box.right(), y), pen(theme.RAISED))
            brush.write(box.left() - 0.4 * em, y, str(level), anchor=1)
        for tick in range(10, int(top_hz) + 1, 10):
            x = box.left() + box.width() * tick / top_hz
            brush.write(x, box.bottom() + 0.8 * em, f"{tick} Hz")
        xs = box.left() + box.width() * hz[shown] / top_hz
        heights = y_of(10 * np.log10(self._levels.density[:, shown] + 1e-12))
        is_plain = [colour == GRADES["good"] for colour in self._colours]
        brush.setBrush(Qt.NoBrush)
        for k in sorted(range(len(heights)), key=lambda k: (k == self._chosen, not is_plain[k])):
            colour = theme.faded(self._colours[k], 0.3 + 2 / len(heights) if is_plain[k] else 1)
            brush.setPen(pen(theme.TEXT, 2) if k == self._chosen else pen(colour))
            brush.drawPath(pg.arrayToQPath(xs, heights[k], connect="finite"))
