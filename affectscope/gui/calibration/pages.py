"""The pages that a wearer sees once a calibration has begun: a block, its ratings, the outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtWidgets import QFrame, QProgressBar, QScrollArea, QWidget

from affectscope.calibration.blocks import Block
from affectscope.gui import theme
from affectscope.gui.canvas import Brush, Canvas, Key, pen
from affectscope.gui.emotion.circumplex import AXIS_COLOURS
from affectscope.gui.widgets import GAP, Action, Card, button, centred, column, label, row

if TYPE_CHECKING:
    from affectscope.calibration.outcome import CurvePoint, Outcome

_TICK_MINUTES, _MOST_TICKS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000), 6


class BlockPage(QWidget):
    """A block's prompt: first with a button to start, then while it is recorded."""

    def __init__(self, start: Action, stop: Action) -> None:
        super().__init__()
        self.prompt, self._advice = centred(role="headline"), centred(role="muted")
        self.trouble, self.bar = centred(), _thin_bar()
        self.trouble.setStyleSheet(f"color: {theme.ORANGE}")
        self.start = button("Start (Space)", start, key="Space", role="primary")
        self.stop = button("", stop, "All that has a label is kept", key="Escape")
        words = column(None, self.prompt, self._advice, None, gap=2 * GAP)
        buttons = row(None, self.start, self.stop, None)
        self.setLayout(column((words, 1), self.trouble, self.bar, buttons))

    def present(self, block: Block, *, is_recording: bool) -> None:
        """Show `block`."""
        self.prompt.setText(block.prompt)
        self._advice.setText(block.advice)
        self.start.setVisible(not is_recording)
        self.stop.setText("Stop (Esc)" if is_recording else "Back (Esc)")
        self.bar.setValue(0)


class OutcomePage(QWidget):
    """The wait for the fit, and then its outcome, or why there is none."""

    def __init__(self, more: Action, done: Action) -> None:
        super().__init__()
        self.headline, self.bar = centred(role="headline"), _thin_bar()
        self.bar.setRange(0, 0)
        self.warnings, self.details = label(wrap=True), label(wrap=True)
        self.saved = label(role="muted", wrap=True)
        self.warnings.setStyleSheet(f"color: {theme.ORANGE}")
        for text in (self.warnings, self.details, self.saved):
            text.setTextInteractionFlags(Qt.TextSelectableByMouse)
        words = QScrollArea(widgetResizable=True, frameShape=QFrame.NoFrame)
        words.setWidget(Card(self.warnings, self.details, self.saved, None, gap=2 * GAP))
        self.curve, self._key = _LearningCurve(), Key()
        legend = label("Filled: better than chance. Bars: 95% interval.", "muted", wrap=True)
        self._chart = Card(row(label("Learning curve", "title"), self._key), self.curve, legend)
        self.more = button("Record more", more)
        self.done = button("", done, key="Return", role="primary")
        middle = row((words, 3), (self._chart, 2), gap=2 * GAP)
        buttons = row(None, self.more, self.done)
        self.setLayout(column(self.headline, self.bar, (middle, 1), buttons, gap=2 * GAP))

    def say(self, headline: str, details: str, *, is_waiting: bool = False) -> None:
        """Show a text in place of an outcome."""
        self.headline.setText(headline)
        self.details.setText(details)
        self.bar.setVisible(is_waiting)
        self.done.setText("Back (Enter)")
        for widget in (self.more, self.done):
            widget.setEnabled(not is_waiting)
        for widget in (self.warnings, self.saved, self._chart):
            widget.hide()

    def show_outcome(self, outcome: Outcome) -> None:
        """Show a new model's scores, warnings and curve."""
        self.say(outcome.headline(), "\n\n".join(outcome.paragraphs()))
        self.done.setText("See it live (Enter)")
        self.warnings.setText("\n\n".join(outcome.warnings.values()))
        self.warnings.setVisible(bool(outcome.warnings))
        self.saved.setText(f"Saved as {outcome.path}")
        self.saved.show()
        self.curve.curves = outcome.curves
        self._key.set_entries({axis: AXIS_COLOURS[axis] for axis in outcome.curves})
        self._chart.setVisible(bool(outcome.curves))


class _LearningCurve(Canvas):
    """Each axis's held-out score and its interval, against the minutes recorded for it."""

    def __init__(self) -> None:
        super().__init__("Learning curve", (240, 160))
        self.curves: Mapping[str, Sequence[CurvePoint]] = {}

    def draw(self, brush: Brush) -> None:
        if not self.curves:
            return
        em = self.em
        box = QRectF(3 * em, em, self.width() - 4 * em, self.height() - 4 * em)
        most = 1.15 * max(points[-1].minutes for points in self.curves.values())

        def at(minutes: float, score: float) -> QPointF:
            return box.bottomLeft() + QPointF(box.width() * minutes / most, -box.height() * score)

        for score in (0, 0.25, 0.5, 0.75, 1):
            brush.setPen(pen(theme.MUTED, 1, Qt.DashLine) if score == 0.5 else pen(theme.LINE))
            brush.drawLine(at(0, score), at(most, score))
            brush.write(box.left() - 0.4 * em, at(0, score).y(), f"{score:.0%}", anchor=1)
        brush.write(box.left() + 0.3 * em, at(0, 0.5).y() + 0.7 * em, "chance", anchor=0)
        step = next((s for s in _TICK_MINUTES if most / s < _MOST_TICKS), _TICK_MINUTES[-1])
        for tick in range(0, int(most) + 1, step):
            brush.write(at(tick, 0).x(), box.bottom() + 0.9 * em, str(tick))
        brush.write(box.center().x(), box.bottom() + 2.2 * em, "Minutes recorded")
        for index, (axis, points) in enumerate(self.curves.items()):
            colour = AXIS_COLOURS[axis]
            aside = QPointF((index - (len(self.curves) - 1) / 2) * 0.8 * em, 0)
            for old, new in pairwise(at(p.minutes, p.score) + aside for p in points):
                brush.line(old, new, pen(colour, em / 8))
            for minutes, score, low, high, beats_chance in points:
                interval = at(minutes, low) + aside, at(minutes, high) + aside
                brush.line(*interval, pen(theme.faded(colour, 0.45), em / 5))
                fill = colour if beats_chance else theme.CARD
                brush.disc(at(minutes, score) + aside, 0.32 * em, fill, pen(colour, em / 8))


def _thin_bar() -> QProgressBar:
    bar = QProgressBar(textVisible=False)
    bar.setFixedHeight(6)
    bar.setStyleSheet(
        f"QProgressBar {{ background: {theme.RAISED}; border: none; }}"
        f"QProgressBar::chunk {{ background: {theme.SKY}; }}"
    )
    return bar
