"""The answer in words, on the plane, as probabilities and over time."""

from collections.abc import Collection, Sequence
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QFontMetrics

from affectscope.gui import theme
from affectscope.gui.canvas import SMALL, Brush, Canvas, Key, Pane, TimePlot, pen, sized
from affectscope.gui.emotion import circumplex
from affectscope.gui.emotion.circumplex import AXIS_COLOURS, GREYED, Circumplex, likeliest, regions
from affectscope.gui.widgets import Card, Paragraph, column, label, row
from affectscope.live.snapshot import HISTORY_SECONDS, Snapshot
from affectscope.models.decoder import AXES
from affectscope.recognition.describe import is_close_call, rests_on
from affectscope.recognition.result import Result
from affectscope.replay.markers import true_rating
from affectscope.replay.recording import Marker

_LABEL_COLOURS = (
    theme.SKY, theme.ORANGE, theme.GREEN, theme.PURPLE, theme.YELLOW, theme.VERMILION, theme.BLUE,
)  # fmt: skip
_STATES = {
    "warming_up": "Warming up",
    "baseline": "Taking the baseline",
    "bad_signal": "Poor signal",
    "stalled": "No signal",
    "no_model": "No model",
}
_MOVED = "The signal is far from your calibration. Adjust the headset, or Calibrate for a check."
_MOST_LABELS = 12
_HEADROOM = 0.2
"""The share of the scale that is added above it, for the markers' text."""


class EmotionPane(Pane):
    """A `wide` pane has a page to itself; else it is half of the overview."""

    def __init__(self, wide: bool) -> None:
        super().__init__()
        self.headline = Paragraph(role="headline")
        self.detail = Paragraph(lines=2)
        self.circumplex = Circumplex()
        self.gliding = [self.circumplex]
        self.probabilities = ProbabilityBars()
        self.timeline = EstimatePlot(HISTORY_SECONDS if wide else HISTORY_SECONDS / 2)
        self.key, self._is_wide = Key(), wide
        self._labels: dict[str, str] = {}
        course = Card(row(label("Over time", "title"), self.key), self.timeline)
        if wide:
            answer = Card(self.headline, self.detail, self.circumplex)
            right = column((Card(self.probabilities), 5), (course, 4))
            self.setLayout(row((answer, 1), (right, 1)))
        else:
            plane = row((self.circumplex, 2), (self.probabilities, 1), gap=16)
            self.setLayout(column((Card(self.headline, self.detail, plane), 5), (course, 2)))
        self.set_outputs(AXES, ())

    def set_outputs(
        self,
        axes: tuple[str, ...],
        labels: tuple[str, ...],
        doubt: str | None = None,
        unproven: Collection[str] = (),
    ) -> None:
        """Lay out for a model of these `axes`, or else `labels`.

        `doubt` goes with each answer, and the `unproven` axes are greyed out.
        """
        self.circumplex.greyed = greyed = tuple(axis for axis in axes if axis in unproven)
        self._doubt = doubt
        self._labels = {} if axes else dict(zip(labels, cycle(_LABEL_COLOURS)))
        self.circumplex.axes = axes or AXES
        self.circumplex.setHidden(bool(self._labels))
        if self._is_wide:  # Without the plane, its card shrinks to a heading.
            page = self.layout()
            page.setDirection(page.TopToBottom if self._labels else page.LeftToRight)
            page.setStretch(0, 0 if self._labels else 1)
        self.colours = self._labels or {
            axis: GREYED if axis in greyed else AXIS_COLOURS[axis] for axis in self.circumplex.axes
        }
        self.timeline.set_curves(self.colours, of_labels=bool(self._labels))
        self.refresh()

    def draw(self, snapshot: Snapshot) -> None:
        result, plane = snapshot.result, self.circumplex
        axes = plane.told_axes
        title, detail = _headline(() if self._labels else axes, result)
        self.headline.setText(title)
        is_told = result["state"] == "ok" and not plane.is_all_grey
        self.headline.set_colour(theme.TEXT if is_told else theme.MUTED)
        doubt = None
        if result["state"] == "ok":
            doubt = _MOVED if result["warning"] else self._doubt
            detail = f"{rests_on(result)} {detail}"
        self.detail.setText(f"{doubt or ''} {detail}")
        self.detail.set_colour(theme.ORANGE if doubt else theme.MUTED)
        if self._labels:
            known = result.get("label_probabilities") or {}
            bars = [Bar(name, colour, known.get(name)) for name, colour in self._labels.items()]
        else:
            bars = [Bar(r.feeling, plane.colour_of(r), p) for r, p in regions(axes, result).items()]
        has_truth = snapshot.true_rating is not None and not self._labels
        self.probabilities.show_bars(bars, keyed=not self._labels, has_truth=has_truth)
        remarks = {"dotted: true rating": ""} if has_truth else {}
        if snapshot.markers and not true_rating(snapshot.markers[-1].text):
            remarks[f"last marker: {one_line(snapshot.markers[-1])[:20]}"] = ""
        self.key.set_entries(self.colours | remarks)
        self.circumplex.show_snapshot(snapshot)
        self.timeline.show_snapshot(snapshot)


