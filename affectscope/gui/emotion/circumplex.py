"""The valence/arousal plane: its regions and their names, and the estimate with its trail."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QPainterPath, QPolygonF, QRadialGradient

from affectscope.gui import theme
from affectscope.gui.canvas import Brush, Canvas, pen
from affectscope.live.snapshot import Snapshot
from affectscope.models.decoder import AXES, FEELINGS
from affectscope.recognition.result import Result

AXIS_COLOURS = {"valence": theme.SKY, "arousal": theme.ORANGE}
GREYED = "#5c6878"
"""For an axis that has not left chance."""
TRAIL_SECONDS = 20.0


@dataclass(frozen=True)
class Region:
    """A quadrant, or half of one axis. A side is 1 for high, -1 for low and 0 for either."""

    name: str
    feeling: str
    colour: str
    valence_side: int
    arousal_side: int


_QUADRANTS = {
    "HAHV": Region("High arousal, high valence", FEELINGS["HAHV"].title(), theme.YELLOW, 1, 1),
    "HALV": Region("High arousal, low valence", FEELINGS["HALV"].title(), theme.VERMILION, -1, 1),
    "LAHV": Region("Low arousal, high valence", FEELINGS["LAHV"].title(), theme.GREEN, 1, -1),
    "LALV": Region("Low arousal, low valence", FEELINGS["LALV"].title(), theme.SKY, -1, -1),
}
_HALVES = {
    "valence": (
        Region("High valence", "Pleasant", theme.YELLOW, 1, 0),
        Region("Low valence", "Unpleasant", theme.SKY, -1, 0),
    ),
    "arousal": (
        Region("High arousal", "Activated", theme.ORANGE, 0, 1),
        Region("Low arousal", "At ease", theme.SKY, 0, -1),
    ),
}


def regions(axes: tuple[str, ...], result: Result) -> dict[Region, float | None]:
    """Return the regions that a model of these `axes` tells apart, with their probabilities."""
    if len(axes) == 1:
        high = result[f"p_high_{axes[0]}"]
        upper, lower = _HALVES[axes[0]]
        return {upper: high, lower: None if high is None else 1 - high}
    known = result["probabilities"] or {}
    return {region: known.get(code) for code, region in _QUADRANTS.items()}


def likeliest(axes: tuple[str, ...], result: Result) -> Region | None:
    """Return the region that `result` names, if it names one."""
    if result["quadrant"] and len(axes) > 1:
        return _QUADRANTS[result["quadrant"]]
    known = {region: p for region, p in regions(axes, result).items() if p is not None}
    return max(known, key=known.__getitem__, default=None)


class Circumplex(Canvas):
    """With one axis the plane becomes a gauge, and the trail runs off along the spare one."""

    def __init__(self) -> None:
        super().__init__("Valence and arousal", (160, 160))
        self.axes: tuple[str, ...] = AXES
        self.greyed: tuple[str, ...] = ()
        """The axes that have not left chance."""
        self._snapshot: Snapshot | None = None
        self._recent: list[Result] = []
        self._lag = 0.0

    def show_snapshot(self, snapshot: Snapshot) -> None:
        """Draw this update."""
        self._snapshot = snapshot
        start = snapshot.result["time"] - TRAIL_SECONDS
        self._recent = [result for result in snapshot.results if result["time"] > start]
        self.update()

    def glide(self, lag_seconds: float) -> None:
        """Show the estimate as it was so long before the newest one."""
        if lag_seconds != self._lag and self._snapshot and self._snapshot.result["state"] == "ok":
            self._lag = lag_seconds
            self.update()

    @property
    def told_axes(self) -> tuple[str, ...]:
        """The axes that the answer is told on: those that are not greyed, unless all are."""
        return tuple(axis for axis in self.axes if axis not in self.greyed) or self.axes

    @property
    def is_all_grey(self) -> bool:
        """Whether no axis has left chance."""
        return self.greyed == self.axes

    def colour_of(self, region: Region) -> str:
        """Return the region's own colour, or grey if no axis has left chance."""
        return GREYED if self.is_all_grey else region.colour

    @property
    def plane(self) -> QRectF:
        """Where ratings from 1 to 9 are drawn."""
        em = self.em
        width, height = self.width() - 2.4 * em - 4, self.height() - 2.9 * em
        side = max(min(width, height), 1)
        return QRectF(2.4 * em + (width - side) / 2, 0.5 * em + (height - side) / 2, side, side)

    def point(self, valence: float, arousal: float, plane: QRectF | None = None) -> QPointF:
        """Return where a rating is drawn. For many points, pass the `plane`."""
        plane = plane or self.plane
        step = plane.width() / 8
        return QPointF(plane.left() + (valence - 1) * step, plane.bottom() - (arousal - 1) * step)

    def draw(self, brush: Brush) -> None:
        if self._snapshot is None:
            return
        result = self._snapshot.result
        self.layer(brush, "ground", self._ground, self.axes, self.greyed)
        brush.setClipPath(self._shape())
        named = likeliest(self.told_axes, result)
        for region, probability in regions(self.told_axes, result).items():
            self._region(brush, region, probability, region is named)
        if named:
            self._estimate(brush, result, self.colour_of(named))
        brush.setClipping(False)
        if rating := self._snapshot.true_rating:
            known = zip(AXES, np.clip(rating, 1, 9), strict=True)
            place = (value if axis in self.axes else self._spare(0) for axis, value in known)
            diamond(brush, self.point(*place), 1.15 * self.em)

    def _shape(self) -> QPainterPath:
        shape = QPainterPath()
        shape.addRoundedRect(self.plane, self.em * 0.7, self.em * 0.7)
        return shape

    def _scales(self, brush: Brush) -> None:
        plane, em = self.plane, self.em
        for axis in self.axes:
            is_grey, upright = axis in self.greyed, axis == "arousal"
            title = f"{axis.capitalize()} (no better than chance)" if is_grey else axis.capitalize()
            away = QPointF(-em, 0) if upright else QPointF(0, em)
            for rating in (1, 3, 5, 7, 9):
                on_edge = self.point(1, rating) if upright else self.point(rating, 1)
                at = on_edge + 0.7 * away
                brush.write(at.x(), at.y(), str(rating), GREYED if is_grey else theme.MUTED)
            at = (self.point(1, 5) if upright else self.point(5, 1)) + 1.8 * away
            ink = GREYED if is_grey else theme.TEXT
            brush.write(at.x(), at.y(), title, ink, size=0.95, upright=upright)
        for age, text, anchor in ((TRAIL_SECONDS, f"{TRAIL_SECONDS:g} s ago", 0), (0, "now", 0.5)):
            at = self.point(self._spare(age), self._spare(age))
            if self.axes == ("arousal",):
                brush.write(at.x(), plane.bottom() + 0.8 * em, text, anchor=anchor)
            elif self.axes == ("valence",):
                brush.write(plane.left() - 0.8 * em, at.y(), text, anchor=anchor, upright=True)

    def _region(self, brush: Brush, region: Region, probability: float | None, named: bool) -> None:
        across, up = region.valence_side, region.arousal_side
        spans = {-1: (1, 5), 0: (1, 9), 1: (5, 9)}
        (left, right), (low, high) = spans[across], spans[up]
        colour = theme.MUTED if probability is None else self.colour_of(region)
        glow = QRadialGradient(self.point(5 + 4 * across, 5 + 4 * up), self.plane.width() * 0.72)
        glow.setColorAt(0, theme.faded(colour, 0.14 + 0.42 * (probability or 0)))
        glow.setColorAt(1, theme.faded(colour, 0.02))
        brush.fillRect(QRectF(self.point(left, high), self.point(right, low)), glow)
        inset = QPointF(-0.7 * (across or -1), up or 1) * self.em
        at = self.point(5 + 4 * (across or -1), 5 + 4 * (up or 1)) + inset
        ink = theme.TEXT if named else theme.MUTED
        brush.write(at.x(), at.y(), region.feeling, ink, anchor=across > 0, size=1.05, bold=named)

    def _ground(self, brush: Brush) -> None:
        self._scales(brush)
        brush.fillPath(self._shape(), theme.faded(theme.BACKGROUND, 1))
        brush.setBrush(Qt.NoBrush)
        brush.setPen(pen(theme.faded(theme.MUTED, 0.4)))
        if "valence" in self.axes:
            brush.drawLine(self.point(5, 1), self.point(5, 9))
        if "arousal" in self.axes:
            brush.drawLine(self.point(1, 5), self.point(9, 5))
        if len(self.axes) == 2:
            brush.setPen(pen(theme.faded(theme.MUTED, 0.16)))
            for radius in (self.plane.width() / 4, self.plane.width() / 2 - 1):
                brush.drawEllipse(self.plane.center(), radius, radius)

    @staticmethod
    def _spare(age: float) -> float:
        """Return where a gauge draws an estimate of this age, on the axis that it does not use."""
        return 7.5 - 6.5 * age / TRAIL_SECONDS

    def _place(self, result: Result, now: float, plane: QRectF) -> QPointF:
        spare = self._spare(now - result["time"])
        valence = result["valence"] if "valence" in self.axes else spare
        arousal = result["arousal"] if "arousal" in self.axes else spare
        return self.point(valence, arousal, plane)

    def _estimate(self, brush: Brush, newest: Result, colour: str) -> None:
        now, plane, em = newest["time"] - self._lag, self.plane, self.em
        here = self._place(newest, newest["time"], plane)
        places = [
            (result["time"], self._place(result, now, plane) if result["state"] == "ok" else None)
            for result in self._recent
        ]
        trail: list[tuple[float, QPointF, QPointF]] = []
        for (time, start), (next_time, end) in pairwise(places):
            if start is not None and end is not None and time <= now:
                if next_time > now:
                    here = end = start + (end - start) * (now - time) / (next_time - time)
                trail.append((1 - (now - time) / TRAIL_SECONDS, start, end))
        self._halo(brush, newest, here, colour)
        stroke = pen(theme.TEXT)
        stroke.setCapStyle(Qt.FlatCap)
        for youth, start, end in trail:
            stroke.setWidthF(em * (0.06 + 0.16 * youth))
            brush.setOpacity(0.8 * youth)
            brush.line(start, end, stroke)
        for time, place in places:
            if place is not None and time <= now and time % 1 == 0:
                youth = 1 - (now - time) / TRAIL_SECONDS
                brush.setOpacity(youth)
                brush.disc(place, em * (0.1 + 0.14 * youth), stroke.color())
        brush.setOpacity(1)
        brush.disc(here, 0.55 * em, colour, pen("white", em / 6))

    def _halo(self, brush: Brush, result: Result, here: QPointF, colour: str) -> None:
        step = self.plane.width() / 8
        wide, high = (
            halo_radius(result[f"p_high_{axis}"]) * step if axis in self.axes else 0
            for axis in AXES
        )
        corner = QPointF(max(wide, 0.9 * self.em), max(high, 0.9 * self.em))
        brush.setPen(pen(theme.faded(colour, 0.6)))
        brush.setBrush(theme.faded(colour, 0.16))
        if len(self.axes) == 2:
            brush.drawEllipse(here, corner.x(), corner.y())
        else:
            brush.drawRoundedRect(QRectF(here - corner, here + corner), self.em, self.em)


def halo_radius(probability: float) -> float:
    """Return the halo's radius in rating points: 2 for a coin toss, and 0 for certainty."""
    return 4 * float(np.sqrt(probability * (1 - probability)))


def diamond(brush: Brush, at: QPointF, radius: float) -> None:
    """Draw the mark of a true rating."""
    corners = ((0, -1), (1, 0), (0, 1), (-1, 0))
    brush.setPen(pen(theme.TEXT, max(radius / 9, 1.5)))
    brush.setBrush(Qt.NoBrush)
    brush.drawPolygon(QPolygonF([at + QPointF(x, y) * radius for x, y in corners]))
