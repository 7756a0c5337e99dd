"""Band power over the scalp, and any other measure of single electrodes."""

from functools import lru_cache

import numpy as np
from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtGui import QBrush as Fill
from PyQt5.QtGui import QColor, QImage, QPainter, QTransform
from PyQt5.QtWidgets import QComboBox

from affectscope.gui import theme
from affectscope.gui.canvas import Brush
from affectscope.gui.connectivity.choice import false_alarms, spelled_out
from affectscope.gui.connectivity.colours import Legend, Scale
from affectscope.gui.scalp import Scalp, placed
from affectscope.gui.widgets import Card, Paragraph, plain_tip, row
from affectscope.live.snapshot import Snapshot
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.measures import MEASURES

_GRID = 72
_NEAR, _FAR = 0.3, 0.55
"""The map fades out between these distances from the nearest electrode, in head radii."""
_CHANGE_TEST = "changed_band_power"
_CHANGE_SCALE = Scale(-12, 12, ("-12", "+12 dB"))
_LEAST_DECIBELS = 6.0
_PLAIN = "#e0161c25", "white", "#b0ffffff"


@lru_cache(maxsize=4)
def _spread(names: tuple[str, ...]) -> tuple[Array, Array]:
    """Return each pixel's weights for the electrodes, and how far it can be trusted."""
    places = placed(names) @ (1, 1j)
    steps = (np.arange(_GRID) + 0.5) * 2 / _GRID - 1
    distances = np.abs((steps + 1j * steps[:, None]).reshape(-1, 1) - places)
    between = np.pad(np.abs(places[:, None] - places), (0, 1), constant_values=1)
    between[-1, -1] = 0

    def soft(distance: Array) -> Array:
        return np.hypot(distance, 0.15)

    between[:-1, :-1] = soft(between[:-1, :-1])
    known = np.column_stack([soft(distances), np.ones(len(distances))])
    trust = np.clip((_FAR - distances.min(axis=1)) / (_FAR - _NEAR), 0, 1)
    return (known @ np.linalg.pinv(between))[:, :-1], trust[:, None]


class ElectrodeMap(Scalp):
    """A value for each electrode, spread smoothly over the scalp near it."""

    name_gap = 1.5

    def __init__(self) -> None:
        super().__init__("Map of the scalp")
        self.values: Array = np.empty(0)
        self._image = QImage()
        self._tips: list[str] = []
        self._absence = ""

    def show_values(
        self, names: tuple[str, ...], values: Array, scale: Scale, tips: list[str], absence: str
    ) -> None:
        """Draw `values`, or say `absence` if there are none."""
        self.set_channels(names)
        self.values, self._tips = values, tips
        self._absence = "" if (known := np.isfinite(values)).any() else absence
        if not self._absence:
            weights, trust = _spread(names)
            filled = np.where(known, values, np.median(values[known]))
            colours = scale.colours(np.clip(weights @ filled, filled.min(), filled.max()))
            pixels = trust * colours + (1 - trust) * QColor(theme.BACKGROUND).getRgb()[:3]
            data = pixels.astype(np.uint8).tobytes()
            self._image = QImage(data, _GRID, _GRID, 3 * _GRID, QImage.Format_RGB888).copy()
        self.update()

    def draw(self, brush: Brush) -> None:
        self.outline(brush)
        box = self.square
        if self._absence:
            brush.paragraph(box, self._absence)
        elif self.channel_names:
            fill, size = Fill(self._image), box.width() / _GRID
            fill.setTransform(QTransform(size, 0, 0, size, box.left(), box.top()))
            brush.setRenderHint(QPainter.SmoothPixmapTransform)
            brush.setPen(Qt.NoPen)
            brush.setBrush(fill)
            brush.drawEllipse(box.adjusted(1, 1, -1, -1))
            self.electrodes(brush, [_PLAIN] * len(self.channel_names))

    def tip_at(self, point: QPointF) -> str:
        channel = self.electrode_at(point)
        return "" if channel is None or self._absence else self._tips[channel]


class PowerCard(Card):
    """The power of one band, or where it has changed since the rest."""

    def __init__(self) -> None:
        self.title, self.rate = Paragraph(role="title"), Paragraph(false_alarms(_CHANGE_TEST))
        self.scalp, self._legend = ElectrodeMap(), Legend(upright=True)
        self.measure_box = box = QComboBox()
        picture = row(self.scalp, self._legend, gap=2)
        super().__init__(row((self.title, 1), box), (picture, 1), self.rate)
        box.addItem("Power", "band_power")
        for name, measure in MEASURES.items():
            if measure.title and name != "band_power" and measure.axes.count("channel") == 1:
                box.addItem(measure.title, name)
        box.setVisible(box.count() > 1)
        self.rate.hide()
        self._span: tuple[object, Array] = None, np.zeros(2)

    def show_band(self, snapshot: Snapshot, band: str, is_change: bool = False) -> None:
        """Draw the chosen measure in `band`."""
        frame, names = snapshot.frame, snapshot.channel_names
        measure = MEASURES[self.measure_box.currentData()]
        is_power, has_bands = measure.name == "band_power", len(measure.axes) > 1
        title, scale, unit = measure.title, Scale(*measure.scale), measure.unit
        values = shown = np.full(len(names), np.nan)
        if frame:
            plane = frame.mode_names.index(band) if has_bands else ()
            values = shown = getattr(frame, measure.name)[plane]
        if frame and is_power and is_change and frame.graphs.has_rest and frame.graphs.ready:
            edges = frame.graphs[_CHANGE_TEST]
            title, scale, unit, values = "Power change", _CHANGE_SCALE, "dB", edges.values[plane]
            shown = values * edges.passed[plane]
        elif is_power:
            title, unit, shown = "Power", "µV²", 10 * np.log10(values + 1e-12)
            scale = self._fitting(shown, (band, names))
        self.title.setText(f"{title}, {spelled_out(band)}" if has_bands else title)
        why = "Only changes that pass the test are coloured." if unit == "dB" else measure.meaning
        self.title.setToolTip(plain_tip(why))
        self.rate.setVisible(scale is _CHANGE_SCALE)
        tips = [f"{name}: {value:.3g} {unit}" for name, value in zip(names, values, strict=True)]
        self.scalp.show_values(names, shown, scale, tips, "Waiting for clean signal")
        self._legend.show_scale(scale, snapshot.modes)

    def _fitting(self, decibels: Array, subject: object) -> Scale:
        """Return a scale that follows the power slowly."""
        if not np.isfinite(decibels).all():
            return Scale(0, 1, ("", ""), "inferno")
        span = np.array([min(decibels.min(), decibels.max() - _LEAST_DECIBELS), decibels.max()])
        if subject == self._span[0]:
            span = 0.95 * self._span[1] + 0.05 * span
        self._span = subject, span
        low, high = (
            np.format_float_positional(x, 2, fractional=False, trim="-") for x in 10 ** (span / 10)
        )
        return Scale(span[0] - 1e-6, span[1], (low, f"{high} µV²"), "inferno")
