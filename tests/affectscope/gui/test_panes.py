"""The panes on made-up snapshots, for the cases that a simulated run does not reach."""

from dataclasses import replace

import numpy as np
import pytest

from affectscope.gui.app import application
from affectscope.gui.connectivity.colours import Legend, Scale
from affectscope.gui.connectivity.graph import DriverGraphs, Graph
from affectscope.gui.connectivity.pane import ConnectivityPane
from affectscope.gui.emotion.circumplex import Circumplex, halo_radius
from affectscope.gui.emotion.pane import EmotionPane
from affectscope.gui.signal import SignalPane
from affectscope.gui.widgets import Paragraph
from affectscope.live.snapshot import Snapshot
from affectscope.realtime.core.settings import ALL_MODES
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.recognition.result import no_answer
from tests.affectscope.gui.user import numbers_in


def snapshot_of(names=("Fz", "Cz", "Pz"), state="ok", **answer):
    result = no_answer(20.0, state, None if state == "ok" else "Because.")
    result.update(answer)
    return Snapshot(
        result=result, frame=None, channel_names=names, modes=ALL_MODES, drivers={},
        results=(result,), markers=(), true_rating=None, traces=np.empty((len(names), 0)),
        mode_history=(), rate=128.0, latency_seconds=0.0, lost_samples=0, messages=(),
    )  # fmt: skip


@pytest.fixture
def shown(keep):
    application()

    def show(pane, snapshot):
        keep(pane)
        pane.resize(1000, 600)
        pane.show()
        pane.show_snapshot(snapshot)
        pane.grab()
        return pane

    return show


@pytest.mark.parametrize("axis", ["valence", "arousal"])
def test_a_model_of_one_axis_gets_two_halves(shown, axis):
    pane = EmotionPane(wide=False)
    pane.set_outputs((axis,), ())
    shown(pane, snapshot_of(**{axis: 3.0, f"p_high_{axis}": 0.25}))
    assert pane.headline.text() == f"Low {axis}"
    assert numbers_in(pane.detail.text())[0] == 3
    assert [bar.probability for bar in pane.probabilities.bars] == [0.25, 0.75]


def test_a_coin_toss_is_not_announced_as_an_answer(shown):
    pane = EmotionPane(wide=False)
    pane.set_outputs(("arousal",), ())
    shown(pane, snapshot_of(arousal=5.1, p_high_arousal=0.52))
    assert pane.headline.text() == "Unclear"
    assert "high arousal" in pane.detail.text()


def test_a_doubt_stands_beside_the_answer(shown):
    pane = EmotionPane(wide=False)
    pane.set_outputs(("arousal",), (), "Do not trust it.")
    shown(pane, snapshot_of(arousal=3.0, p_high_arousal=0.25))
    assert pane.detail.text().startswith("Do not trust it.")


def test_the_answer_says_what_it_rests_on_and_offers_the_check(shown):
    pane, answer = EmotionPane(wide=False), {"arousal": 3.0, "p_high_arousal": 0.25}
    shown(pane, snapshot_of(**answer, signals=["eeg"]))
    assert not any(word in pane.detail.text() for word in ("heart", "Cz", "check"))
    pane.show_snapshot(
        snapshot_of(**answer, signals=["eeg", "heart"], left_out=["Cz"], warning="!")
    )
    assert all(word in pane.detail.text() for word in ("heart", "Cz", "check"))


def test_a_model_of_labels_has_bars_and_no_plane(shown):
    pane, shares = EmotionPane(wide=True), {"<u>joy</u>": 0.7, "fear": 0.2, "rest": 0.1}
    pane.set_outputs((), tuple(shares))
    shown(pane, snapshot_of(label="<u>joy</u>", label_probabilities=shares))
    assert pane.headline.text() == "<u>joy</u>" and not pane.circumplex.isVisible()
    assert {bar.name: bar.probability for bar in pane.probabilities.bars} == shares


