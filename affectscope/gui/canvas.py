"""The bases of all that the window draws. Sizes are in `em`, the height of body text.

A `Canvas` paints itself with a `Brush`, and a `TimePlot` scrolls. A `Pane` is a part of the
dashboard that hands each snapshot to them.
"""

from collections.abc import Callable, Sequence

import pyqtgraph as pg
from PyQt5.QtCore import QEvent, QPointF, QRectF, QSize, Qt
from PyQt5.QtGui import (
    QColor,
    QFont,
    QFontMetrics,
    QFontMetricsF,
    QHelpEvent,
    QImage,
    QPaintDevice,
    QPainter,
    QPen,
    QPixmap,
)
from PyQt5.QtWidgets import QSizePolicy, QToolTip, QWidget

from affectscope.gui import theme
from affectscope.gui.widgets import plain_tip
from affectscope.live.snapshot import Snapshot
from affectscope.realtime.core.arrays import Array

SMALL = 0.85
"""The size of tick labels, relative to body text."""
_OVERHANG = 60
"""How many pixels a label may stick out from its axis before pyqtgraph hides it."""


def pen(colour: str | QColor, width: float = 1.0, style: Qt.PenStyle = Qt.SolidLine) -> QPen:
    """Return a pen with round ends."""
    return QPen(QColor(colour), width, style, Qt.RoundCap, Qt.RoundJoin)


def sized(font: QFont, size: float, bold: bool = False) -> QFont:
    """Return `font` at `size` times its own."""
    result = QFont(font)
    result.setPixelSize(max(round(max(font.pixelSize(), 13) * size), 1))
    result.setBold(bold)
    return result


class Brush(QPainter):
    """A smoothing painter that can place text by one point."""

    def __init__(self, surface: QPaintDevice, font: QFont) -> None:
        super().__init__(surface)
        self.setRenderHint(QPainter.Antialiasing)
        self._font = font
        self._sized: dict[tuple[float, bool], tuple[QFont, QFontMetricsF]] = {}
        self.is_on_screen = isinstance(surface, QWidget)

    def width_of(self, text: str, size: float = SMALL, bold: bool = False) -> float:
        """Return how wide `write` makes `text`."""
        return self._font_of(size, bold)[1].horizontalAdvance(text)

    def _font_of(self, size: float, bold: bool) -> tuple[QFont, QFontMetricsF]:
        if (size, bold) not in self._sized:
            font = sized(self._font, size, bold)
            self._sized[size, bold] = font, QFontMetricsF(font)
        return self._sized[size, bold]

    def write(
        self,
        x: float,
        y: float,
        text: str,
        colour: str | QColor = theme.MUTED,
        *,
        anchor: float = 0.5,
        size: float = SMALL,
        bold: bool = False,
        upright: bool = False,
    ) -> None:
        """Write one line centred on `y`. `anchor` 0 starts it at the point, and 1 ends it there."""
        font, metrics = self._font_of(size, bold)
        start = QPointF(-anchor * metrics.horizontalAdvance(text), metrics.capHeight() / 2)
        self.save()
        self.setFont(font)
        self.setPen(QColor(colour))
        self.translate(x, y)
        self.rotate(-90 if upright else 0)
        self.drawText(start, text)
        self.restore()

    def paragraph(self, box: QRectF, text: str, colour: str = theme.MUTED) -> None:
        """Write wrapped text in the middle of `box`."""
        self.setFont(self._font)
        self.setPen(QColor(colour))
        self.drawText(box, int(Qt.AlignCenter | Qt.TextWordWrap), text)

    def notice(self, box: QRectF, text: str) -> None:
        """Write wrapped text in the middle of `box`, on a ground that hides what is behind it."""
        pad = self._font.pixelSize() / 2
        box, flags = box.adjusted(pad, 0, -pad, 0), int(Qt.AlignCenter | Qt.TextWordWrap)
        used = QFontMetricsF(self._font).boundingRect(box, flags, text)
        self.slab(used.adjusted(-pad, -pad / 2, pad, pad / 2), theme.faded(theme.RAISED, 0.94), pad)
        self.paragraph(box, text, theme.TEXT)

    def slab(self, box: QRectF, colour: str | QColor, rounding: float) -> None:
        """Fill a rounded box."""
        self.setPen(Qt.NoPen)
        self.setBrush(QColor(colour))
        self.drawRoundedRect(box, rounding, rounding)

    def line(self, start: QPointF, end: QPointF, stroke: QPen) -> None:
        """Draw a straight line."""
        self.setPen(stroke)
        self.drawLine(start, end)

    def picture(self, box: QRectF, pixels: Array) -> None:
        """Stretch (height, width, 3) bytes over `box`, keeping their edges sharp."""
        height, width, _ = pixels.shape
        data = pixels.tobytes()
        image = QImage(data, width, height, 3 * width, QImage.Format_RGB888)
        # A viewer of SVG would blur what it has to enlarge.
        self.drawImage(
            box.toRect(), image if self.is_on_screen else image.scaled(box.size().toSize() * 2)
        )

    def disc(
        self, centre: QPointF, radius: float, colour: str | QColor, rim: QPen | None = None
    ) -> None:
        """Fill a circle."""
        self.setPen(QPen(Qt.NoPen) if rim is None else rim)
        self.setBrush(QColor(colour))
        self.drawEllipse(centre, radius, radius)


