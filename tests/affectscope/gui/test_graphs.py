"""The graphs on a stream's own frames, in which Fz leads Pz in theta from the 16th second on."""

import csv
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtGui import QImage

from affectscope.gui.app import application
from affectscope.gui.connectivity.choice import Against, GraphView, fullest_band, measures_for
from affectscope.gui.connectivity.colours import Scale
from affectscope.gui.connectivity.export import write_figure
from affectscope.gui.connectivity.graph import Graph, graph_of
from affectscope.gui.connectivity.head import FadingEdges, circle_layout
from affectscope.gui.connectivity.pane import ConnectivityPane, OverviewGraphs
from affectscope.gui.signal import SignalPane
from affectscope.live.snapshot import View, shown_measures
from affectscope.realtime.core.settings import DEFAULT_SETTINGS, RATE
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.measures.base import PER_PAIR, Measure
from affectscope.realtime.measures.significance.questions import false_alarm_percent
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.stream import FeatureStream
from affectscope.recognition.result import no_answer
from tests.affectscope.gui.user import numbers_in
from tests.realtime.signals import noise, rhythm

NAMES = ("Fz", "F7", "F8", "C3", "C4", "Pz", "O1", "O2")
FZ, PZ, THETA = 0, 5, 1


def snapshots_of(x, names, rest_seconds=0):
    stream = FeatureStream(names, RATE, measures=shown_measures(), significance_seconds=15)
    if rest_seconds:
        stream.take_baseline(rest_seconds)
    view, found = View(), {}
    view.reset(tuple(names), DEFAULT_SETTINGS, RATE)
    for frame in stream.frames(x):
        view.add_frame(frame)
        found[frame.time] = view.snapshot(no_answer(frame.time, "no_model", "None."), {}, 0, 0)
    return found


@pytest.fixture(scope="module")
def snapshots():
    x, wave = 10 * noise(len(NAMES), 40), 8 * rhythm(5, 7, 24, seed=1)
    x[FZ, 16 * RATE :] += wave.real
    x[PZ, 16 * RATE :] += wave.imag  # A quarter of a cycle later.
    return snapshots_of(x, NAMES, rest_seconds=16)


@pytest.fixture
def shown(keep):
    application()

    def show(pane, snapshot, size=(1264, 585)):
        if not pane.isVisible():
            keep(pane)
            pane.resize(*size)
            pane.show()
        for _ in range(2):  # The first pass sets the layout.
            pane.show_snapshot(snapshot)
            pane.grab()
        return pane

    return show


def pick(box, name):
    box.setCurrentIndex(box.findData(name))


