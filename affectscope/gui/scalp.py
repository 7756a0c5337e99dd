"""A head seen from above, nose up, with electrodes at their true places."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QColor, QPolygonF

from affectscope.gui import theme
from affectscope.gui.canvas import SMALL, Brush, Canvas, pen
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import flat_positions

_NOSE, _EAR = 1.12, 1.08
SMALLEST_NAME_PIXELS = 10
_SMALLEST_DISC_PIXELS = 12
_LANDMARKS = "Cz O1 O2 Fp1 Fp2 T7 T8 F3 F4 P3 P4 C3 C4 Fz Pz F7 F8 P7 P8".split()  # noqa: SIM905
"""Where not all names fit, these come first."""

Look = tuple[str, str, str]
"""An electrode's colours: its fill, its name and its rim."""


def placed(names: Sequence[str]) -> Array:
    """Return (n_channels, 2) on a head of radius 1, which holds even those below the ears."""
    places = flat_positions(names)
    return places * (1, -1) / max(0.92, float(np.linalg.norm(places, axis=1).max()) + 0.13)


class Scalp(Canvas):
    """The bare montage. Subclasses draw the `outline`, their own layer, and the `electrodes`."""

    name_gap = 0.0
    """The room to keep around each name, in its heights. With some, no discs are drawn."""

    def __init__(self, name: str, smallest: tuple[int, int] = (90, 90)) -> None:
        super().__init__(name, smallest)
        self.channel_names: tuple[str, ...] = ()
        self.named: list[str] = []
        """The electrodes whose names were drawn."""
        self._places = np.empty((0, 2))
        self._closest = 1.0

    def set_channels(self, names: Sequence[str]) -> None:
        """Place these electrodes."""
        if tuple(names) == self.channel_names:
            return
        self.channel_names = tuple(names)
        self.update()
        if not names:
            return
        self._places = placed(names)
        apart = np.linalg.norm(self._places[:, None] - self._places, axis=2)
        self._closest = float(apart[apart > 0].min(initial=1.0))

    @property
    def radius(self) -> float:
        """The head's radius in pixels."""
        return max(min(self.width() / (2 * _EAR), self.height() / (1 + _NOSE)) - 2, 1)

    @property
    def centre(self) -> QPointF:
        """The top of the head."""
        return QPointF(self.width() / 2, (self.height() + (_NOSE - 1) * self.radius) / 2)

    @property
    def square(self) -> QRectF:
        """The box around the head, without its nose and ears."""
        corner = QPointF(self.radius, self.radius)
        return QRectF(self.centre - corner, self.centre + corner)

    @property
    def dot_radius(self) -> float:
        """The radius of an electrode: room for its name if it can have that, else a dot."""
        room = min(0.48 * self._closest * self.radius, 1.15 * self.em, self.radius / 7)
        has_room = room >= _SMALLEST_DISC_PIXELS and not self.name_gap and len(self._places) <= 40
        return room if has_room else min(room / 2, self.em / 5)

    @property
    def offsets(self) -> Array:
        """(n_channels, 2): where the electrodes are drawn, in pixels from the `centre`."""
        return self._places * self.radius

    def place(self, channel: int) -> QPointF:
        """Return where an electrode is drawn."""
        return self.centre + QPointF(*self.offsets[channel])

    def electrode_at(self, point: QPointF) -> int | None:
        """Return the electrode under `point`."""
        at = point - self.centre
        distances = np.linalg.norm(self.offsets - (at.x(), at.y()), axis=1)
        if not self.channel_names or distances.min() > max(self.dot_radius, 8):
            return None
        return int(np.argmin(distances))

    def draw(self, brush: Brush) -> None:
        self.outline(brush)
        self.electrodes(brush, [(theme.RAISED, theme.TEXT, theme.SKY)] * len(self.channel_names))

    def outline(self, brush: Brush) -> None:
        """Draw the head, its nose and its ears."""
        self.layer(brush, "outline", self._draw_outline)

    def _draw_outline(self, brush: Brush) -> None:
        radius, centre = self.radius, self.centre
        rim = pen(theme.LINE, max(radius / 110, 1.2))
        brush.setPen(rim)
        brush.setBrush(QColor(theme.BACKGROUND))
        nose = ((-0.13, -0.98), (0, -_NOSE), (0.13, -0.98))
        brush.drawPolygon(QPolygonF([centre + QPointF(x, y) * radius for x, y in nose]))
        for side in (-1, 1):
            brush.drawEllipse(centre + QPointF(side * radius, 0), (_EAR - 1) * radius, radius / 6)
        brush.disc(centre, radius, theme.BACKGROUND, rim)
        if radius > 10 * self.em:
            for side, name in ((-1, "left"), (1, "right")):
                brush.write(centre.x() + side * radius * 0.9, centre.y() + radius * 0.85, name)

    def electrodes(self, brush: Brush, looks: list[Look]) -> None:
        """Draw the electrodes, with their names where those fit."""
        draw = partial(self.draw_electrodes, looks=looks)
        self.layer(brush, "electrodes", draw, looks, self.channel_names)

    def draw_electrodes(self, brush: Brush, looks: list[Look]) -> None:
        """Draw discs with names in them, or else dots, and tags for as many names as fit."""
        radius, names = self.dot_radius, self.channel_names
        has_discs = radius >= _SMALLEST_DISC_PIXELS
        for channel, (fill, ink, rim) in enumerate(looks):
            at = self.place(channel)
            brush.disc(at, radius, *((fill, pen(rim, 1.2)) if has_discs else (rim,)))
            if has_discs:
                size = min(SMALL, 0.86 * radius / self.em)
                size *= min(1.0, 1.85 * radius / brush.width_of(names[channel], size))
                brush.write(at.x(), at.y(), names[channel], ink, size=size)
        self.named = list(names) if has_discs else self._draw_tags(brush, looks)

    def _draw_tags(self, brush: Brush, looks: list[Look]) -> list[str]:
        def rank(channel: int) -> tuple[int, int]:
            name = self.channel_names[channel]  # An electrode that stands out comes first.
            return looks.count(looks[channel]), [*_LANDMARKS, name].index(name)

        height = max(SMALLEST_NAME_PIXELS, 0.68 * self.em)
        size, taken = height / self.em, dict[str, QRectF]()
        gap = 0.0
        if len(looks) > len(_LANDMARKS) + 2:  # A small headset keeps every name.
            gap = height * max(self.name_gap, 1.0 if self.radius < 8 * self.em else 0.0) / 2
        for channel in sorted(range(len(looks)), key=rank):
            at, name = self.place(channel), self.channel_names[channel]
            fill, ink, _ = looks[channel]
            tag = QRectF(0, 0, brush.width_of(name, size) + 0.4 * height, 1.25 * height)
            tag.moveCenter(at)
            if not any(map(tag.adjusted(-gap / 2, -gap, gap / 2, gap).intersects, taken.values())):
                taken[name] = tag
                brush.slab(tag, fill, 0.4 * height)
                brush.write(at.x(), at.y(), name, ink, size=size)
        return list(taken)
