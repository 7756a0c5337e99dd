"""A graph on the head or on a circle, with edges that fade in and out."""

import math
import re
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from PyQt5.QtCore import QPointF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPolygonF
from pyqtgraph.functions import create_qpolygonf, ndarray_from_qpolygonf

from affectscope.gui import theme
from affectscope.gui.canvas import SMALL, Brush, pen
from affectscope.gui.connectivity.graph import Graph, Pair
from affectscope.gui.scalp import SMALLEST_NAME_PIXELS, Look, Scalp
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import flat_positions

# Leaving takes longer than the second between tests, so an edge at the threshold stays in sight.
_FADE_IN_SECONDS, _FADE_OUT_SECONDS = 0.6, 1.8
_ABSENT_SECONDS = 1.0
"""After so long out of sight, nothing on the screen is left to fade from."""
_BEND = 0.14
"""How far an edge bends, as a share of its length."""
_STEPS = np.linspace(0, 1, 17)[:, None]
_CLICK_PIXELS = 8
_PLAIN = theme.RAISED, theme.TEXT, theme.MUTED
_POOR = theme.VERMILION, theme.BACKGROUND, theme.VERMILION
_MARKED = theme.TEXT, theme.BACKGROUND, "white"
_REGIONS = {
    "frontal": ("N", "FP", "AF", "F"),
    "central": ("FC", "FT", "FF", "C", "T"),
    "parietal": ("CP", "TP", "A", "M", "P"),
    "occipital": ("PO", "O", "I"),
}
_ROWS = [row for rows in _REGIONS.values() for row in rows]
_GAP = 0.7
"""Between regions, in electrodes."""

_Paths = Callable[[Sequence[Pair]], Array]


