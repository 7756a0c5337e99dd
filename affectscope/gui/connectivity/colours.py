"""Values as colours: viridis for magnitudes, blue to orange for signs, a hue for each band."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg
from PyQt5.QtGui import QColor

from affectscope.gui import theme
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import ALL_MODES, BANDS

_HUES = (
    theme.PURPLE,
    theme.BLUE,
    theme.SKY,
    theme.GREEN,
    theme.YELLOW,
    theme.ORANGE,
    theme.VERMILION,
)
BAND_COLOURS = dict(zip(BANDS, _HUES, strict=True))
BAND_SYMBOLS = dict(zip(BANDS, ("δ", "θ", "α1", "α2", "β1", "β2", "γ"), strict=True))  # noqa: RUF001


def _rgb(colour: str) -> tuple[int, ...]:
    return QColor(colour).getRgb()[:3]


_DARKEST = 0.25
_NOTHING = _rgb(theme.BACKGROUND)
_MODE_COLOURS = np.array(
    [(_NOTHING, _NOTHING)]
    + [(_rgb(BAND_COLOURS[m.phase_band]), _rgb(BAND_COLOURS[m.amplitude_band])) for m in ALL_MODES],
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
