"""Values as colours, and their legend: viridis for sizes, blue to orange for signs, band hues."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, QSize
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QSizePolicy

from affectscope.gui import theme
from affectscope.gui.canvas import Brush, Canvas
from affectscope.gui.connectivity.choice import bands_of, spelled_out
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import ALL_MODES, BANDS, Mode

_HUES = (
    theme.PURPLE, theme.BLUE, theme.SKY, theme.GREEN, theme.YELLOW, theme.ORANGE, theme.VERMILION,
)  # fmt: skip
_BAND_COLOURS = {band: QColor(hue).getRgb()[:3] for band, hue in zip(BANDS, _HUES, strict=True)}
BAND_SYMBOLS = dict(zip(BANDS, ("δ", "θ", "α1", "α2", "β1", "β2", "γ"), strict=True))  # noqa: RUF001


_DARKEST = 0.25
_NOTHING = QColor(theme.BACKGROUND).getRgb()[:3]
_MODE_COLOURS = np.array(
    [(_NOTHING, _NOTHING)]
    + [(_BAND_COLOURS[m.phase_band], _BAND_COLOURS[m.amplitude_band]) for m in ALL_MODES],
    np.uint8,
)


def mode_colours(numbers: Array) -> Array:
    """Return (..., 2, 3): the colours of each mode's phase band and amplitude band."""
    return _MODE_COLOURS[np.nan_to_num(numbers).astype(int)]


@cache
def _table(name: str) -> Array:
    """Return 256 colours, none so dark that an edge would vanish in the background."""
    if name == "signed":
        hues = ["#8fd6ff", "#3d9be0", "#4a5565", "#e08a1e", "#ffc65c"]
        return pg.ColorMap(None, hues).getLookupTable(nPts=256, alpha=False)
    return pg.colormap.get(name).getLookupTable(_DARKEST, 1, nPts=256, alpha=False)


@dataclass(frozen=True)
class Scale:
    """From `weakest` to `strongest`; if they are opposites, both ends are strong."""

    weakest: float
    strongest: float
    end_words: tuple[str, str] | None = None
    """Replaces the numbers, where they have no unit that people know."""
    palette: str = "viridis"

    @property
    def is_signed(self) -> bool:
        """Whether zero is in the middle."""
        return self.weakest == -self.strongest

    def strength(self, values: Array) -> Array:
        """Return how strong each value is: 0 to 1 within the scale."""
        return np.abs(values) / self.strongest if self.is_signed else self._share(values)

    def colours(self, values: Array) -> Array:
        """Return (..., 3) bytes. Values beyond the scale take its end colours."""
        steps = np.clip(np.nan_to_num(self._share(values)), 0, 1) * 255
        colours = _table("signed" if self.is_signed else self.palette)[steps.astype(int)]
        colours[np.isnan(values)] = _NOTHING
        return colours

    def _share(self, values: Array) -> Array:
        return (values - self.weakest) / (self.strongest - self.weakest)


class Legend(Canvas):
    """A strip of colour with its labels beneath, or if `upright`, beside it."""

    def __init__(self, upright: bool = False) -> None:
        super().__init__("Colour scale")
        policies = QSizePolicy.Expanding, QSizePolicy.Fixed
        self.setSizePolicy(*(policies[::-1] if upright else policies))
        self._upright = upright
        self._shown: tuple[Scale | None, list[str]] = None, []

    def show_scale(self, scale: Scale | None, modes: Sequence[Mode]) -> None:
        """Explain `scale`, or without one the bands of `modes`."""
        if (scale, bands_of(modes)) != self._shown:
            self._shown = scale, bands_of(modes)
            self.update()

    def tip_at(self, point: QPointF) -> str:
        scale, bands = self._shown
        return "" if scale else "\n".join(f"{BAND_SYMBOLS[b]}: {spelled_out(b)}" for b in bands)

    def sizeHint(self) -> QSize:
        return QSize(round(3.6 * self.em), round(1.9 * self.em))

    def draw(self, brush: Brush) -> None:
        self.layer(brush, "scale", self._draw_scale, self._shown)

    def _draw_scale(self, brush: Brush) -> None:
        scale, bands = self._shown
        if scale is None:
            hues = [_BAND_COLOURS[band] for band in bands]
            words = [BAND_SYMBOLS[band] for band in bands]
            places = (np.arange(len(bands)) + 0.5) / max(len(bands), 1)
            self._strip(brush, np.array(hues, np.uint8), words, places)
            return
        low, high = sorted((scale.weakest, scale.strongest))
        sign = "+" if scale.is_signed else ""
        numbers = f"{low:{sign}g}", f"{(low + high) / 2:g}", f"{high:{sign}g}"
        words = list(scale.end_words or numbers)
        colours = scale.colours(np.linspace(low, high, 256))
        self._strip(brush, colours, words, np.linspace(0, 1, len(words)))

    def _strip(self, brush: Brush, colours: Array, words: list[str], places: Array) -> None:
        if not words:
            return
        em = self.em
        if self._upright:
            length = min(self.height() - em, 11 * em)
            strip = QRectF(0, (self.height() - length) / 2, 0.5 * em, length)
            brush.picture(strip, colours[::-1, None])
            for place, text in zip(places, words, strict=True):
                y = strip.bottom() - place * length
                for line, word in enumerate(text.split()):  # A unit goes under its number.
                    brush.write(0.85 * em, y + line * em, word, anchor=0)
            return
        length = min(self.width() - 2, 26 * em)
        strip = QRectF((self.width() - length) / 2, 0.1 * em, length, 0.5 * em)
        brush.picture(strip, colours[None])
        for place, text in zip(places, words, strict=True):
            anchor = place if place in (0, 1) else 0.5
            brush.write(strip.left() + place * length, 1.3 * em, text, anchor=anchor)
