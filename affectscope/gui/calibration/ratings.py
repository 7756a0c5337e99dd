"""The rating page: a row of nine pictures for each scale, which need no words to be understood."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainterPath, QPolygonF
from PyQt5.QtWidgets import QAbstractButton, QButtonGroup, QSizePolicy, QWidget

from affectscope.calibration.blocks import SCALES
from affectscope.gui import theme, widgets
from affectscope.gui.canvas import Brush, pen
from affectscope.gui.widgets import GAP, Action, Card, button, centred, column, label, row

_POINTS = range(1, 10)
_LINE = 0.07
"""The drawings are made in a square from -1 to 1, with y downwards."""


class RatingPage(QWidget):
    """A block's scales, from 1 to 9. Digit keys fill them in turn."""

    def __init__(
        self, words: Mapping[str, str], keep: Action, repeat: Action, skip: Action, stop: Action
    ) -> None:
        super().__init__()
        self.ratings: dict[str, float] = {}
        self._words, self._asked = words, list[str]()
        """The scales, from the one that the next digit is for."""
        self.keep = button(f"{words['next']} (Enter)", keep, key="Return", role="primary")
        self.repeat = button("Record it again (R)", repeat, key="R")
        self.skip = button(f"{words['skip']} (S)", skip, key="S")
        end = button(f"{words['stop']} (Esc)", stop, key="Escape")
        buttons = row(None, end, self.repeat, self.skip, self.keep, None)
        self._question = centred(role="headline")
        self.choices = dict[str, QButtonGroup]()
        self._cards = {scale: self._card(scale) for scale in SCALES}
        # Left to Qt, Space would press whichever button has the focus.
        widgets.bind(self, {"Enter": self.keep.click, "Space": self.keep.click})
        widgets.bind(self, {str(digit): partial(self._type, digit) for digit in _POINTS})
        cards = [(card, 20) for card in self._cards.values()]
        self.setLayout(column(None, self._question, *cards, None, buttons))

    def ask(self, scales: Sequence[str], can_repeat: bool) -> None:
        """Clear the scales. A block without any is only kept or recorded again."""
        self.ratings, self._asked = {}, list(scales)
        self._question.setText(self._words["question"] if scales else "Keep this recording?")
        for scale, group in self.choices.items():
            self._cards[scale].setVisible(scale in scales)
            group.setExclusive(False)
            for choice in group.buttons():
                choice.setChecked(False)
            group.setExclusive(True)
        self.repeat.setVisible(can_repeat)
        self.skip.setVisible(bool(scales))
        self._show_progress()

    def _card(self, scale: str) -> Card:
        points = [_Point(scale, rating, partial(self._chosen, scale, rating)) for rating in _POINTS]
        self.choices[scale] = widgets.one_of(self, points)
        title, low, high = (words.strip() for words in self._words[scale].split("|"))
        ends = (label(low, "muted"), 1), label(title, "title"), (right := label(high, "muted"), 1)
        right.setAlignment(Qt.AlignRight | Qt.AlignAbsolute)
        ends[0][0].setAlignment(Qt.AlignLeft | Qt.AlignAbsolute)
        return Card(row(*ends), (row(*points, gap=GAP // 2), 1))

    def _type(self, digit: int) -> None:
        if self._asked:
            self.choices[self._asked[0]].button(digit - 1).click()

    def _chosen(self, scale: str, rating: int) -> None:
        self.ratings[scale], after = rating, self._asked.index(scale) + 1
        self._asked = self._asked[after:] + self._asked[:after]
        self._show_progress()

    def _show_progress(self) -> None:
        self.keep.setEnabled(len(self.ratings) == len(self._asked))
        for scale, card in self._cards.items():
            rim = theme.SKY if [scale] == self._asked[:1] else theme.CARD
            card.setStyleSheet(f'QFrame[role="card"] {{ border: 2px solid {rim}; }}')


class _Point(QAbstractButton):
    """One picture of a scale, above its number."""

    def __init__(self, scale: str, rating: int, chosen: Action) -> None:
        super().__init__(accessibleName=f"{scale} {rating}", focusPolicy=Qt.NoFocus)
        self._draw, self._rating = _DRAWINGS[scale], rating
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self.clicked.connect(lambda: chosen())

    def paintEvent(self, event: object) -> None:
        ground, ink = (theme.TEXT, theme.CARD) if self.isChecked() else (theme.RAISED, theme.TEXT)
        em, middle = self.font().pixelSize(), QRectF(self.rect()).center()
        radius = 0.45 * min(self.width(), self.height() - 1.2 * em)
        with Brush(self, self.font()) as brush:
            brush.slab(QRectF(self.rect()), ground, em / 2)
            brush.write(middle.x(), middle.y() + radius + 0.1 * em, str(self._rating), ink)
            brush.translate(middle.x(), middle.y() - 0.5 * em)
            brush.scale(radius, radius)
            brush.setPen(pen(ink, _LINE))
            brush.setBrush(Qt.NoBrush)
            self._draw(brush, (self._rating - 5) / 4)


def _face(brush: Brush, level: float) -> None:
    """From a frown with raised inner brows, through a straight mouth, to a wide smile."""
    brush.drawEllipse(QPointF(), 0.9, 0.9)
    mouth = QPainterPath(QPointF(-0.48, 0.4 - 0.17 * level))
    mouth.quadTo(QPointF(0, 0.4 + 0.5 * level), QPointF(0.48, 0.4 - 0.17 * level))
    brush.drawPath(mouth)
    for side in (-1, 1):
        brush.drawEllipse(QPointF(0.32 * side, -0.17), 0.04, 0.04)
        inner = QPointF(0.17 * side, -0.42 + 0.14 * min(level, 0))
        brush.drawLine(inner, QPointF(0.48 * side, -0.42 - 0.06 * min(level, 0)))


def _figure(brush: Brush, open_eyes: float = 0.5) -> None:
    brush.drawEllipse(QPointF(0, -0.58), 0.37, 0.37)
    brush.drawRoundedRect(QRectF(-0.62, -0.18, 1.24, 1.1), 0.25, 0.25)
    for side in (-1, 1):
        brush.drawEllipse(QPointF(0.16 * side, -0.6), 0.075, 0.001 + 0.11 * open_eyes)


def _stirred_figure(brush: Brush, level: float) -> None:
    """From shut eyes and a dot in the chest, to staring eyes and a burst."""
    share = (level + 1) / 2
    _figure(brush, share)
    radii = (0.05 + 0.27 * share, 0.05 + 0.72 * share) * 9
    turns = [2 * math.pi * k / len(radii) for k in range(len(radii))]
    tips = [
        QPointF(r * math.sin(a), 0.38 + 0.8 * r * math.cos(a))
        for r, a in zip(radii, turns, strict=True)
    ]
    brush.setPen(Qt.NoPen)
    brush.setBrush(QColor(theme.ORANGE))
    brush.drawPolygon(QPolygonF(tips))


def _sized_figure(brush: Brush, level: float) -> None:
    """From tiny to filling the square."""
    brush.scale(0.62 + 0.38 * level, 0.62 + 0.38 * level)
    _figure(brush)


def _thumb(brush: Brush, level: float) -> None:
    """From pointing down to pointing up."""
    brush.rotate(90 * (level - 1))
    fingers = (QRectF(-0.15, -0.2 + 0.22 * k, 0.75 - 0.05 * k, 0.22) for k in range(4))
    for finger in fingers:
        brush.drawRoundedRect(finger, 0.11, 0.11)
    hand = QPainterPath(QPointF(0, 0.68))
    for point in ((-0.55, 0.62), (-0.55, -0.05), (-0.3, -0.35), (-0.25, -0.75)):
        hand.lineTo(*point)
    hand.cubicTo(QPointF(-0.2, -1), QPointF(0.2, -0.9), QPointF(0.03, -0.2))
    brush.drawPath(hand)


_DRAWINGS: dict[str, Callable[[Brush, float], None]] = {
    "valence": _face,
    "arousal": _stirred_figure,
    "dominance": _sized_figure,
    "liking": _thumb,
}
"""Each draws a level from -1 to 1."""