class Canvas(QWidget):
    """Subclasses implement `draw`, and `tip_at` if they have tooltips."""

    def __init__(self, name: str, smallest: tuple[int, int] = (0, 0)) -> None:
        super().__init__(accessibleName=name, minimumSize=QSize(*smallest))
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self._layers: dict[str, tuple[object, QPixmap]] = {}

    @property
    def em(self) -> float:
        """The size of body text in pixels."""
        return max(self.font().pixelSize(), 13)

    def draw(self, brush: Brush) -> None:
        """Paint the whole widget."""
        raise NotImplementedError

    def layer(self, brush: Brush, name: str, draw: Callable[[Brush], None], *shown: object) -> None:
        """Paint with `draw`, and reuse that picture until the size or what is `shown` changes."""
        if not brush.is_on_screen:
            draw(brush)
            return
        ratio = self.devicePixelRatioF()
        key = shown, self.size(), self.font(), ratio
        if name not in self._layers or self._layers[name][0] != key:
            picture = QPixmap(self.size() * ratio)
            picture.setDevicePixelRatio(ratio)
            picture.fill(Qt.transparent)
            with Brush(picture, self.font()) as fresh:
                draw(fresh)
            self._layers[name] = key, picture
        brush.drawPixmap(0, 0, self._layers[name][1])

    def tip_at(self, point: QPointF) -> str:
        """Return what lies at `point`, in words."""
        return ""

    def paintEvent(self, event: object) -> None:
        with Brush(self, self.font()) as brush:
            self.draw(brush)

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QHelpEvent) and (tip := self.tip_at(QPointF(event.pos()))):
            QToolTip.showText(event.globalPos(), plain_tip(tip), self)
            return True
        return super().event(event)


class Key(Canvas):
    """A legend on one line: a swatch and a name for each entry."""

    def __init__(self, anchor: float = 1.0) -> None:
        super().__init__("Legend")
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Fixed)
        self.entries: dict[str, str] = {}
        self._anchor = anchor

    def set_entries(self, entries: dict[str, str]) -> None:
        """Show these names with their colours. An entry without a colour is a remark."""
        if entries != self.entries:
            self.entries = entries
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(0, round(1.4 * self.em))

    def draw(self, brush: Brush) -> None:
        if not self.entries:
            return
        em, middle = self.em, self.height() / 2
        widths = [
            brush.width_of(name) + (1.7 if colour else 0.7) * em
            for name, colour in self.entries.items()
        ]
        shrink = min(1.0, self.width() / sum(widths))
        x = self._anchor * (self.width() - shrink * sum(widths))
        for (name, colour), width in zip(self.entries.items(), widths, strict=True):
            if colour:
                brush.disc(QPointF(x + 0.5 * em * shrink, middle), 0.33 * em * shrink, colour)
            start = x + em * shrink if colour else x
            brush.write(start, middle, name, anchor=0, size=SMALL * shrink)
            x += width * shrink