def usual_edge_count(n_channels: int) -> int:
    """Return a number of edges that shows a pattern without hiding the head."""
    return min(n_channels * (n_channels - 1) // 2, 30 + n_channels * 3 // 2, 120)


class HeadGraph(Scalp):
    """A click on an edge, or on two electrodes in turn, picks a pair."""

    picked = pyqtSignal(int, int)
    clicked = pyqtSignal()
    title = "Connections on the head"

    def __init__(self) -> None:
        super().__init__(self.title)
        self.setCursor(Qt.PointingHandCursor)
        self.graph: Graph | None = None
        self.edges: list[Pair] = []
        self.fading = FadingEdges()
        self._subject: object = None
        self._faded_at = -np.inf
        self._pair: Pair | None = None
        self._first: int | None = None
        self._bad: Collection[str] = ()

    def show_graph(
        self,
        graph: Graph,
        subject: object,
        count: int,
        bad: Collection[str] = (),
        pair: Pair | None = None,
    ) -> None:
        """Draw `count` edges, with the `bad` electrodes and the picked `pair` marked.

        Edges fade while the `subject` stays the same, and another one replaces them at once.
        """
        if graph.names != self.channel_names:
            self._first = None
        now, subject = time.monotonic(), (subject, graph.names)
        is_new = subject != self._subject or now - self._faded_at > _ABSENT_SECONDS
        if is_new:
            self._subject, self._faded_at, self.edges = subject, now, []
        self.set_channels(graph.names)
        self.graph, self._bad, self._pair = graph, bad, pair
        self.edges = graph.strongest(count, self.edges)
        self.fading.aim(graph, self.edges, at_once=is_new)
        self.update()

    def glide(self, lag_seconds: float) -> None:
        """Move the fading on to now. It follows the wall clock, not the signal."""
        before, self._faded_at = self._faded_at, time.monotonic()
        if self.fading.advance(self._faded_at - before):
            self.update()

    def paths(self, pairs: Sequence[Pair]) -> Array:
        """Return (n_pairs, n_points, 2) along edges. They bend, so those in line stay apart."""
        start, end = self.offsets[np.array(pairs, int).reshape(-1, 2).T][:, :, None]
        curve = start + _STEPS * (end - start) + 2 * _STEPS * (1 - _STEPS) * self.bend(start, end)
        return curve + np.array([self.centre.x(), self.centre.y()])

    def bend(self, start: Array, end: Array) -> Array:
        """Return where edges are pulled to, from the middle of their straight lines."""
        aside = (end - start)[..., ::-1] * (_BEND, -_BEND)
        return aside * np.where((aside * (start + end)).sum(axis=2, keepdims=True) <= 0, 1, -1)

    def draw(self, brush: Brush) -> None:
        if (graph := self.graph) is None:
            return
        self.outline(brush)
        crowding = min(1.4, (30 / max(len(self.edges), 1)) ** 0.25)
        unit = max(self.radius**0.6 / 6.2 * round(crowding, 1), 1.6)
        self.fading.draw(brush, self.paths, unit, (self.size(), self.em, unit))
        if self._pair:
            brush.setPen(pen("white", unit / 2, Qt.DotLine))
            brush.drawPolyline(polygon(self.paths([self._pair])[0] @ (1, 1j)))
        marked = (self._pair or ()) if self._first is None else (self._first,)
        looks = [_POOR if name in self._bad else _PLAIN for name in self.channel_names]
        is_empty = graph.absence and not self.fading.edges
        brush.setOpacity(0.55 if is_empty else 1)
        self.electrodes(brush, [_MARKED if k in marked else look for k, look in enumerate(looks)])
        brush.setOpacity(1)
        if graph.progress:
            brush.setPen(pen(theme.SKY, unit))
            brush.drawArc(self.square, 90 * 16, -round(graph.progress * 360 * 16))
        if is_empty:
            brush.notice(self.square, graph.absence)

    def tip_at(self, point: QPointF) -> str:
        if self.graph and (channel := self.electrode_at(point)) is not None:
            name = self.channel_names[channel]
            count = f": {self.graph.degrees()[channel]} edges" if "p" in self.graph.table else ""
            return f"{name}: poor signal" if name in self._bad else name + count
        pair = self._edge_at(point)
        return self.graph.describe(pair) if pair and self.graph else ""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        channel, first = self.electrode_at(event.localPos()), self._first
        self._first = None
        if channel is None:
            if pair := self._edge_at(event.localPos()):
                self.picked.emit(*pair)
        elif first is None:
            self._first = channel if self.receivers(self.picked) else None
        elif first != channel:
            self.picked.emit(first, channel)
        self.clicked.emit()
        self.update()

    def _edge_at(self, point: QPointF) -> Pair | None:
        def distance(pair: Pair) -> float:
            points = self.paths([pair])[0] @ (1, 1j)
            starts, steps = points[:-1], np.diff(points)
            offsets = complex(point.x(), point.y()) - starts
            return float(np.abs(offsets - np.clip((offsets / steps).real, 0, 1) * steps).min())

        nearest = min(self.edges, key=distance, default=None)
        return nearest if nearest and distance(nearest) <= _CLICK_PIXELS else None


class CircleGraph(HeadGraph):
    """Edges bend towards the middle."""

    title = "Connections on a circle"

    @property
    def radius(self) -> float:
        return max(min(self.width(), self.height()) / 2 - 3.2 * self.em, 1)

    @property
    def centre(self) -> QPointF:
        return QPointF(self.width() / 2, self.height() / 2)

    @property
    def dot_radius(self) -> float:
        return min(0.3 * self.em, 0.3 * self._spacing)

    @property
    def offsets(self) -> Array:
        angles, _ = circle_layout(self.channel_names)
        return np.column_stack([np.sin(angles), -np.cos(angles)]) * self.radius

    @property
    def _spacing(self) -> float:
        return 2 * math.pi * self.radius / (len(self.channel_names) + 8 * _GAP)

    def bend(self, start: Array, end: Array) -> Array:
        span = np.linalg.norm(end - start, axis=2, keepdims=True) / self.radius
        return -(start + end) / 2 * np.minimum(0.12 + 0.6 * span, 0.85)

    def outline(self, brush: Brush) -> None:
        brush.disc(self.centre, self.radius, theme.BACKGROUND)
        angles, arcs = circle_layout(self.channel_names)
        spare = 0.3 * self._spacing / self.radius
        brush.setPen(pen(theme.LINE, 2.6 * self.dot_radius + 2))
        for arc in np.unique(arcs):
            first, last = angles[arcs == arc].min() - spare, angles[arcs == arc].max() + spare
            start, span = (round(16 * math.degrees(a)) for a in (np.pi / 2 - last, last - first))
            brush.drawArc(self.square, start, span)
        brush.setPen(Qt.NoPen)
        corner_distance = self.radius + 2.4 * self.em
        for x, y, words in ((-1, -1, "front left"), (1, 1, "back right")):
            at = self.centre + QPointF(x, y) * corner_distance
            brush.write(at.x(), at.y(), words, anchor=(x + 1) / 2)

    def draw_electrodes(self, brush: Brush, looks: list[Look]) -> None:
        angles, _ = circle_layout(self.channel_names)
        every = math.ceil(SMALLEST_NAME_PIXELS / self._spacing)
        size = min(SMALL, every * self._spacing / self.em)
        self.named = [self.channel_names[channel] for channel in np.argsort(angles)[::every]]
        for turn, channel in enumerate(np.argsort(angles)):
            at, (fill, _, rim) = self.place(channel), looks[channel]
            brush.disc(at, self.dot_radius, rim)
            if turn % every == 0:
                side = 1 if angles[channel] > 0 else -1
                brush.save()
                brush.translate(at)
                brush.rotate(math.degrees(angles[channel]) - 90 * side)
                ink, bold = (fill, True) if fill != theme.RAISED else (theme.TEXT, False)
                name, x = self.channel_names[channel], side * 0.75 * self.em
                brush.write(x, 0, name, ink, anchor=(1 - side) / 2, size=size, bold=bold)
                brush.restore()


@cache
def circle_layout(names: tuple[str, ...]) -> tuple[Array, Array]:
    """Return each electrode's angle, clockwise from the top, and the number of its arc.

    The left side is on the left, and the front at the top. The midline's electrodes take turns.
    """
    x = flat_positions(names)[:, 0].round(3)
    rows = np.array([_row_of(name) for name in names])
    regions = np.repeat(range(len(_REGIONS)), [len(some) for some in _REGIONS.values()])[rows]
    sides = np.sign(x)
    midline = sorted(np.flatnonzero(sides == 0), key=lambda channel: rows[channel])
    sides[midline] = (-1) ** np.arange(len(midline))
    angles = np.zeros(len(names))
    for side in (-1, 1):
        order = [k for k in np.lexsort((abs(x), rows)) if sides[k] == side]
        new_region = np.diff(regions[order], prepend=-1) > 0
        steps = np.cumsum(1 + _GAP * new_region)
        if order:
            angles[order] = side * np.pi * (steps - (1 + _GAP) / 2) / steps[-1]
    return angles, 2 * regions + (sides > 0)


def _row_of(name: str) -> int:
    letters = re.sub(r"[Z\d].*", "", name.upper())
    return next((_ROWS.index(row) for row in (letters[:2], letters[:1]) if row in _ROWS), 0)


@dataclass
class _DrawnEdge:
    """One edge. Its `shapes` are kept until its look or the picture's size changes."""

    pair: Pair
    opacity: float = 0.0
    is_leaving: bool = False
    look: tuple[float, list[list[int]], bool] = (0.0, [], False)
    """Its strength from 0 to 1, the colours of its two ends, and whether it is an arrow."""
    shapes: list[tuple[QColor, QPolygonF]] = field(default_factory=list)


class FadingEdges:
    """Follow a graph's strongest edges."""

    def __init__(self) -> None:
        self.edges: dict[frozenset[int], _DrawnEdge] = {}
        self._geometry: object = None

    def aim(self, graph: Graph, pairs: Sequence[Pair], at_once: bool) -> None:
        """Fade towards these `pairs`, weakest first, or show them `at_once`."""
        old, colours = {} if at_once else self.edges, graph.colours()
        shown = {}
        for pair in pairs:
            edge = old.pop(frozenset(pair), None) or _DrawnEdge(pair, float(at_once))
            strength = round(min(max(float(graph.strength[pair]), 0), 1), 2)
            look = strength, colours[pair].tolist(), graph.has_arrows
            if (pair, look) != (edge.pair, edge.look):
                edge.pair, edge.look, edge.shapes = pair, look, []
            edge.is_leaving, shown[frozenset(pair)] = False, edge
        for edge in old.values():
            edge.is_leaving = True
        self.edges = old | shown

    def advance(self, seconds: float) -> bool:
        """Let time pass, and return whether anything has changed."""
        moving = [s for s in self.edges.values() if s.is_leaving or s.opacity < 1]
        for edge in moving:
            pace = -1 / _FADE_OUT_SECONDS if edge.is_leaving else 1 / _FADE_IN_SECONDS
            edge.opacity = min(edge.opacity + pace * seconds, 1)
            if edge.is_leaving and edge.opacity <= 0:
                del self.edges[frozenset(edge.pair)]
        return bool(moving)

    def draw(self, brush: Brush, paths: _Paths, unit: float, geometry: object) -> None:
        """Draw along `paths`, about `unit` pixels wide. `geometry` changes when those do."""
        is_stale, self._geometry = geometry != self._geometry, geometry
        if stale := [s for s in self.edges.values() if is_stale or not s.shapes]:
            _shape(stale, paths([edge.pair for edge in stale]), unit)
        brush.setPen(Qt.NoPen)
        for edge in self.edges.values():
            brush.setOpacity(edge.opacity * (0.8 + 0.2 * edge.look[0]))
            for colour, shape in edge.shapes:
                brush.setBrush(colour)
                brush.drawPolygon(shape)
        brush.setOpacity(1)


def _shape(edges: list[_DrawnEdge], paths: Array, unit: float) -> None:
    """Outline each course. An arrow starts wide, ends thin, and has its head past the middle."""
    points = paths @ (1, 1j)
    ahead = np.gradient(points, axis=1)
    ahead /= np.abs(ahead) + 1e-9
    n = points.shape[1]
    strengths, arrows = (np.array([[s.look[k]] for s in edges]) for k in (0, 2))
    halves = unit * (0.25 + 0.45 * strengths**1.5) * np.where(arrows, np.linspace(1.5, 0.4, n), 1)
    left, right = points + 1j * ahead * halves, points - 1j * ahead * halves
    at = n * 5 // 8
    sizes = ahead[:, at, None] * (1.1 * unit + 1.3 * halves[:, at, None])
    heads = points[:, at, None] + sizes * np.array([1.5, -0.9 + 0.9j, -0.4, -0.9 - 0.9j])
    for k, edge in enumerate(edges):
        _, (near, far), is_arrow = edge.look
        two_colours = [(near, np.s_[: n // 2 + 1]), (far, np.s_[n // 2 :])]
        parts = [(near, np.s_[:])] if near == far else two_colours
        outlines = [(ink, np.append(left[k, part], right[k, part][::-1])) for ink, part in parts]
        if is_arrow:
            outlines.append((far, heads[k]))
        edge.shapes = [(QColor(*ink), polygon(outline)) for ink, outline in outlines]


def polygon(points: Array) -> QPolygonF:
    """Return complex `points` as a polygon."""
    shape = create_qpolygonf(len(points))
    ndarray_from_qpolygonf(shape)[:] = points.astype(complex).view(float).reshape(-1, 2)
    return shape
