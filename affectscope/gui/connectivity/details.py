"""Beside the graph: its density and hubs over time, and one pair's coupling in every mode."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt

from affectscope.gui import theme
from affectscope.gui.canvas import Brush, Canvas, pen
from affectscope.gui.connectivity.choice import GraphView, bands_of
from affectscope.gui.connectivity.colours import BAND_SYMBOLS, Legend, Scale, mode_colours
from affectscope.gui.connectivity.graph import LAG_SCALE, Pair
from affectscope.gui.connectivity.head import polygon
from affectscope.gui.widgets import Card, Paragraph, plain_tip
from affectscope.live.snapshot import HISTORY_SECONDS, MODE_HISTORY_SECONDS, Snapshot
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import ALL_MODES, BANDS, hops

_N_HUBS = 4
_HUB_SECONDS = 30
_TOPS = (0.1, 0.25, 0.5, 0.75, 1.0)
_ROW_OF_BAND = {band: row for row, band in enumerate(reversed(BANDS))}
_BAND_ROWS = np.array(
    [(_ROW_OF_BAND[mode.phase_band], _ROW_OF_BAND[mode.amplitude_band]) for mode in ALL_MODES]
)
"""Per mode, the rows of its two bands, counted from the top."""
_COMODULOGRAM_TIP = (
    "Comodulogram: the iPLV from each band's phase at one electrode to each band's amplitude at "
    "the other. The diagonal is phase coupling within a band."
)
_HISTORY_TIP = "The strongest mode of each moment. Thick: its phase band. Thin: its amplitude band."


class Trend(Canvas):
    """The density above, and below it a row for each hub, brighter when it has more edges."""

    def __init__(self) -> None:
        super().__init__("Density and hubs over time", (140, 120))
        self.density: Array = np.empty(0)
        self.hubs: dict[str, Array] = {}
        self._is_tested = True

    def show_view(self, snapshot: Snapshot, view: GraphView) -> None:
        """Draw the history of `view`."""
        n, test, plane = len(snapshot.channel_names), view.test, view.plane(snapshot)
        degrees = np.full((round(HISTORY_SECONDS), n), np.nan)
        for age, second in enumerate(reversed(snapshot.degrees), 1):
            if test and test in second:
                degrees[-age] = second[test][plane]
        self.density, self._is_tested = degrees.sum(axis=1) / (n * (n - 1)), test is not None
        lately = np.nansum(degrees[-_HUB_SECONDS:], axis=0)
        hubs = [k for k in np.argsort(-lately, kind="stable")[:_N_HUBS] if lately[k]]
        self.hubs = {snapshot.channel_names[channel]: degrees[:, channel] for channel in hubs}
        self.update()

    def draw(self, brush: Brush) -> None:
        if not np.isfinite(self.density).any():
            why = "No tests yet" if self._is_tested else "Only tested graphs are followed over time"
            brush.paragraph(QRectF(self.rect()), why)
            return
        em = self.em
        left, width, row = 3 * em, self.width() - 3 * em - 1, 1.15 * em
        hubs_top = self.height() - 1.3 * em - _N_HUBS * row
        self._density(brush, QRectF(left, 1.4 * em, width, hubs_top - 3.1 * em))
        if self.hubs:
            brush.write(0, hubs_top - 0.7 * em, "Electrodes with most edges", anchor=0)
        most = max((np.nanmax(counts) for counts in self.hubs.values()), default=1)
        for k, (name, counts) in enumerate(self.hubs.items()):
            strip = QRectF(left, hubs_top + k * row, width, row - 2)
            brush.picture(strip, Scale(0, most).colours(np.where(counts > 0, counts, np.nan))[None])
            brush.write(left - 0.4 * em, strip.center().y(), name, theme.TEXT, anchor=1)
        brush.write(left, self.height() - 0.6 * em, f"{HISTORY_SECONDS / 60:g} min ago", anchor=0)
        brush.write(left + width, self.height() - 0.6 * em, "now", anchor=1)

    def _density(self, brush: Brush, box: QRectF) -> None:
        em, density = self.em, self.density
        top = next(top for top in _TOPS if top >= np.nanmax(density))
        brush.write(0, 0.6 * em, "Share of pairs that pass", anchor=0)
        brush.slab(box, theme.BACKGROUND, 0)
        brush.write(box.left() - 0.4 * em, box.top() + 0.4 * em, f"{top:.0%}", anchor=1)
        brush.write(box.left() - 0.4 * em, box.bottom() - 0.3 * em, "0", anchor=1)
        x = np.linspace(box.left(), box.right(), len(density))
        line = x + 1j * (box.bottom() - density / top * box.height())
        known = np.flatnonzero(np.isfinite(density))
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
            brush.setPen(Qt.NoPen)
            brush.setBrush(theme.faded(theme.SKY, 0.25))
            brush.drawPolygon(polygon(np.append(line[run], x[run[[-1, 0]]] + 1j * box.bottom())))
            brush.setPen(pen(theme.SKY, em / 9))
            brush.drawPolyline(polygon(line[run]))


class _BandRows(Canvas):
    """A picture with a row for each band, lowest at the bottom."""

    def __init__(self, name: str) -> None:
        super().__init__(name, (120, 110))
        self.bands: list[str] = []

    def frame(self, brush: Brush, title: str, below_ems: float) -> QRectF:
        """Write the rows' names and `title`, and return the room that is left."""
        em = self.em
        box = QRectF(3.2 * em, 0, self.width() - 3.2 * em - 1, self.height() - below_ems * em)
        brush.write(0.6 * em, box.center().y(), title, upright=True)
        for index, band in enumerate(self.bands):
            y = box.bottom() - (index + 0.5) * box.height() / len(self.bands)
            brush.write(box.left() - 0.4 * em, y, BAND_SYMBOLS[band], anchor=1)
        return box


