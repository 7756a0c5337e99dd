"""Colours and the style sheet. Hues with a meaning are Okabe and Ito's colour-blind safe set."""

from string import Template

from PyQt5.QtGui import QColor, QPalette

BACKGROUND = "#0d1117"
CARD = "#161c25"
RAISED = "#222b38"
LINE = "#344052"
TEXT = "#e8edf4"
MUTED = "#97a3b4"

ORANGE = "#e69f00"
SKY = "#56b4e9"
GREEN = "#009e73"
YELLOW = "#f0e442"
BLUE = "#0072b2"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"

_SMALLEST_WINDOW = (1280, 720)
_SMALLEST_TEXT_PIXELS = 13

_SHEET = Template("""
* { font-family: "Inter", "Segoe UI", "Helvetica Neue", "Noto Sans", "Liberation Sans";
    font-size: ${body}px; }
QFrame[role="card"] { background: $card; border-radius: ${round}px; }
QFrame[role="notice"] { background: #3a2c10; border: 1px solid $orange; border-radius: ${pad}px; }
QLabel[role="brand"] { font-size: ${large}px; font-weight: bold; }
QLabel[role="headline"] { font-size: ${huge}px; font-weight: bold; }
QLabel[role="title"] { font-weight: bold; }
QLabel[role="muted"] { color: $muted; }
QLabel[role="badge"] { background: $orange; color: $background; font-weight: bold;
    border-radius: ${thin}px; padding: ${hair}px ${pad}px; }
QPushButton { background: $raised; border: 1px solid $raised; border-radius: ${pad}px;
    padding: ${pad}px ${round}px; }
QPushButton:hover, QPushButton:focus { border-color: $muted; }
QPushButton:disabled { color: #5c6878; background: $card; border-color: $card; }
QPushButton:checked { background: $text; color: $background; }
QPushButton[role="record"]:checked { background: $vermilion; color: white; }
QPushButton[role="primary"]:enabled { background: $sky; color: $background; font-weight: bold; }
QPushButton[role="primary"] { padding: ${round}px ${wide}px; }
QPushButton[role="tab"] { background: transparent; color: $muted; border: none; border-radius: 0;
    border-bottom: ${hair}px solid transparent; }
QPushButton[role="tab"]:checked { color: $text; border-bottom-color: $sky; }
QPushButton[role="tab"]:hover { color: $text; }
QPushButton[role="link"] { background: transparent; color: $sky; border: none; padding: 0; }
QPushButton[role="link"]:hover, QPushButton[role="link"]:focus { color: $text; }
QListWidget { background: $background; border: none; border-radius: ${pad}px; padding: ${thin}px;
    outline: none; }
QListWidget::item { padding: ${pad}px; border-radius: ${thin}px; }
QListWidget::item:selected { background: #1d4a68; color: $text; }
QLineEdit { background: $background; border: 1px solid $line; border-radius: ${thin}px;
    padding: ${thin}px; }
QLineEdit:focus { border-color: $sky; }
QPlainTextEdit { background: transparent; }
QComboBox, QAbstractSpinBox { min-height: ${control}px; }
QComboBox { background: $card; selection-background-color: #1d4a68; }
QToolTip { background: $raised; color: $text; border: 1px solid $line; padding: ${thin}px; }
""")


def text_pixels(width: int, height: int) -> int:
    """Return the size of body text for a window. It grows with the window, for projectors."""
    room = min(width / _SMALLEST_WINDOW[0], height / _SMALLEST_WINDOW[1])
    return max(_SMALLEST_TEXT_PIXELS, round(_SMALLEST_TEXT_PIXELS * room**0.8))


def style_sheet(pixels: int = _SMALLEST_TEXT_PIXELS) -> str:
    """Return the style sheet for body text of so many `pixels`. Widgets pick a `role` in it."""
    ratios = {"body": 1, "large": 1.3, "huge": 1.85, "control": 1.9, "wide": 3}
    ratios |= {"round": 0.8, "pad": 0.45, "thin": 0.3, "hair": 0.15}
    return _SHEET.substitute(
        {name: round(pixels * ratio) for name, ratio in ratios.items()},
        background=BACKGROUND, card=CARD, raised=RAISED, line=LINE, text=TEXT, muted=MUTED,
        orange=ORANGE, sky=SKY, vermilion=VERMILION,
    )  # fmt: skip


def palette() -> QPalette:
    """Return the colours of whatever the style sheet leaves to Qt."""
    colours = QPalette(QColor(RAISED), QColor(BACKGROUND))
    texts = QPalette.WindowText, QPalette.Text, QPalette.ButtonText
    for role in (*texts, QPalette.HighlightedText):
        colours.setColor(role, QColor(TEXT))
    colours.setColor(QPalette.PlaceholderText, QColor(MUTED))
    colours.setColor(QPalette.Base, QColor(RAISED))
    colours.setColor(QPalette.AlternateBase, QColor(CARD))
    colours.setColor(QPalette.Highlight, QColor(BLUE))
    for role in texts:
        colours.setColor(QPalette.Disabled, role, QColor("#5c6878"))
    return colours


def faded(colour: str | QColor, opacity: float) -> QColor:
    """Return `colour` with an `opacity` from 0 to 1."""
    result = QColor(colour)
    result.setAlphaF(min(max(opacity, 0.0), 1.0))
    return result