def _headline(axes: tuple[str, ...], result: Result) -> tuple[str, str]:
    """Return the answer on these `axes` and its figures, or the state and its reason."""
    if result["state"] != "ok":
        return _STATES[result["state"]], result["reason"]
    figures = [f"{axis} {result[axis]:.1f}" for axis in axes if result[axis] is not None]
    detail = f"Estimated {' and '.join(figures)}, from 1 to 9." if figures else ""
    if sum(result[axis] is not None for axis in AXES) == 1:
        detail += f" This model knows {axes[0]} only."
    region = likeliest(axes, result)
    name = region.name if region else str(result.get("label"))
    ignored = {f"p_high_{axis}": None for axis in AXES if axis not in axes}
    if is_close_call(result | ignored):
        return "Unclear", f"It leans a little to {name.lower() if region else name}. {detail}"
    return name, detail or "The most likely of this model's labels."


def one_line(marker: Marker) -> str:
    """Return a marker's name, short enough to draw."""
    return " ".join(marker.name[:200].split())


class Bar(NamedTuple):
    """One possible answer. Its probability is None while there is no answer."""

    name: str
    colour: str
    probability: float | None


class ProbabilityBars(Canvas):
    """A bar for each possible answer, with a notch at chance."""

    def __init__(self) -> None:
        super().__init__("Probabilities", (150, 0))
        self.setToolTip("The small line on each bar marks chance.")
        self.bars: Sequence[Bar] = ()
        self._keyed = self._has_truth = False

    def show_bars(self, bars: Sequence[Bar], keyed: bool, has_truth: bool) -> None:
        """Draw `bars`, and if `keyed`, what the marks on the circumplex mean."""
        self.bars, self._keyed, self._has_truth = bars, keyed, has_truth
        self.update()

    def draw(self, brush: Brush) -> None:
        if not self.bars:
            return
        em = self.em
        key_height = 6.6 * em if self._keyed else 0
        step = min((self.height() - key_height - 2 * em) / len(self.bars), 3.6 * em)
        top = (self.height() - key_height - 2 * em - step * len(self.bars)) / 2
        brush.write(0, top + 0.7 * em, "Probability", anchor=0)
        for index, bar in enumerate(self.bars):
            self._bar(brush, bar, top + 2 * em + index * step, min(step, 2.6 * em))
        if self._keyed:
            top += 2.8 * em + step * len(self.bars)
            self.layer(brush, "key", partial(self._key, top=top), top, self._has_truth)

    def _bar(self, brush: Brush, bar: Bar, top: float, height: float) -> None:
        width, size = self.width() - 1, min(1.0, 0.5 * height / self.em)
        known = bar.probability is not None
        ink = theme.TEXT if known else theme.MUTED
        name = self.fontMetrics().elidedText(bar.name, Qt.ElideRight, int(width - 3 * self.em))
        brush.write(0, top + 0.2 * height, name, ink, anchor=0, size=size)
        figure = f"{bar.probability:.0%}" if known else "\N{EN DASH}"
        brush.write(width, top + 0.2 * height, figure, ink, anchor=1, size=size, bold=True)
        track = QRectF(0, top + 0.52 * height, width, 0.3 * height)
        brush.slab(track, theme.RAISED, track.height() / 2)
        if bar.probability is not None:
            filled = QRectF(0, track.top(), max(width * bar.probability, 2), track.height())
            brush.slab(filled, bar.colour, track.height() / 2)
        chance = width / len(self.bars)
        brush.setPen(pen(theme.MUTED, 1.2))
        brush.drawLine(QPointF(chance, track.top() - 1), QPointF(chance, track.bottom() + 2))

    def _key(self, brush: Brush, top: float) -> None:
        em = self.em
        dot, halo, trail, truth = (QPointF(0.7 * em, top + k * 1.55 * em) for k in range(4))
        brush.disc(dot, 0.35 * em, theme.MUTED, pen("white", em / 8))
        brush.disc(halo, 0.55 * em, theme.faded(theme.MUTED, 0.2), pen(theme.MUTED))
        brush.line(trail - QPointF(em / 2, 0), trail + QPointF(em / 2, 0), pen(theme.TEXT, em / 7))
        span = f"last {circumplex.TRAIL_SECONDS:g} s"
        names = [(dot, "estimate"), (halo, "uncertainty"), (trail, span)]
        if self._has_truth:
            circumplex.diamond(brush, truth, 0.42 * em)
            names.append((truth, "true rating"))
        for at, name in names:
            brush.write(1.8 * em, at.y(), name, anchor=0)