class Comodulogram(_BandRows):
    """iPLV from one electrode's phase to the other's amplitude; within a band on the diagonal."""

    def __init__(self) -> None:
        super().__init__("Comodulogram")
        self.values: Array = np.empty((0, 0))
        """(amplitude band, phase band)."""
        self.passed: list[tuple[int, int]] = []
        self._names = "", ""

    def show_pair(self, snapshot: Snapshot, pair: Pair) -> None:
        """Draw this pair."""
        self.bands = bands_of(snapshot.modes)
        self._names = snapshot.channel_names[pair[0]], snapshot.channel_names[pair[1]]
        self.values = np.full((len(self.bands),) * 2, np.nan)
        self.passed = []
        if snapshot.frame:
            edges = snapshot.frame.graphs["significant_iplv"]
            for index, mode in enumerate(snapshot.modes):
                place = self.bands.index(mode.amplitude_band), self.bands.index(mode.phase_band)
                self.values[place] = abs(edges.values[index][pair])
                if edges.passed[index][pair]:
                    self.passed.append(place)
        self.update()

    def draw(self, brush: Brush) -> None:
        if not self.bands:
            return
        box = self.frame(brush, f"amplitude at {self._names[1]}", 2.5)
        brush.picture(box, LAG_SCALE.colours(self.values[::-1]))
        cell = QPointF(box.width(), -box.height()) / len(self.bands)
        for up, across in self.passed:
            at = box.bottomLeft() + QPointF((across + 0.5) * cell.x(), (up + 0.5) * cell.y())
            brush.disc(at, 0.25 * self.em, "white", pen(theme.BACKGROUND))
        for index, band in enumerate(self.bands):
            x = box.left() + (index + 0.5) * box.width() / len(self.bands)
            brush.write(x, box.bottom() + 0.7 * self.em, BAND_SYMBOLS[band])
        brush.write(box.center().x(), box.bottom() + 1.8 * self.em, f"phase at {self._names[0]}")


class ModeHistory(_BandRows):
    """A thick bar in the row of the phase band; a thin one in that of the amplitude band."""

    def __init__(self) -> None:
        super().__init__("History of dominant modes")
        self.numbers: list[int] = []

    def show_pair(self, snapshot: Snapshot, pair: Pair) -> None:
        """Draw this pair."""
        self.bands = bands_of(snapshot.modes)
        numbers = np.nan_to_num([modes[pair] for modes in snapshot.mode_history])
        self.numbers = numbers.astype(int).tolist()
        # While the signal is unusable the measures stand still, which is not a lasting mode.
        states = [result["state"] for result in snapshot.results if result["state"] != "stalled"]
        for age, state in enumerate(states[::-1][: len(numbers)], 1):
            if state == "bad_signal":
                self.numbers[-age] = 0
        self.update()

    def draw(self, brush: Brush) -> None:
        if not self.bands:
            return
        box = self.frame(brush, "band", 1.4)
        missing = hops(MODE_HISTORY_SECONDS) - len(self.numbers)
        numbers = np.array([0] * missing + self.numbers)
        colours = mode_colours(numbers)
        pixels = np.empty((len(BANDS), 10, len(numbers), 3), np.uint8)
        pixels[:] = mode_colours(np.zeros(1))[0, 0]
        (times,) = numbers.nonzero()
        for end, thickness in ((1, slice(4, 6)), (0, slice(1, 9))):
            rows = _BAND_ROWS[numbers[times] - 1, end]
            pixels[rows, thickness, times] = colours[times, end, None]
        brush.picture(box, pixels[: len(self.bands)].reshape(-1, len(numbers), 3))
        y = box.bottom() + 0.8 * self.em
        brush.write(box.left(), y, f"{MODE_HISTORY_SECONDS:g} s ago", anchor=0)
        brush.write(box.right(), y, "now", anchor=1)


class PairCard(Card):
    """Both views of a pair, under their titles."""

    def __init__(self) -> None:
        self.title, self._hint, self._legend = Paragraph(role="title"), Paragraph(lines=2), Legend()
        self.comodulogram, self.history = Comodulogram(), ModeHistory()
        self.comodulogram.setToolTip(plain_tip(_COMODULOGRAM_TIP))
        self.history.setToolTip(plain_tip(_HISTORY_TIP))
        now = self.title, self._hint, (self.comodulogram, 5), self._legend
        words = Paragraph("Dominant mode", "title"), Paragraph("Untested: much is chance.")
        super().__init__(*now, *words, (self.history, 4))

    def show_pair(self, snapshot: Snapshot, pair: Pair, is_picked: bool) -> None:
        """Draw `pair`, which the user has picked or else is only an example."""
        first, second = (snapshot.channel_names[channel] for channel in pair)
        self.title.setText(f"{first} and {second}")
        hint = "" if is_picked else "Click any edge."
        self._hint.setText(f"Dots mark coupling beyond chance. {hint}")
        self.comodulogram.show_pair(snapshot, pair)
        self._legend.show_scale(LAG_SCALE, snapshot.modes)
        self.history.show_pair(snapshot, pair)