def test_it_opens_on_the_fullest_band_and_draws_only_what_passes(shown, snapshots):
    pane, edges = shown(ConnectivityPane(), snapshots[40]), snapshots[40].frame.graphs
    passed, lag = (getattr(edges["significant_iplv"], x)[THETA] for x in ("passed", "values"))
    assert pane.figure.view.variant == "theta" and "theta" in pane.power.title.text()
    assert pane.head.edges[-1] == (FZ, PZ)
    assert set(pane.head.edges) == set(map(tuple, np.argwhere(passed & (lag > 0)).tolist()))
    assert numbers_in(pane.finding.text()) == [passed.sum() // 2, 28, 15]
    assert pane.head.graph.describe((PZ, FZ)) == pane.head.graph.describe((FZ, PZ))
    assert pane.trend.density[-1] == passed.sum() / 56 and np.isnan(pane.trend.density[-30])
    assert set(list(pane.trend.hubs)[:2]) == {"Fz", "Pz"}
    assert set(np.argsort(pane.power.scalp.values)[-2:]) == {FZ, PZ}
    assert (THETA, THETA) in pane.pair_card.comodulogram.passed


def test_each_reason_for_an_empty_graph_is_told_apart(shown, snapshots):
    pane = shown(ConnectivityPane(), snapshots[10])
    filling = pane.head.graph
    assert numbers_in(filling.absence) == [9] and filling.progress == pytest.approx(6 / 15)
    assert not pane.head.edges and not pane.save.isEnabled()
    pane.bar.ask(Against.REST)
    resting = shown(pane, snapshots[10]).head.graph
    assert resting.progress is None and not resting.table
    pane.bar.ask(Against.CHANCE)
    pick(pane.bar.variant_box, "beta1")
    empty = shown(pane, snapshots[40]).head.graph
    assert not pane.head.edges and not empty.table["passed"].any() and pane.save.isEnabled()
    assert len({"", filling.absence, resting.absence, empty.absence}) == 4


def test_the_raw_view_is_one_click_away_and_says_that_it_is_untested(qtbot, shown, snapshots):
    pane = shown(ConnectivityPane(), snapshots[40])
    qtbot.mouseClick(pane.bar.questions[Against.NOTHING], Qt.LeftButton)
    assert "untested" in shown(pane, snapshots[40]).finding.text().lower()
    assert len(pane.head.edges) == 28
    assert pane.head.graph.values[FZ, PZ] == snapshots[40].frame.mean_iplv[THETA, FZ, PZ]


def test_a_change_since_rest_is_drawn_with_its_sign(shown, snapshots):
    pane = shown(ConnectivityPane(), snapshots[40])
    pane.bar.ask(Against.REST)
    pick(pane.bar.measure_box, "coherence")
    graph = shown(pane, snapshots[40]).head.graph
    assert set(pane.head.edges[-1]) == {FZ, PZ} and graph.values[FZ, PZ] > 0.3
    assert "change" in pane.power.title.text() and pane.power.scalp.values[FZ] > 5
    assert false_alarm_percent("changed_coherence") in pane.caveat.text()
    assert false_alarm_percent("changed_band_power") in pane.power.rate.text()
    assert pane.power.rate.isVisible()


@pytest.mark.parametrize("against", Against)
def test_every_measure_on_offer_can_be_drawn_in_every_layout(shown, snapshots, against):
    pane = shown(ConnectivityPane(), snapshots[40])
    pane.bar.ask(against)
    for index, measure in enumerate(measures_for(against)):
        pick(pane.bar.measure_box, measure.name)
        pane.lay_out(index % 3)
        graph = shown(pane, snapshots[40]).drawing.graph
        assert pane.title.text().startswith(measure.title)
        if test := pane.figure.view.test:
            passed = getattr(snapshots[40].frame, test)
            passed, drawn = passed[THETA] if passed.ndim == 3 else passed, np.isfinite(graph.values)
            np.testing.assert_array_equal(drawn | drawn.T, passed | passed.T)


def test_a_new_measure_is_offered_without_an_edit_here(shown, snapshots, monkeypatch):
    for name, axes, formula in (
        ("mean_plv", PER_PAIR, lambda plv: plv.mean(axis=0)),
        ("reach", ("channel",), lambda plv: plv.mean(axis=(0, 1))),
    ):
        measure = Measure(name, axes, "New.", formula=formula, inputs=("plv",), title=name.title())
        monkeypatch.setitem(MEASURES, name, measure)
    pane, frame = ConnectivityPane(), snapshots[40].frame
    pane.bar.ask(Against.NOTHING)
    pick(pane.bar.measure_box, "mean_plv")
    pick(pane.power.measure_box, "reach")
    assert shown(pane, snapshots[40]).head.graph.values[1, 2] == frame.mean_plv[1, 2]
    np.testing.assert_array_equal(pane.power.scalp.values, frame.reach)
    assert {"mean_plv", "reach"} <= set(shown_measures())


def test_a_stray_edge_or_a_fast_band_does_not_take_the_picture_over(snapshots):
    def band(against=Against.CHANCE, **edges):
        degrees = np.zeros((28, len(NAMES)))
        for name, count in edges.items():
            degrees[snapshots[40].frame.mode_names.index(name), :2] = count
        view = GraphView(against, MEASURES["coherence"])
        return fullest_band(replace(snapshots[40], degrees=({view.test: degrees},)), view, "alpha2")

    assert band(theta=1) == band(alpha2=6, theta=7) == band(alpha2=3, gamma=20) == "alpha2"
    assert (band(alpha2=2, theta=7), band(gamma=7)) == ("theta", "gamma")
    assert (band(Against.REST, theta=1), band(Against.REST)) == ("theta", "alpha2")


def test_edges_fade_and_a_near_tie_does_not_flicker():
    def graph(first, second):
        values = np.full((3, 3), np.nan)
        values[0, 1], values[0, 2] = first, second
        return Graph(("a", "b", "c"), values, values, Scale(0, 1))

    assert graph(0.5, 0.52).strongest(1, drawn=[(0, 1)]) == [(0, 1)]
    assert graph(0.5, 0.7).strongest(1, drawn=[(0, 1)]) == [(0, 2)]
    fading = FadingEdges()
    fading.aim(graph(0.5, 0.7), [(0, 1)], at_once=True)
    fading.aim(graph(0.5, 0.7), [(0, 2)], at_once=False)
    assert fading.advance(0.3)
    assert [0.3 < edge.opacity < 0.9 for edge in fading.edges.values()] == [True, True]
    fading.advance(2)
    assert [(edge.pair, edge.opacity) for edge in fading.edges.values()] == [((0, 2), 1)]
    assert not fading.advance(1)


def test_a_pair_is_picked_in_the_matrix_or_on_the_head(qtbot, shown, snapshots):
    pane = shown(ConnectivityPane(), snapshots[40])

    def title_after(*points):
        shown(pane, snapshots[40])
        for point in points:
            qtbot.mouseClick(pane.drawing, Qt.LeftButton, pos=point().toPoint())
        return shown(pane, snapshots[40]).pair_card.title.text()

    assert title_after(lambda: pane.head.place(1), lambda: pane.head.place(7)) == "F7 and O2"
    pane.edge_box.setValue(1)
    assert title_after(lambda: QPointF(*pane.head.paths([(FZ, PZ)])[0, 5])) == "Fz and Pz"
    pane.lay_out(2)
    assert title_after(lambda: pane.matrix.cell((4, 2)).center()) == "C4 and F8"
    card, frame = pane.pair_card, snapshots[40].frame
    drawn = card.comodulogram.values[frame.band_names.index("gamma"), THETA]
    assert drawn == abs(frame.window_iplv[frame.mode_names.index("theta-gamma"), 4, 2])
    assert card.history.numbers == [modes[4, 2] for modes in snapshots[40].mode_history]


def test_a_graph_is_saved_with_its_table_and_replaces_nothing(shown, snapshots, tmp_path):
    pane = shown(ConnectivityPane(), snapshots[40])
    (tmp_path / "graph.csv").write_text("mine")
    figure = pane.figure
    path = write_figure(tmp_path / "graph.svg", figure.picture(".svg", pane.font()), figure.table())
    assert path.name == "graph-2.svg" and (tmp_path / "graph.csv").read_text() == "mine"
    texts = {text.strip() for text in ElementTree.parse(path).getroot().itertext()}
    assert {*NAMES, pane.title.text()} <= texts
    rows = list(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))
    (ours,) = [row for row in rows if (row["row"], row["column"]) == ("Fz", "Pz")]
    assert len(rows) == 56 and (ours["band"], ours["passed"]) == ("theta", "1")
    assert float(ours["value"]) > 0.5 and float(ours["p"]) < 1e-6

    empty = replace(figure, graph=graph_of(snapshots[40], replace(figure.view, variant="beta1")))
    first, second = (QImage.fromData(f.picture(".png", pane.font())) for f in (figure, empty))
    assert first.width() == 1800 and first != second