class EstimatePlot(TimePlot):
    """A curve per axis, from 1 to 9, or for a model without axes a curve per label."""

    def __init__(self, seconds: float) -> None:
        super().__init__("Estimates over time", seconds, int(seconds / 4))
        self._low, self._high = 1.0, 9.0
        self._curves: dict[str, pg.PlotCurveItem] = {}
        self._truths: dict[str, pg.PlotCurveItem] = {}
        self._middle = pg.InfiniteLine(angle=0, pen=pg.mkPen(theme.LINE))
        self._ticks = pg.PlotCurveItem(pen=pg.mkPen(theme.faded(theme.MUTED, 0.6)), connect="pairs")
        self._labels = [pg.TextItem(color=theme.MUTED) for _ in range(_MOST_LABELS)]
        for item in (self._middle, self._ticks, *self._labels):
            self.view.addItem(item, ignoreBounds=True)
        self._of_labels = False

    def set_curves(self, colours: dict[str, str], of_labels: bool) -> None:
        """Follow these axes, or the probabilities of these labels."""
        for item in (*self._curves.values(), *self._truths.values()):
            self.view.removeItem(item)
        self._of_labels = of_labels
        self._curves = {name: self._curve(colour, Qt.SolidLine) for name, colour in colours.items()}
        axes = {} if of_labels else colours
        self._truths = {name: self._curve(colour, Qt.DotLine) for name, colour in axes.items()}
        self._low, self._high = (0.0, 1.0) if of_labels else (1.0, 9.0)
        ticks = np.linspace(self._low, self._high, 3)
        self.set_left_ticks([(y, f"{y:.0%}" if of_labels else f"{y:g}") for y in ticks])
        self._middle.setValue(ticks[1])
        span = self._high - self._low
        self.view.setYRange(self._low - 0.04 * span, self._high + _HEADROOM * span, padding=0)

    def show_snapshot(self, snapshot: Snapshot) -> None:
        """Draw this update."""
        now = snapshot.result["time"]
        results = [r for r in snapshot.results if r["time"] >= now - self.seconds]
        ages = np.array([result["time"] - now for result in results])
        rows = [r.get("label_probabilities") or {} for r in results] if self._of_labels else results
        for name, curve in self._curves.items():
            curve.setData(ages, np.array([row.get(name) for row in rows], float), connect="finite")
        self._show_truths(snapshot, now)
        self._show_markers([m for m in snapshot.markers if 0 <= now - m.time <= self.seconds], now)

    def _curve(self, colour: str, style: Qt.PenStyle) -> pg.PlotCurveItem:
        line = pg.mkPen(colour, width=2, style=style)
        curve = pg.PlotCurveItem(pen=line, antialias=style == Qt.SolidLine)
        curve.setSegmentedLineMode("on")  # Much faster than a wide path.
        self.view.addItem(curve, ignoreBounds=True)
        return curve

    def _show_truths(self, snapshot: Snapshot, now: float) -> None:
        trials = [(m.time - now, r) for m in snapshot.markers if (r := true_rating(m.text))]
        if not trials and snapshot.true_rating:
            trials = [(-self.seconds, snapshot.true_rating)]
        edges = np.clip([*(start for start, _ in trials), 0], -self.seconds, 0)
        for axis, curve in self._truths.items():
            ratings = np.clip([rating[AXES.index(axis)] for _, rating in trials], 1, 9)
            curve.setData(np.repeat(edges, 2)[1:-1], np.repeat(ratings, 2), connect="pairs")

    def _show_markers(self, markers: Sequence[Marker], now: float) -> None:
        bottom, top = self.view.viewRange()[1]
        ages = [marker.time - now for marker in markers]
        heights = np.tile([self._high, top], (len(ages), 1))
        font = sized(self.font(), SMALL)
        metrics = QFontMetrics(font)
        pixels_per_second = self.view.width() / self.seconds
        spare, next_age = list(reversed(self._labels)), 0.0
        for marker, age, height in reversed(list(zip(markers, ages, heights, strict=True))):
            room = int((next_age - age) * pixels_per_second) - 10
            next_age = age
            if spare and room > 3 * metrics.height():
                label = spare.pop()
                label.setFont(font)
                label.setPlainText(metrics.elidedText(one_line(marker), Qt.ElideRight, room))
                label.setPos(QPointF(age, top))
                label.show()
                height[0] = bottom  # Crowded markers keep to the top, clear of the curves.
        for label in spare:
            label.hide()
        self._ticks.setData(np.repeat(ages, 2), heights.ravel(), connect="pairs")
