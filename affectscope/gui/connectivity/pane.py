"""The Connectivity page with its bar of choices, and the overview's smaller graphs."""

import re
from dataclasses import replace
from functools import partial

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QSpinBox, QWidget

from affectscope.gui import theme, widgets
from affectscope.gui.canvas import Pane, bad_channels
from affectscope.gui.connectivity import choice
from affectscope.gui.connectivity.choice import DRIVERS, USUAL_BAND, Against, GraphView
from affectscope.gui.connectivity.colours import Legend
from affectscope.gui.connectivity.details import PairCard, Trend
from affectscope.gui.connectivity.export import Figure
from affectscope.gui.connectivity.graph import DriverGraphs, Graph, Pair, graph_of
from affectscope.gui.connectivity.head import CircleGraph, HeadGraph, usual_edge_count
from affectscope.gui.connectivity.matrix import Matrix
from affectscope.gui.connectivity.power import PowerCard
from affectscope.gui.widgets import Card, Paragraph, button, column, fill_box, label, plain_tip, row
from affectscope.live.snapshot import Snapshot
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.measures.base import Measure

_MOST_EDGES = 500
_CROWDED_CHANNELS = 32
"""From so many electrodes, the page opens on the circle."""
_FULLEST = "Band with most edges"
_TIPS = {
    Against.CHANCE: "Which pairs are coupled beyond chance? Each pair gets a t-test over the "
    "window's seconds, and the false discovery rate is 5% in each band",
    Against.REST: "Which pairs have changed since the baseline? Each pair gets a t-test, with "
    "an allowance for drift, and all bands are corrected together (D)",
    Against.NOTHING: "The strongest values over a few seconds, whether or not they are chance (U)",
}


