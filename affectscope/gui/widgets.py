"""Small widgets and dialogs for every page. None reads its text as markup, or stops the window."""

import html
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QColor, QKeySequence, QPainter, QPaintEvent
from PyQt5.QtWidgets import (
    QBoxLayout,
    QButtonGroup,
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QFrame,
    QLabel,
    QLayout,
    QPlainTextEdit,
    QPushButton,
    QShortcut,
    QSizePolicy,
    QStackedWidget,
    QWidget,
)

from affectscope.gui import theme
from affectscope.gui.background import in_plain_words

GAP = 8

Action = Callable[[], object]
Margins = tuple[int, int, int, int]
"""Left, top, right and bottom."""
Part: TypeAlias = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A widget or layout, perhaps with its share of the spare room; None is empty spare room."""


def plain_tip(text: str) -> str:
    """Return `text` as a tooltip. Qt guesses whether a tooltip is markup, so make it so."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """Return a label for plain text, in a `role` of the style sheet."""
    widget = QLabel(text, textFormat=Qt.PlainText, wordWrap=wrap)
    widget.setProperty("role", role)
    if wrap:
        widget.setMinimumWidth(1)  # A long word must not widen the window.
    return widget


def centred(text: str = "", role: str = "") -> QLabel:
    """Return a wrapped label in the middle of its row."""
    widget = label(text, role, wrap=True)
    widget.setAlignment(Qt.AlignCenter)
    return widget


def button(text: str, action: Action, tip: str = "", key: str = "", role: str = "") -> QPushButton:
    """Return a button whose tooltip names its shortcut `key`."""
    widget = QPushButton(text, focusPolicy=Qt.TabFocus)
    widget.setProperty("role", role)
    widget.clicked.connect(lambda: action())
    widget.setToolTip(plain_tip(f"{tip} ({key})" if key else tip))
    if key:
        # A button's own shortcut would be lost whenever its text changes.
        bind(widget, {key: widget.click})
    return widget


def one_of(parent: QWidget, buttons: Iterable[QPushButton]) -> QButtonGroup:
    """Make `buttons` a choice in which one stays pressed. They are numbered from 0."""
    group = QButtonGroup(parent)
    for index, choice in enumerate(buttons):
        choice.setCheckable(True)
        group.addButton(choice, index)
    return group


def fill_box(box: QComboBox, entries: Mapping[Any, str]) -> None:
    """Make `box` hold these texts by their keys, and keep its choice if that is among them."""
    if list(entries) != [box.itemData(index) for index in range(box.count())]:
        chosen = box.currentData()
        box.clear()
        for key, text in entries.items():
            box.addItem(text, key)
        select(box, chosen)


def select(box: QComboBox, key: object) -> None:
    """Choose the entry that has this `key`, or else the first."""
    box.setCurrentIndex(max(box.findData(key), 0))


def bind(widget: QWidget, keys: Mapping[str, Action]) -> None:
    """Make `keys` work while `widget` is on show."""
    for key, action in keys.items():
        QShortcut(QKeySequence(key), widget).activated.connect(action)


def set_role(widget: QWidget, role: str) -> None:
    """Give `widget` another role of the style sheet."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        widget.updateGeometry()


def row(*parts: Part, gap: int = GAP, margins: Margins = (0, 0, 0, 0)) -> QBoxLayout:
    """Return `parts` from left to right."""
    return _filled(QBoxLayout(QBoxLayout.LeftToRight), parts, gap, margins)


def column(*parts: Part, gap: int = GAP, margins: Margins = (0, 0, 0, 0)) -> QBoxLayout:
    """Return `parts` from top to bottom."""
    return _filled(QBoxLayout(QBoxLayout.TopToBottom), parts, gap, margins)


def _filled(box: QBoxLayout, parts: tuple[Part, ...], gap: int, margins: Margins) -> QBoxLayout:
    box.setContentsMargins(*margins)
    box.setSpacing(gap)
    for part in parts:
        item, share = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, share)
        else:
            box.addWidget(item, share)
    return box


def panel(layout: QLayout) -> QWidget:
    """Return `layout` as a widget, which can be a page or be hidden."""
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def stack(*pages: QWidget) -> QStackedWidget:
    """Return a widget that shows one of `pages` at a time."""
    widget = QStackedWidget()
    for page in pages:
        widget.addWidget(page)
    return widget


class Window(QStackedWidget):
    """A window whose text grows with it. What made it close by itself is left in `error`."""

    def __init__(self, title: str) -> None:
        super().__init__(windowTitle=title)
        self.error: BaseException | None = None
        self._text_pixels = 0
        bind(self, {"F11": self._toggle_full_screen, "Ctrl+Q": self.close})
        # Text shrinks with the window, so its present size must not set the minimum.
        self.setMinimumSize(1024, 600)
        self.resize(1280, 720)

    def _toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowFullScreen)

    def resizeEvent(self, event: object) -> None:
        pixels = theme.text_pixels(self.width(), self.height())
        if pixels != self._text_pixels:
            self._text_pixels = pixels
            self.setStyleSheet(theme.style_sheet(pixels))


