"""Every pair at once, with the electrodes ordered from left to right and from front to back."""

from functools import cache, partial

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QMouseEvent

from affectscope.gui import theme
from affectscope.gui.canvas import SMALL, Brush, Canvas, pen
from affectscope.gui.connectivity.graph import Graph, Pair
from affectscope.realtime.core.channels import flat_positions

_SMALLEST_NAME_EMS = 0.76


@cache
def reading_order(names: tuple[str, ...]) -> list[int]:
    """Return the left electrodes, then the midline's, then the right ones, each front first."""
    x, y = flat_positions(names).round(3).T
    return np.lexsort((x, -y, np.sign(x))).tolist()


class Matrix(Canvas):
    """A click on a cell picks its pair."""

    picked = pyqtSignal(int, int)

    def __init__(self) -> None:
        super().__init__("Matrix of all pairs", (140, 140))
        self.setCursor(Qt.PointingHandCursor)
        self.graph: Graph | None = None
        self._pair: Pair | None = None
        self._order: list[int] = []

    def show_graph(self, graph: Graph, pair: Pair | None) -> None:
        """Draw `graph`, with the picked `pair` framed."""
        self.graph, self._pair, self._order = graph, pair, reading_order(graph.names)
        self.update()

    @property
    def _square(self) -> QRectF:
        near, room = 2.7 * self.em, min(self.width(), self.height())
        is_crowded = (room - near - 4) < _SMALLEST_NAME_EMS * self.em * len(self._order)
        far = near if is_crowded else 4
        side = max(room - near - far, 1)
        left, top = self.width() - side + near - far, self.height() - side - near + far
        return QRectF(left / 2, top / 2, side, side)

    def cell(self, pair: Pair) -> QRectF:
        """Return where a pair is drawn."""
        step = self._square.width() / len(self._order)
        row, column = map(self._order.index, pair)
        return QRectF(column * step, row * step, step, step).translated(self._square.topLeft())

    def draw(self, brush: Brush) -> None:
        if self.graph is None:
            return
        colours = self.graph.colours()[np.ix_(self._order, self._order)]
        n = len(colours)
        # Each cell is 4 by 4 pixels, of which the middle four have the column's colour.
        pixels = np.empty((n, 4, n, 4, 3), np.uint8)
        pixels[:] = colours[:, None, :, None, 0]
        pixels[:, 1:3, :, 1:3] = colours[:, None, :, None, 1]
        brush.picture(self._square, pixels.reshape(4 * n, 4 * n, 3))
        self._names(brush, self.graph.names)
        if self.graph.absence:
            brush.notice(self._square, self.graph.absence)
        elif self._pair:
            brush.setBrush(Qt.NoBrush)
            for colour, width in ((theme.BACKGROUND, 4), ("white", 2)):
                brush.setPen(pen(colour, width))
                brush.drawRect(self.cell(self._pair))

    def _names(self, brush: Brush, names: tuple[str, ...]) -> None:
        square = self._square
        step = square.width() / len(names)
        every = int(np.ceil(_SMALLEST_NAME_EMS * self.em / step))
        size = min(SMALL, every * step / self.em)
        # Where they would touch, names take turns between opposite sides.
        sides = [(0, square.left() - 4, square.bottom() + 4, 1)]
        if every > 1:
            sides.append((every // 2, square.right() + 4, square.top() - 4, 0))
        for first, x, y, anchor in sides:
            for index, channel in list(enumerate(self._order))[first::every]:
                ink = theme.TEXT if channel in (self._pair or ()) else theme.MUTED
                along = (index + 0.5) * step
                write = partial(brush.write, text=names[channel], anchor=anchor, size=size)
                write(x, square.top() + along, colour=ink)
                write(square.left() + along, y, colour=ink, upright=True)

    def _pair_at(self, point: QPointF) -> Pair | None:
        offset = (point - self._square.topLeft()) * len(self._order) / self._square.width()
        if not all(0 <= along < len(self._order) for along in (offset.x(), offset.y())):
            return None
        row, column = self._order[int(offset.y())], self._order[int(offset.x())]
        return None if row == column else (row, column)

    def tip_at(self, point: QPointF) -> str:
        pair = self._pair_at(point)
        return self.graph.describe(pair) if pair and self.graph else ""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if pair := self._pair_at(event.localPos()):
            self.picked.emit(*pair)