class ConnectivityPane(Pane):
    """`figure` is the graph on show, as it would be saved."""

    save_asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.bar, self.power, self.trend = GraphBar(), PowerCard(), Trend()
        self.head, self.circle, self.matrix = HeadGraph(), CircleGraph(), Matrix()
        self.pair_card = PairCard()
        self.figure: Figure | None = None
        self.title, self.finding = Paragraph(role="brand"), Paragraph(lines=2)
        self.caveat, self._legend = Paragraph(lines=2), Legend(upright=True)
        self._drawings = widgets.stack(self.head, self.circle, self.matrix)
        self.gliding = self.head, self.circle
        for drawing in (self.head, self.circle, self.matrix):
            drawing.picked.connect(self._pick)
        layouts = [
            button(name, partial(self.lay_out, index), "L for the next layout")
            for index, name in enumerate(("Head", "Circle", "Matrix"))
        ]
        self.layouts = widgets.one_of(self, layouts)
        tip = plain_tip("The most edges that are drawn (+ and -)")
        self.edge_box = QSpinBox(toolTip=tip, focusPolicy=Qt.TabFocus)
        tip = "Save this graph as SVG or PNG, with its table as CSV"
        self.save = button("Save…", lambda: self.save_asked.emit(self.figure), tip, "G")
        changes = self.bar.changed, self.edge_box.valueChanged
        for signal in (*changes, self.power.measure_box.currentIndexChanged):
            signal.connect(self.refresh)
        self._drivers = DriverGraphs()
        self._names: tuple[str, ...] = ()
        self._pair: Pair | None = None
        self._is_picked = False
        edges = label("Edges", "muted"), self.edge_box
        side = column(*layouts, (self._legend, 1), *edges, self.save, gap=3)
        words = column(self.title, self.finding, (self._drawings, 1), gap=2)
        graph = Card((row((words, 1), side), 1), self.caveat)
        middle = column((self.power, 1), (Card(label("Over time", "title"), self.trend), 1))
        cards = row((graph, 15), (middle, 8), (self.pair_card, 6))
        self.setLayout(column(self.bar, (cards, 1)))

    @property
    def drawing(self) -> HeadGraph | Matrix:
        """The head, the circle or the matrix, whichever is on show."""
        return self._drawings.currentWidget()

    def lay_out(self, index: int | None = None) -> None:
        """Show the graph in this layout, or else in the next one."""
        index = (self._drawings.currentIndex() + 1) % 3 if index is None else index
        self._drawings.setCurrentIndex(index)
        self.layouts.button(index).setChecked(True)
        self.refresh()

    def draw(self, snapshot: Snapshot) -> None:
        if snapshot.channel_names != self._names:
            self._begin(snapshot.channel_names)
        view, count = self.bar.view(snapshot), self.edge_box.value()
        if view.measure is DRIVERS:
            graph = self._drivers.graph_of(snapshot, view.variant)
        else:
            graph = graph_of(snapshot, view)
        pair, drawing = self._pair_in(graph), self.drawing
        marked = pair if self._is_picked else None
        sentences = [graph.finding, "" if graph.absence else view.how_to_read]
        if isinstance(drawing, Matrix):
            drawing.show_graph(graph, marked)
            sentences[1] = view.how_to_read_matrix
        else:
            drawing.show_graph(graph, view, count, bad_channels(snapshot), marked)
            sentences[0] = graph.finding_for(count)
        self.title.setText(view.title)
        self.title.setToolTip(plain_tip(view.measure.meaning))
        self.finding.setText(" ".join(sentences))
        self.finding.set_colour(theme.TEXT if view.test else theme.ORANGE)
        self.caveat.setText(view.caveat)
        self._legend.show_scale(graph.scale, snapshot.modes)
        self.power.show_band(snapshot, self._band(snapshot), view.against is Against.REST)
        self.trend.show_view(snapshot, view)
        self.pair_card.show_pair(snapshot, pair, self._is_picked)
        self.figure = Figure(snapshot, view, graph, type(drawing), count, self.finding.text())
        self.save.setEnabled(bool(graph.table))

    def _begin(self, names: tuple[str, ...]) -> None:
        self._names, self._pair, self._is_picked, n = names, None, False, len(names)
        self.edge_box.setRange(1, min(n * (n - 1) // 2, _MOST_EDGES))
        self.edge_box.setValue(usual_edge_count(n))
        self.lay_out(int(n >= _CROWDED_CHANNELS))

    def _band(self, snapshot: Snapshot) -> str:
        """Return the bar's band, which may be left over from a model that had delta."""
        modes = [mode.name for mode in snapshot.modes]
        return self.bar.band if self.bar.band in modes else modes[0]

    def _pair_in(self, graph: Graph) -> Pair:
        """Until the user picks a pair, follow a strong edge for as long as it lasts."""
        if not self._is_picked and (self._pair is None or not graph.strength[self._pair] >= 0):
            self._pair = next(iter(graph.strongest(1)), self._pair)
        return self._pair or (0, 1)

    def _pick(self, first: int, second: int) -> None:
        self._pair, self._is_picked = (first, second), True
        self.refresh()


class GraphBar(QWidget):
    """The question, the measure, the band and the window."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.against, self.band = Against.CHANCE, USUAL_BAND
        self.questions = {it: button(it.value, partial(self.ask, it), _TIPS[it]) for it in Against}
        widgets.one_of(self, self.questions.values())
        self.measure_box, self.variant_box = QComboBox(), QComboBox()
        self.variant_box.setToolTip(plain_tip("The band, mode or axis ([ and ] step through them)"))
        for box in (self.measure_box, self.variant_box):
            box.setSizeAdjustPolicy(QComboBox.AdjustToContents)
            box.setMinimumWidth(100)
            box.setMaxVisibleItems(29)
            box.setFocusPolicy(Qt.TabFocus)
            box.currentIndexChanged.connect(self.changed)
        self.window_box = QSpinBox(minimum=10, maximum=600, value=30, singleStep=10, suffix=" s")
        self.window_box.setKeyboardTracking(False)
        self.window_box.setFocusPolicy(Qt.TabFocus)
        self.window_box.setToolTip(plain_tip("A longer window finds more edges, but is slower"))
        questions, window = row(*self.questions.values(), gap=2), label("Window", "muted")
        self.setLayout(
            row(questions, self.measure_box, self.variant_box, None, window, self.window_box)
        )
        self.ask(Against.CHANCE)

    @property
    def measure(self) -> Measure:
        """The measure that is chosen."""
        return MEASURES.get(self.measure_box.currentData(), DRIVERS)

    def ask(self, against: Against) -> None:
        """Switch to another question, with the same measure if it applies."""
        self.against = against
        self.questions[against].setChecked(True)
        fill_box(self.measure_box, {it.name: it.title for it in choice.measures_for(against)})
        self.window_box.setEnabled(against is not Against.NOTHING)
        self.changed.emit()

    def toggle(self, against: Against) -> None:
        """Switch to `against`, or back from it to the test against chance."""
        self.ask(Against.CHANCE if against is self.against else against)

    def choose(self, view: GraphView) -> None:
        """Switch to the question and measure of `view`, and follow the fullest band from its."""
        self.ask(view.against)
        self.measure_box.setCurrentIndex(self.measure_box.findData(view.measure.name))
        self.variant_box.setCurrentIndex(0)
        self.band = view.variant or self.band

    def step_variant(self, step: int) -> None:
        """Go to the band or mode after the one on show, or with -1 before it."""
        box = self.variant_box
        index = box.currentIndex() if box.currentData() else box.findData(self.band)
        box.setCurrentIndex((index + step) % max(box.count(), 1))

    def view(self, snapshot: Snapshot) -> GraphView:
        """Offer the bands of `snapshot`, and return what is chosen."""
        measure = self.measure
        self.measure_box.setToolTip(plain_tip(f"{measure.meaning} (M for the next measure)"))
        offered = {name: choice.spelled_out(name) for name in choice.variants(measure, snapshot)}
        self.variant_box.setVisible(bool(offered))
        if not offered:
            return GraphView(self.against, measure)
        if measure is DRIVERS:
            fill_box(self.variant_box, offered)
            return GraphView(self.against, measure, self.variant_box.currentData())
        fill_box(self.variant_box, {"": _FULLEST} | offered)
        if variant := self.variant_box.currentData():
            self.band = variant.partition("-")[0]
            return GraphView(self.against, measure, variant)
        self.band = choice.fullest_band(snapshot, GraphView(self.against, measure), self.band)
        return GraphView(self.against, measure, self.band)


class OverviewGraphs(Pane):
    """What is coupled beyond chance, that band's power, and what has changed since the rest."""

    opened = pyqtSignal(object)
    """A click on a graph asks for its `GraphView` in full."""

    def __init__(self) -> None:
        super().__init__()
        self.coupled = OverviewCard(Against.CHANCE, "mean_iplv", is_large=True)
        self.changed = OverviewCard(Against.REST, "coherence", is_large=False)
        self.power = PowerCard()
        self.power.measure_box.hide()
        self.gliding = self.coupled.head, self.changed.head
        for card in (self.coupled, self.changed):
            card.head.clicked.connect(lambda card=card: self.opened.emit(card.view))
        self.setLayout(row((self.coupled, 3), (column((self.power, 1), (self.changed, 1)), 2)))

    def draw(self, snapshot: Snapshot) -> None:
        self.coupled.show_snapshot(snapshot)
        self.changed.show_snapshot(snapshot)
        self.power.show_band(snapshot, self.coupled.view.variant)


class OverviewCard(Card):
    """The tested graph of one `measure`, in the band that has most edges."""

    def __init__(self, against: Against, measure: str, is_large: bool) -> None:
        self.view, self._is_large = GraphView(against, MEASURES[measure], USUAL_BAND), is_large
        self.title, self.finding = Paragraph(role="title"), Paragraph(lines=2 if is_large else 1)
        self.head, self._legend, self.key = HeadGraph(), Legend(upright=not is_large), Paragraph()
        drawing = (column if is_large else row)(self.head, self._legend, gap=2)
        super().__init__(self.title, self.finding, (drawing, 1), self.key, gap=2)

    def show_snapshot(self, snapshot: Snapshot) -> None:
        """Draw this update."""
        band = choice.fullest_band(snapshot, self.view, self.view.variant)
        view = self.view = replace(self.view, variant=band)
        graph, count = graph_of(snapshot, view), usual_edge_count(len(snapshot.channel_names))
        count = min(count, 60 if self._is_large else 30)
        if self._is_large:
            self.title.setText(view.title)
            self.finding.setText(graph.finding_for(count))
            self.key.setText(view.how_to_read)
        else:
            self.title.setText(view.against.value)
            self.finding.setText(re.sub(r" \(.*?\)", "", view.title))
            self.key.setText(choice.false_alarms(view.test or ""))
        self.title.setToolTip(plain_tip(f"{view.measure.meaning} {view.caveat}"))
        self.head.show_graph(graph, view, count, bad_channels(snapshot))
        self._legend.show_scale(graph.scale, snapshot.modes)