def test_the_estimate_is_drawn_at_its_rating_and_only_with_an_answer(shown):
    shares = {"HAHV": 0.05, "HALV": 0.05, "LAHV": 0.85, "LALV": 0.05}
    answer = {"valence": 7.0, "arousal": 2.0, "p_high_valence": 0.9, "p_high_arousal": 0.1}
    pane = shown(EmotionPane(True), snapshot_of(quadrant="LAHV", probabilities=shares, **answer))
    plane = pane.circumplex.plane
    x, y = plane.left() + plane.width() * 6 / 8, plane.bottom() - plane.height() / 8

    def colour():
        return pane.circumplex.grab().toImage().pixelColor(round(x), round(y))

    assert colour().name() == pane.probabilities.bars[2].colour
    pane.show_snapshot(snapshot_of(state="bad_signal"))
    assert max(colour().getRgb()[:3]) < 64
    assert (pane.headline.text(), pane.detail.text()) == ("Poor signal", "Because.")
    assert halo_radius(1) == 0 < halo_radius(0.9) < halo_radius(0.5)


def test_a_stream_that_stalls_before_its_first_update_can_be_drawn(shown):
    snapshot = snapshot_of(HEADSETS["biosemi-64"].electrodes, "stalled")
    graph = shown(ConnectivityPane(), snapshot).drawing.graph
    assert graph.absence and np.isnan(graph.values).all()
    signal = shown(SignalPane(), snapshot)
    assert signal.summary.text() and not signal.quality.grades
    seen = set(signal.traces.names)
    assert len(seen) < 64
    for _ in range(3):
        signal.scroll_bar.triggerAction(signal.scroll_bar.SliderPageStepAdd)
        signal.show_snapshot(snapshot)
        seen |= set(signal.traces.names)
    assert seen == set(snapshot.channel_names)


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        (Scale(0, 1), [(1, 2), (1, 0)]),
        (Scale(1, 0), [(0, 1), (0, 2)]),
        (Scale(-1, 1), [(1, 0), (0, 2)]),
    ],
)
def test_the_strongest_edges_follow_the_scale_and_the_direction(scale, expected):
    values = np.array([[np.nan, 0.1, -0.9], [0.8, np.nan, 0.5], [0.2, np.nan, np.nan]])
    assert Graph(("a", "b", "c"), values, scale.strength(values), scale).strongest(2) == expected


def test_the_scale_of_the_drivers_does_not_jump():
    graphs, pushes = DriverGraphs(), np.ones((3, 3))
    before = graphs.graph_of(replace(snapshot_of(), drivers={"arousal": pushes}), "arousal")
    after = graphs.graph_of(replace(snapshot_of(), drivers={"arousal": 3 * pushes}), "arousal")
    assert 1 < after.scale.strongest / before.scale.strongest < 1.1
    assert graphs.graph_of(snapshot_of(), "").absence and not after.absence


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        (Circumplex, lambda drawing: drawing.resize(500, 400)),
        (Circumplex, lambda drawing: setattr(drawing, "greyed", ("valence",))),
        (Circumplex, lambda drawing: setattr(drawing, "axes", ("arousal",))),
        (Legend, lambda drawing: drawing.show_scale(Scale(0, 1), ALL_MODES)),
    ],
)
def test_a_drawing_keeps_nothing_of_what_it_showed_before(keep, kind, change):
    application()
    used, fresh = kind(), kind()
    for drawing in (used, fresh):
        keep(drawing)
        drawing.resize(300, 300)
        if kind is Circumplex:
            drawing.show_snapshot(snapshot_of(state="bad_signal"))
    before = used.grab().toImage()
    change(used)
    change(fresh)
    assert used.grab().toImage() == fresh.grab().toImage() != before


def test_a_paragraph_is_one_line_and_keeps_a_number_with_its_unit(qtbot):
    application()
    text = "last 30\N{NO-BREAK SPACE}s"
    assert Paragraph(f" In\n\tthe  {text} ").text() == f"In the {text}"
