"""The pages that a wearer sees once a calibration has begun: a block, its ratings, the outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import QPointF, QRect, QRectF, Qt
from PyQt5.QtGui import QImage, QImageReader, QPainter, QPaintEvent
from PyQt5.QtWidgets import QButtonGroup, QFrame, QProgressBar, QScrollArea, QWidget

from affectscope.calibration.blocks import SCALES, Block
from affectscope.gui import theme, widgets
from affectscope.gui.canvas import Brush, Canvas, Key, pen
from affectscope.gui.emotion.circumplex import AXIS_COLOURS
from affectscope.gui.widgets import GAP, Action, Card, button, centred, column, label, row
from affectscope.realtime.core.errors import InputError

if TYPE_CHECKING:
    from affectscope.calibration.outcome import CurvePoint, Outcome

_LARGEST_PICTURE = 2560
_TICK_MINUTES, _MOST_TICKS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000), 6


class BlockPage(QWidget):
    """A block's prompt or picture: first with a button to start, then while it is recorded."""

    def __init__(self, start: Action, stop: Action) -> None:
        super().__init__()
        self.prompt, self._advice = centred(role="headline"), centred(role="muted")
        self.picture, self.trouble, self.bar = _Picture(), centred(), _thin_bar()
        self.trouble.setStyleSheet(f"color: {theme.ORANGE}")
        self.start = button("Start (Space)", start, key="Space", role="primary")
        self.stop = button("", stop, "All that has a label is kept", key="Escape")
        self._words = widgets.panel(column(None, self.prompt, self._advice, None, gap=2 * GAP))
        buttons = row(None, self.start, self.stop, None)
        self.setLayout(column((self._words, 1), (self.picture, 1), self.trouble, self.bar, buttons))

    def present(self, block: Block, picture: QImage | None, *, is_recording: bool) -> None:
        """Show `block`, by its `picture` if that is given."""
        self.prompt.setText(block.prompt)
        self._advice.setText(block.advice)
        self._words.setVisible(picture is None)
        self.picture.image = picture or QImage()
        self.picture.setVisible(picture is not None)
        self.picture.update()
        self.start.setVisible(not is_recording)
        self.stop.setText("Stop (Esc)" if is_recording else "Back (Esc)")
        self.bar.setValue(0)


class RatingPage(QWidget):
    """A block's scales, from 1 to 9. Digit keys fill them in turn."""

    def __init__(self, keep: Action, repeat: Action) -> None:
        super().__init__()
        self.ratings: dict[str, float] = {}
        self._asked: list[str] = []
        """The scales, from the one that the next digit is for."""
        self.keep = button("Save and go on (Enter)", keep, key="Return", role="primary")
        self._question, self._advice = centred(role="headline"), centred(role="muted")
        self._groups = dict[str, QButtonGroup]()
        self._cards = {scale: self._card(scale) for scale in SCALES}
        # Space starts every trial. Left to Qt, it would press whichever rating has the focus.
        widgets.bind(self, {"Enter": self.keep.click, "Space": self.keep.click})
        widgets.bind(self, {str(digit): partial(self._type, digit) for digit in range(1, 10)})
        buttons = row(None, button("Record it again (R)", repeat, key="R"), self.keep, None)
        parts = (None, self._question, self._advice, *self._cards.values(), None, buttons)
        self.setLayout(column(*parts, gap=2 * GAP))

    def ask(self, scales: Sequence[str]) -> None:
        """Clear the scales. A block without any is only kept or recorded again."""
        self.ratings, self._asked = {}, list(scales)
        self._question.setText("How did you feel?" if scales else "Keep this recording?")
        self._advice.setText("Rate what you really felt. Click, or type digits." if scales else "")
        for scale, group in self._groups.items():
            self._cards[scale].setVisible(scale in scales)
            group.setExclusive(False)
            for choice in group.buttons():
                choice.setChecked(False)
            group.setExclusive(True)
        self.keep.setEnabled(not scales)

    def _card(self, scale: str) -> Card:
        choices = [button(str(n), partial(self._chosen, scale, n)) for n in range(1, 10)]
        self._groups[scale] = widgets.one_of(self, choices)
        ends = row(label(SCALES[scale][0], "muted"), None, label(SCALES[scale][1], "muted"))
        return Card(label(scale.capitalize(), "title"), row(*choices), ends, gap=GAP)

    def _type(self, digit: int) -> None:
        if self._asked:
            self._groups[self._asked[0]].button(digit - 1).click()

    def _chosen(self, scale: str, rating: int) -> None:
        self.ratings[scale], after = rating, self._asked.index(scale) + 1
        self._asked = self._asked[after:] + self._asked[:after]
        self.keep.setEnabled(len(self.ratings) == len(self._asked))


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


class _Picture(QWidget):
    """An image, as large as fits."""

    image = QImage()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        place = QRect(self.rect())
        place.setSize(self.image.size().scaled(self.size(), Qt.KeepAspectRatio))
        place.moveCenter(self.rect().center())
        painter = QPainter(self)
        painter.setRenderHint(QPainter.SmoothPixmapTransform)
        painter.drawImage(place, self.image)


def read_picture(file: Path) -> QImage:
    """Return the picture in `file`, no larger than a screen needs."""
    reader, limit = QImageReader(str(file)), _LARGEST_PICTURE
    reader.setAutoTransform(True)
    reader.setDecideFormatFromContent(True)
    if max(reader.size().width(), reader.size().height()) > limit:
        reader.setScaledSize(reader.size().scaled(limit, limit, Qt.KeepAspectRatio))
    if (image := reader.read()).isNull():
        raise InputError(f"'{file}' cannot be shown. Replace it with another picture.")
    return image


def _thin_bar() -> QProgressBar:
    bar = QProgressBar(textVisible=False)
    bar.setFixedHeight(6)
    bar.setStyleSheet(
        f"QProgressBar {{ background: {theme.RAISED}; border: none; }}"
        f"QProgressBar::chunk {{ background: {theme.SKY}; }}"
    )
    return bar