class Card(QFrame):
    """A rounded panel that holds `parts` from top to bottom."""

    def __init__(self, *parts: Part, gap: int = GAP // 2) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setLayout(column(*parts, gap=gap, margins=(GAP + 4, GAP, GAP + 4, GAP)))


class Paragraph(QLabel):
    """So many `lines` of plain text, which never move the layout. The tooltip has all of it."""

    def __init__(self, text: str = "", role: str = "muted", lines: int = 1) -> None:
        super().__init__(textFormat=Qt.PlainText)
        self._lines = lines
        self._colour = theme.MUTED if role == "muted" else theme.TEXT
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        self.setText(text)

    def setText(self, text: str | None) -> None:
        line = re.sub(r"[^\S\N{NO-BREAK SPACE}]+", " ", text or "").strip()
        if line != self.text():
            super().setText(line)
            self.setToolTip(plain_tip(line))

    def set_colour(self, colour: str) -> None:
        """Write in `colour`, whatever the role."""
        if colour != self._colour:
            self._colour = colour
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(0, self._lines * self.fontMetrics().lineSpacing())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        metrics, rest = self.fontMetrics(), self.text()
        painter = QPainter(self)
        painter.setPen(QColor(self._colour))
        for index in range(self._lines):
            line = metrics.elidedText(rest, Qt.ElideRight, self.width())
            if line != rest and index < self._lines - 1:
                line = line[:-1].rsplit(" ", 1)[0]
            painter.drawText(0, index * metrics.lineSpacing() + metrics.ascent(), line)
            rest = rest[len(line) :].lstrip()
        painter.end()


class Notice(QFrame):
    """A message across a page, which stays until it is dismissed or replaced."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "notice")
        self._text = label(wrap=True)
        self._text.setTextInteractionFlags(Qt.TextSelectableByMouse)
        self._actions: list[Action] = []
        self.offer = button("", lambda: self._actions[0]())
        self.second_offer = button("", lambda: self._actions[1]())
        dismiss = button("Dismiss", lambda: self.say(""))
        parts = (self._text, 1), self.offer, self.second_offer, dismiss
        self.setLayout(row(*parts, margins=(GAP + 4, GAP // 2, GAP // 2, GAP // 2)))
        self.hide()

    def say(self, message: str, offers: Mapping[str, Action] | None = None) -> None:
        """Show `message`, or nothing if it is empty, and up to two `offers` as buttons."""
        titles, self._actions = list(offers or ()), list((offers or {}).values())
        for offer, title in zip((self.offer, self.second_offer), [*titles, "", ""], strict=False):
            offer.setText(title)
            offer.setVisible(bool(title))
        self._text.setText(message)
        self.setVisible(bool(message))

    def explain(self, error: BaseException) -> None:
        """Say what went wrong."""
        self.say(in_plain_words(error))

    def text(self) -> str:
        """Return the message on show."""
        return self._text.text()


def ask_for_file(
    parent: QWidget,
    title: str,
    start: Path,
    kinds: str,
    chosen: Callable[[Path], object],
    *,
    to_write: bool = False,
) -> None:
    """Ask for a file, beginning at `start`. A file `to_write` gets its ending by default."""
    dialog = QFileDialog(parent, title, str(start), kinds)
    dialog.setAttribute(Qt.WA_DeleteOnClose)
    if to_write:
        dialog.setAcceptMode(QFileDialog.AcceptSave)
        dialog.setDefaultSuffix(start.suffix.lstrip("."))
        # Callers number a name that is taken, so nothing is ever replaced.
        dialog.setOption(QFileDialog.DontConfirmOverwrite)
    else:
        dialog.setFileMode(QFileDialog.ExistingFile)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    dialog.open()


def show_facts(parent: QWidget, title: str, facts: Mapping[str, str]) -> None:
    """Open a dialog that lists `facts` beside their names."""
    form = QFormLayout(horizontalSpacing=24)
    for name, fact in facts.items():
        form.addRow(label(name, "title"), label(fact))
    _open_dialog(parent, title, form)


def show_text(parent: QWidget, title: str, text: str) -> None:
    """Open a dialog with a text of any length, which can be copied."""
    box = QPlainTextEdit(text, readOnly=True, frameShape=QFrame.NoFrame)
    box.setMinimumSize(parent.window().size() * 0.55)
    _open_dialog(parent, title, box)


def _open_dialog(parent: QWidget, title: str, content: Part) -> None:
    dialog = QDialog(parent, windowTitle=title)
    dialog.setAttribute(Qt.WA_DeleteOnClose)
    close = row(None, button("Close", dialog.close))
    dialog.setLayout(column(content, close, margins=(2 * GAP, 2 * GAP, 2 * GAP, 2 * GAP)))
    dialog.open()
