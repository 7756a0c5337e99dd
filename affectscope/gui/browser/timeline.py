"""A whole recording in one strip: its markers, its answers, where it has none, and the cursor."""

import math
from collections.abc import Sequence

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, QSize, Qt, pyqtSignal
from PyQt5.QtGui import QFontMetrics, QMouseEvent
from PyQt5.QtWidgets import QSizePolicy

from affectscope.gui import theme
from affectscope.gui.browser.browser import GAP, Course
from affectscope.gui.canvas import SMALL, Brush, Canvas, pen, sized
from affectscope.gui.connectivity.head import polygon
from affectscope.gui.emotion.pane import one_line
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SECONDS
from affectscope.replay.recording import Marker

SHADES = {
    "baseline": ("baseline", theme.GREEN),
    "bad_signal": ("poor signal", theme.VERMILION),
    GAP: ("gap", theme.MUTED),
}
"""The name and the colour of each state that is shaded."""
_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600)
_NEAR_PIXELS = 4


def clock_time(seconds: float, decimals: int = 0) -> str:
    """Return minutes and seconds, such as 75:03."""
    minutes, rest = divmod(math.floor(seconds * 10**decimals) / 10**decimals, 60)
    return f"{minutes:.0f}:{rest:0{2 + decimals + bool(decimals)}.{decimals}f}"


class Timeline(Canvas):
    """A click or a drag asks for a time."""

    moved = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__("Timeline of the recording")
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Fixed)
        self.setCursor(Qt.PointingHandCursor)
        self.setFocusPolicy(Qt.ClickFocus)
        self.seconds = 1.0
        self.markers: Sequence[Marker] = ()
        self._course: Course | None = None
        self._colours: Sequence[str] = ()
        self._n_updates, self._position = 0, 0.0

    def show_course(self, course: Course, colours: Sequence[str], position: float) -> None:
        """Draw as much of `course` as there is, a curve in each colour, and the cursor."""
        shown = course, colours, len(course.states), position
        if shown != (self._course, self._colours, self._n_updates, self._position):
            self._course, self._colours, self._n_updates, self._position = shown
            self.update()

    @property
    def box(self) -> QRectF:
        """The part between the markers' names and the times."""
        return QRectF(self.rect()).adjusted(1, 1.2 * self.em, -1, -1.2 * self.em)

    def x_of(self, seconds: float) -> float:
        """Return where a time lies."""
        return self.box.left() + self.box.width() * seconds / self.seconds

    def _time_at(self, x: float) -> float:
        return min(max((x - self.box.left()) / self.box.width(), 0), 1) * self.seconds

    def sizeHint(self) -> QSize:
        return QSize(0, round(5.4 * self.em))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.LeftButton:
            self.moved.emit(self._time_at(event.x()))

    mouseMoveEvent = mousePressEvent

    def tip_at(self, point: QPointF) -> str:
        time, near = self._time_at(point.x()), _NEAR_PIXELS * self.seconds / self.box.width()
        names = [one_line(marker) for marker in self.markers if abs(marker.time - time) <= near]
        return "\n".join([clock_time(time), *names[:10]])

    def draw(self, brush: Brush) -> None:
        box = self.box
        brush.slab(box, theme.BACKGROUND, 0)
        if self._course is None:
            return
        self.layer(brush, "course", self._draw_course, self._course, self._colours, self._n_updates)
        self.layer(brush, "marks", self._draw_marks)
        x = self.x_of(self._position)
        brush.line(QPointF(x, box.top() - 2), QPointF(x, box.bottom() + 2), pen(theme.TEXT, 2))

    def _draw_course(self, brush: Brush) -> None:
        assert self._course
        box, n = self.box, self._n_updates
        columns = np.linspace(self.x_of(HOP_SECONDS), self.x_of(n * HOP_SECONDS), n).astype(int)
        brush.slab(box.adjusted(self.x_of(n * HOP_SECONDS), 0, 0, 0), theme.RAISED, 0)
        states = np.array(self._course.states[:n])
        for state, (_, colour) in SHADES.items():
            for first, stop in _runs(states == state):
                left, right = self.x_of(first * HOP_SECONDS), self.x_of(stop * HOP_SECONDS)
                # A short gap must not vanish in an hour. Short poor signal may, or it would be all.
                span = QRectF(left, box.top(), max(right - left, float(state == GAP)), box.height())
                brush.slab(span, theme.faded(colour, 0.5), 0)
        middle = box.center().y()
        brush.line(QPointF(box.left(), middle), QPointF(box.right(), middle), pen(theme.LINE))
        xs, starts = np.unique(columns, return_index=True)
        for answers, colour in zip(self._course.answers[:, :n], self._colours, strict=True):
            counts = np.add.reduceat(np.isfinite(answers), starts)
            means = np.add.reduceat(np.nan_to_num(answers), starts) / np.maximum(counts, 1)
            points = xs + 1j * (box.bottom() - means * box.height())
            brush.setPen(pen(colour, 1.5))
            for first, stop in _runs(counts > 0):
                brush.drawPolyline(polygon(points[first:stop]))

    def _draw_marks(self, brush: Brush) -> None:
        box, em = self.box, self.em
        least = 6 * em * self.seconds / box.width()
        step = next((step for step in _TICK_SECONDS if step >= least), math.ceil(least))
        for time in range(0, int(self.seconds - least / 3), step):
            x, y = self.x_of(time), box.bottom()
            brush.line(QPointF(x, y), QPointF(x, y + em / 4), pen(theme.MUTED))
            brush.write(x, y + 0.8 * em, clock_time(time), anchor=0.5 if time else 0)
        metrics = QFontMetrics(sized(self.font(), SMALL))
        last_at = {round(self.x_of(marker.time)): marker for marker in self.markers}
        for (x, marker), end in zip(last_at.items(), [*last_at, box.right()][1:], strict=True):
            room = int(end - x - em / 2)
            is_named = room > 2 * em  # Crowded markers keep clear of the curves.
            foot = QPointF(x, box.bottom() if is_named else box.top())
            brush.line(QPointF(x, 0.2 * em), foot, pen(theme.faded(theme.MUTED, 0.6)))
            if is_named:
                name = metrics.elidedText(one_line(marker), Qt.ElideRight, room)
                brush.write(x + em / 4, 0.55 * em, name, anchor=0)


def _runs(mask: Array) -> list[list[int]]:
    """Return where each run of true values starts and stops."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
