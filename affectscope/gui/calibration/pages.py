"""The pages that a person sees during a calibration."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QRect, Qt
from PyQt5.QtGui import QImage, QImageReader, QKeySequence, QPainter, QPaintEvent
from PyQt5.QtWidgets import QButtonGroup, QLabel, QProgressBar, QPushButton, QShortcut, QWidget

from affectscope.calibration.plan import Step
from affectscope.calibration.prompts import SCALES
from affectscope.calibration.stimuli import is_picture
from affectscope.gui import theme
from affectscope.gui.widgets import GAP, Card, button, column, label, row
from affectscope.realtime.core.errors import InputError

Action = Callable[[], object]

_LARGEST_PICTURE = 2560
_TEXT_ENLARGEMENT = 1.3


def enlarge_text(page: QWidget) -> None:
    """Make the text of `page` readable from where the wearer sits."""
    pixels = theme.text_pixels(page.width(), page.height())
    sheet = theme.style_sheet(round(_TEXT_ENLARGEMENT * pixels))
    if sheet != page.styleSheet():
        page.setStyleSheet(sheet)


def read_picture(file: Path) -> QImage:
    """Return the picture in `file`, no larger than a screen needs."""
    reader = QImageReader(str(file))
    reader.setAutoTransform(True)
    reader.setDecideFormatFromContent(True)
    if max(reader.size().width(), reader.size().height()) > _LARGEST_PICTURE:
        limit = _LARGEST_PICTURE
        reader.setScaledSize(reader.size().scaled(limit, limit, Qt.KeepAspectRatio))
    if (image := reader.read()).isNull():
        raise InputError(f"'{file}' cannot be shown. Replace it with another picture.")
    return image


def centred(text: str = "", role: str = "") -> QLabel:
    """Return a wrapped label in the middle of its row."""
    widget = label(text, role, wrap=True)
    widget.setAlignment(Qt.AlignCenter)
    widget.setMinimumWidth(1)
    return widget


def thin_bar() -> QProgressBar:
    """Return a progress bar that does not draw the eye."""
    bar = QProgressBar()
    bar.setTextVisible(False)
    bar.setFixedHeight(6)
    bar.setStyleSheet(
        f"QProgressBar {{ background: {theme.RAISED}; border: none; }}"
        f"QProgressBar::chunk {{ background: {theme.SKY}; }}"
    )
    return bar


class Picture(QWidget):
    """An image, as large as fits."""

    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        place = QRect(
            self.rect().topLeft(), self.image.size().scaled(self.size(), Qt.KeepAspectRatio)
        )
        place.moveCenter(self.rect().center())
        painter = QPainter(self)
        painter.setRenderHint(QPainter.SmoothPixmapTransform)
        painter.drawImage(place, self.image)


class StepPage(QWidget):
    """A step's prompt: first with a button to start, then while it is recorded."""

    def __init__(self, start: Action, cancel: Action) -> None:
        super().__init__()
        self.prompt = centred(role="headline")
        self.picture = Picture()
        self.trouble = centred()
        self.trouble.setStyleSheet(f"color: {theme.ORANGE}")
        self.bar = thin_bar()
        self.start = button("Start (Space)", start, key="Space", role="primary")
        self.cancel = button("Cancel (Esc)", cancel, "Drop this recording", key="Escape")
        self._advice = centred(role="muted")
        self._words = QWidget()
        self._words.setLayout(column(None, self.prompt, self._advice, None, gap=2 * GAP))
        buttons = row(None, self.start, self.cancel, None)
        self.setLayout(column((self._words, 1), (self.picture, 1), self.trouble, self.bar, buttons))

    def present(self, step: Step, *, is_recording: bool) -> None:
        """Show `step`. Its picture stays hidden until the recording starts."""
        has_picture = is_recording and step.stimulus is not None and is_picture(step.stimulus)
        self.prompt.setText(step.prompt)
        self._advice.setText(step.advice)
        self._words.setVisible(not has_picture)
        self.picture.setVisible(has_picture)
        self.start.setVisible(not is_recording)
        self.cancel.setVisible(is_recording)
        self.bar.setValue(0)