class TimePlot(pg.PlotWidget):
    """The x axis is seconds before now. What is added to `moving` scrolls with `glide`."""

    def __init__(self, name: str, seconds: float, tick_seconds: int) -> None:
        super().__init__(background=theme.CARD, enableMenu=False)
        self.seconds = seconds
        self._left_labels: list[str] = []
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.NoFocus)
        self.view = self.getPlotItem().getViewBox()
        self.view.setMouseEnabled(False, False)
        self.view.setBackgroundColor(theme.BACKGROUND)
        self.view.setRange(xRange=(-seconds, 0), yRange=(0, 1), padding=0)
        self.getPlotItem().hideButtons()
        self.moving = pg.ItemGroup()
        self.view.addItem(self.moving, ignoreBounds=True)
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen(theme.LINE)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(tickLength=3, hideOverlappingLabels=_OVERHANG, textFillLimits=[(0, 1.1)])
        ago = range(0, int(seconds), tick_seconds)
        self.getAxis("bottom").setTicks([[(-s, f"{s} s ago" if s else "now") for s in ago]])
        self._fit_text()

    def set_left_ticks(self, ticks: Sequence[tuple[float, str]]) -> None:
        """Label the y axis at these places."""
        self._left_labels = [text for _, text in ticks]
        self.getAxis("left").setTicks([list(ticks)])
        self._fit_text()

    def glide(self, lag_seconds: float) -> None:
        """Put the newest data `lag_seconds` beyond the right edge."""
        self.moving.setPos(lag_seconds, 0)

    def sizeHint(self) -> QSize:
        return QSize(100, 60)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.FontChange and "view" in vars(self):
            self._fit_text()

    def _fit_text(self) -> None:
        font = sized(self.font(), SMALL)
        metrics = QFontMetrics(font)
        for side in ("left", "bottom"):
            self.getAxis(side).setStyle(tickFont=font)
        widest = max(map(metrics.horizontalAdvance, self._left_labels), default=0)
        self.getAxis("left").setWidth(widest + 10)
        self.getAxis("bottom").setHeight(metrics.height() + 6)
        # Room for the halves of the outermost labels.
        margins = 0, metrics.height() // 2, metrics.horizontalAdvance("now") // 2 + 2, 0
        self.getPlotItem().layout.setContentsMargins(*margins)


class Pane(QWidget):
    """Subclasses implement `draw`."""

    gliding: Sequence[QWidget] = ()
    """The parts that move between updates. Each has a `glide` of its own."""

    def __init__(self) -> None:
        super().__init__()
        self.snapshot: Snapshot | None = None
        self._is_stale = True

    def show_snapshot(self, snapshot: Snapshot) -> None:
        """Draw `snapshot`, unless it is on show already."""
        if self._is_stale or snapshot is not self.snapshot:
            self.snapshot, self._is_stale = snapshot, False
            self.draw(snapshot)

    def refresh(self) -> None:
        """Have the next `show_snapshot` draw, as after a change of choices or of size."""
        self._is_stale = True

    def draw(self, snapshot: Snapshot) -> None:
        """Hand `snapshot` to the pane's widgets."""
        raise NotImplementedError

    def glide(self, lag_seconds: float) -> None:
        """Show the moment that lies so long before the newest update."""
        for part in filter(QWidget.isVisible, self.gliding):
            part.glide(lag_seconds)

    def resizeEvent(self, event: object) -> None:
        self.refresh()


def bad_channels(snapshot: Snapshot) -> tuple[str, ...]:
    """Return the poor electrodes among all the source's; the result names only the model's."""
    return snapshot.frame.bad_channels if snapshot.frame else ()
