"""Small widgets and dialogs for every page. None reads its text as markup, or stops the window."""

import html
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeAlias, TypeVar

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QColor, QKeySequence, QPainter, QPaintEvent
from PyQt5.QtWidgets import (
    QBoxLayout,
    QDialog,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPlainTextEdit,
    QPushButton,
    QShortcut,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from affectscope.gui import theme

GAP = 8

Box = TypeVar("Box", bound=QBoxLayout)
Part: TypeAlias = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A widget or layout, perhaps with its share of the spare room; None is empty spare room."""


def plain_tip(text: str) -> str:
    """Return `text` as a tooltip. Qt guesses whether a tooltip is markup, so make it so."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """Return a label for plain text, in a `role` of the style sheet."""
    widget = QLabel()
    widget.setTextFormat(Qt.PlainText)
    widget.setText(text)
    widget.setProperty("role", role)
    widget.setWordWrap(wrap)
    return widget


def button(
    text: str, action: Callable[[], object], tip: str = "", key: str = "", role: str = ""
) -> QPushButton:
    """Return a button whose tooltip names its shortcut `key`."""
    widget = QPushButton(text)
    widget.setProperty("role", role)
    widget.setFocusPolicy(Qt.TabFocus)
    widget.clicked.connect(lambda: action())
    widget.setToolTip(plain_tip(f"{tip} ({key})" if key else tip))
    if key:
        # A button's own shortcut would be lost whenever its text changes.
        bind(widget, {key: widget.click})
    return widget


def bind(widget: QWidget, keys: Mapping[str, Callable[[], object]]) -> None:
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


def row(*parts: Part, gap: int = GAP) -> QHBoxLayout:
    """Return `parts` from left to right."""
    return _filled(QHBoxLayout(), parts, gap)


def column(*parts: Part, gap: int = GAP) -> QVBoxLayout:
    """Return `parts` from top to bottom."""
    return _filled(QVBoxLayout(), parts, gap)


def _filled(box: Box, parts: tuple[Part, ...], gap: int) -> Box:
    box.setContentsMargins(0, 0, 0, 0)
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


class Card(QFrame):
    """A rounded panel that holds `parts` from top to bottom."""

    def __init__(self, *parts: Part, gap: int = GAP // 2) -> None:
        super().__init__()
        self.setProperty("role", "card")
        box = column(*parts, gap=gap)
        box.setContentsMargins(GAP + 4, GAP, GAP + 4, GAP)
        self.setLayout(box)


class Paragraph(QLabel):
    """So many `lines` of plain text, which never move the layout. The tooltip has all of it."""

    def __init__(self, text: str = "", role: str = "muted", lines: int = 1) -> None:
        super().__init__()
        self._lines = lines
        self._colour = theme.MUTED if role == "muted" else theme.TEXT
        self.setTextFormat(Qt.PlainText)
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
        self._text.setMinimumWidth(1)
        self._action: Callable[[], object] | None = None
        self.offer = button("", lambda: self._action and self._action())
        box = row((self._text, 1), self.offer, button("Dismiss", lambda: self.say("")))
        box.setContentsMargins(GAP + 4, GAP // 2, GAP // 2, GAP // 2)
        self.setLayout(box)
        self.hide()

    def say(self, message: str, offer: tuple[str, Callable[[], object]] | None = None) -> None:
        """Show `message`, or nothing if it is empty. An `offer` is a button's text and action."""
        title, self._action = offer or ("", None)
        self.offer.setText(title)
        self.offer.setVisible(offer is not None)
        self._text.setText(message)
        self.setVisible(bool(message))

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
    form = QFormLayout()
    form.setHorizontalSpacing(24)
    for name, fact in facts.items():
        form.addRow(label(name, "title"), label(fact))
    _open_dialog(parent, title, form)


def show_text(parent: QWidget, title: str, text: str) -> None:
    """Open a dialog with a text of any length, which can be copied."""
    box = QPlainTextEdit(text, readOnly=True, frameShape=QFrame.NoFrame)
    box.setMinimumSize(parent.window().size() * 0.55)
    _open_dialog(parent, title, box)


def _open_dialog(parent: QWidget, title: str, content: Part) -> None:
    dialog = QDialog(parent)
    dialog.setAttribute(Qt.WA_DeleteOnClose)
    dialog.setWindowTitle(title)
    box = column(content, row(None, button("Close", dialog.close)))
    box.setContentsMargins(2 * GAP, 2 * GAP, 2 * GAP, 2 * GAP)
    dialog.setLayout(box)
    dialog.open()