def test_a_click_on_the_overview_asks_for_its_graph(qtbot, shown, snapshots):
    overview = shown(OverviewGraphs(), snapshots[40], (680, 450))
    with qtbot.waitSignal(overview.opened) as opened:
        qtbot.mouseClick(overview.changed.head, Qt.LeftButton)
    assert opened.args == [GraphView(Against.REST, MEASURES["coherence"], "theta")]


@pytest.fixture(scope="module")
def mostly_flat():
    names = HEADSETS["biosemi-64"].electrodes
    x = 10 * noise(64, 3)
    x[:48] = 1
    return snapshots_of(x, names)[3]


def test_names_stay_readable_in_a_window_of_1280_by_720(shown, mostly_flat):
    def snapshot(names):
        return replace(mostly_flat, frame=None, channel_names=names, mode_history=(), degrees=())

    names = HEADSETS["epoc"].electrodes
    overview = shown(OverviewGraphs(), snapshot(names), (680, 450))
    assert set(overview.changed.head.named) == set(names) and len(names) == 14
    names = mostly_flat.channel_names
    assert len(shown(overview, snapshot(names)).coupled.head.named) > 55
    assert {"Cz", "O1", "Fp2", "T7"} <= set(overview.changed.head.named)
    pane = shown(ConnectivityPane(), snapshot(names))
    assert pane.drawing is pane.circle and set(pane.circle.named) == set(names)
    angles = dict(zip(names, circle_layout(names)[0], strict=True))
    assert angles["O1"] < angles["C3"] < angles["Fp1"] < 0 < angles["Fp2"] < angles["O2"]
    assert np.diff(sorted(angles.values())).min() > 0.07


def test_the_list_of_faults_is_never_cut_short(shown, mostly_flat):
    pane = shown(SignalPane(), mostly_flat)
    assert re.findall(r"\w+", pane.summary.text())[1:49] == list(mostly_flat.channel_names[:48])
    assert pane.summary.heightForWidth(pane.summary.width()) <= pane.faults.viewport().height()
