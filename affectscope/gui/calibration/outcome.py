"""The page after a round: what it showed, and the learning curve."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtWidgets import QFrame, QScrollArea, QWidget

from affectscope.calibration.personal import CurvePoint, Outcome
from affectscope.gui import theme
from affectscope.gui.calibration.pages import Action, centred, thin_bar
from affectscope.gui.canvas import Brush, Canvas, Key, pen
from affectscope.gui.emotion.circumplex import AXIS_COLOURS
from affectscope.gui.widgets import GAP, Card, button, column, label, row

_TICK_MINUTES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_MOST_TICKS = 6


class LearningCurve(Canvas):
    """Each axis's held-out score and its interval, against the minutes recorded for it."""

    def __init__(self) -> None:
        super().__init__("Learning curve")
        self.setMinimumSize(240, 160)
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
            brush.setPen(pen(colour, em / 8))
            for old, new in pairwise(at(p.minutes, p.score) + aside for p in points):
                brush.drawLine(old, new)
            for minutes, score, low, high, beats_chance in points:
                brush.setPen(pen(theme.faded(colour, 0.45), em / 5))
                brush.drawLine(at(minutes, low) + aside, at(minutes, high) + aside)
                fill = colour if beats_chance else theme.CARD
                brush.disc(at(minutes, score) + aside, 0.32 * em, fill, pen(colour, em / 8))


class OutcomePage(QWidget):
    """The wait for the fit, and then its outcome, or why there is none."""

    def __init__(self, more: Action, done: Action) -> None:
        super().__init__()
        self.headline, self.bar = centred(role="headline"), thin_bar()
        self.bar.setRange(0, 0)
        self.warnings, self.details = label(wrap=True), label(wrap=True)
        self.saved = label(role="muted", wrap=True)
        self.warnings.setStyleSheet(f"color: {theme.ORANGE}")
        for text in (self.warnings, self.details, self.saved):
            text.setTextInteractionFlags(Qt.TextSelectableByMouse)
            text.setMinimumWidth(1)
        words = QScrollArea(widgetResizable=True, frameShape=QFrame.NoFrame)
        words.setWidget(Card(self.warnings, self.details, self.saved, None, gap=2 * GAP))
        self.curve, self._key = LearningCurve(), Key()
        legend = label("Filled: better than chance. Bars: 95% interval.", "muted", wrap=True)
        self._chart = Card(row(label("Learning curve", "title"), self._key), self.curve, legend)
        self.more = button("Record another round", more)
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
        self.say(outcome.headline, "\n\n".join(outcome.paragraphs[:-1]))
        self.done.setText("See it live (Enter)")
        self.warnings.setText("\n\n".join(outcome.warnings.values()))
        self.warnings.setVisible(bool(outcome.warnings))
        self.saved.setText(f"Saved as {outcome.path}")
        self.saved.show()
        self.curve.curves = outcome.curves
        self._key.set_entries({axis: AXIS_COLOURS[axis] for axis in outcome.curves})
        self._chart.setVisible(bool(outcome.curves))