class RatingPage(QWidget):
    """Two scales from 1 to 9. Digit keys fill them in turn."""

    def __init__(self, keep: Action, repeat: Action) -> None:
        super().__init__()
        self.scales = {axis: QButtonGroup(self) for axis in SCALES}
        self.keep = button("Save and go on (Enter)", keep, key="Return", role="primary")
        self.repeat = button("Record it again (R)", repeat, key="R")
        self._question = centred(role="headline")
        self._advice = centred(role="muted")
        self._cards = [self._scale(axis) for axis in SCALES]
        self._typed = 0
        # Space starts every trial. Left to Qt, it would press whichever rating has the focus.
        for key in ("Enter", "Space"):
            QShortcut(QKeySequence(key), self).activated.connect(self.keep.click)
        for digit in range(1, 10):
            QShortcut(QKeySequence(str(digit)), self).activated.connect(partial(self._type, digit))
        buttons = row(None, self.repeat, self.keep, None)
        parts = (None, self._question, self._advice, *self._cards, None, buttons)
        self.setLayout(column(*parts, gap=2 * GAP))

    @property
    def ratings(self) -> list[int]:
        """The valence and arousal that are chosen so far."""
        return [group.checkedId() for group in self.scales.values() if group.checkedButton()]

    def ask(self, step: Step) -> None:
        """Clear the scales. The rest has none, and is only kept or recorded again."""
        self._question.setText("Keep this rest?" if step.is_rest else "How did you feel?")
        self._advice.setText(
            "" if step.is_rest else "Rate what you really felt. Click, or type two digits."
        )
        self._typed = 0
        for card, group in zip(self._cards, self.scales.values(), strict=True):
            card.setVisible(not step.is_rest)
            group.setExclusive(False)
            for choice in group.buttons():
                choice.setChecked(False)
            group.setExclusive(True)
        self.keep.setEnabled(step.is_rest)

    def _scale(self, axis: str) -> Card:
        choices: list[QPushButton] = []
        for rating in range(1, 10):
            choices.append(button(str(rating), partial(self._chosen, axis)))
            choices[-1].setCheckable(True)
            self.scales[axis].addButton(choices[-1], rating)
        low, high = SCALES[axis]
        ends = row(label(low, "muted"), None, label(high, "muted"))
        return Card(label(axis.capitalize(), "title"), row(*choices), ends, gap=GAP)

    def _type(self, digit: int) -> None:
        if self._cards[0].isVisible():
            list(self.scales.values())[self._typed].button(digit).click()

    def _chosen(self, axis: str) -> None:
        self._typed = (list(SCALES).index(axis) + 1) % len(SCALES)
        self.keep.setEnabled(len(self.ratings) == len(SCALES))


class ResultPage(QWidget):
    """The wait for the training, and then its outcome."""

    def __init__(self, use: Action, more: Action, close: Action) -> None:
        super().__init__()
        self.headline = centred(role="headline")
        self.details = centred()
        self.details.setTextInteractionFlags(Qt.TextSelectableByMouse)
        self.bar = thin_bar()
        self.bar.setRange(0, 0)
        self.use = button("Use this model", use, role="primary")
        self.more = button("Record more trials", more)
        buttons = row(None, self.more, button("Close", close), self.use, None)
        parts = (None, self.headline, self.details, self.bar, None, buttons)
        self.setLayout(column(*parts, gap=2 * GAP))

    def say(self, headline: str, details: str, *, is_waiting: bool = False) -> None:
        """Show a text, and none of the buttons that depend on the outcome."""
        self.headline.setText(headline)
        self.details.setText(details)
        self.bar.setVisible(is_waiting)
        self.use.hide()
        self.more.hide()
