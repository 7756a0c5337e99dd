"""The real window, over real LSL."""

import errno
import os
from dataclasses import replace

import numpy as np
import psutil
import pytest
import pyxdf
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QImage
from PyQt5.QtWidgets import QPlainTextEdit

from affectscope.gui.app import run_window
from affectscope.gui.connectivity.choice import DRIVERS
from affectscope.live.options import RunOptions
from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.core.errors import InputError
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.recording import Marker
from affectscope.replay.simulator.dataset import demo_recording
from tests.affectscope.gui.user import EIGHT, headset, numbers_in, texts_in, unique_name

OFF_DIAGONAL = ~np.eye(len(EIGHT), dtype=bool)


@pytest.fixture
def source():
    with headset() as playing:
        yield playing


@pytest.fixture
def user(source, open_window):
    user = open_window(RunOptions(source.name, DEMO_PATH))
    user.wait_for("ok")
    return user


def paused_on_connectivity(user):
    user.wait(lambda: user.state == "ok" and user.dashboard.snapshot.frame.clean_seconds > 12)
    user.controls.pause.click()
    user.press(Qt.Key_3)
    return user.dashboard.connectivity, user.dashboard.snapshot


def test_it_shows_the_answer_the_true_rating_and_the_models_credentials(user):
    user.wait(lambda: user.dashboard.summary.headline.text().endswith("valence"))
    pane, snapshot = user.dashboard.summary, user.dashboard.snapshot
    result, card = snapshot.result, user.dashboard.model_card
    words = {"H": "high", "L": "low"}
    arousal, valence = words[result.quadrant[0]], words[result.quadrant[2]]
    assert pane.headline.text().lower() == f"{arousal} arousal, {valence} valence"
    assert [bar.probability for bar in pane.probabilities.bars] == list(
        result.probabilities.values()
    )
    assert snapshot.true_rating is not None
    assert texts_in(pane.timeline)[-1].startswith("trial rated")
    assert "128 Hz" in user.dashboard.status.figures.text()
    score = user.window.run.layout.scores["plain"]["valence"]["balanced_accuracy"]
    for key in (Qt.Key_1, Qt.Key_2, Qt.Key_3, Qt.Key_4):
        user.press(key)
        assert card.badge.isVisible() and card.scores.isVisible() and card.more.isVisible()
    assert user.dashboard.page == "Signal"
    shown = " ".join(card.scores.text().split())
    assert f"Valence {score:.0%}" in shown and "chance 50%" in shown
    assert card.height() < 3 * card.scores.fontMetrics().lineSpacing()
    user.click(card.more)
    details = card.findChild(QPlainTextEdit).toPlainText()
    origin = user.window.run.model.provenance
    assert all(text in details for text in (origin.data, "Quadrant", *origin.notes))


def test_the_keys_step_through_the_graphs(user):
    pane, snapshot = paused_on_connectivity(user)
    frame, band = snapshot.frame, snapshot.frame.mode_names.index("alpha2")
    user.press(Qt.Key_U)
    pane.bar.variant_box.setCurrentIndex(pane.bar.variant_box.findData("alpha2"))
    user.dashboard.hold()
    expected = [
        frame.mean_iplv[band], frame.iplv[band], frame.dominant_mode, frame.flexibility, frame.cse,
        frame.plv[band], frame.coherence[band], frame.correlation[band],
        snapshot.drivers["valence"],
    ]  # fmt: skip
    pictures = []
    for values in expected:
        np.testing.assert_allclose(pane.head.graph.values[OFF_DIAGONAL], values[OFF_DIAGONAL])
        assert len(pane.head.edges) == pane.edge_box.value()
        picture = pane.head.grab().toImage()
        assert picture not in pictures
        pictures.append(picture)
        user.press(Qt.Key_M)

    before = frame.mode_names.index(pane.figure.view.variant)
    user.press(Qt.Key_BracketRight)
    assert pane.figure.view.variant == frame.mode_names[before + 1]
    edges = len(pane.head.edges)
    user.press(Qt.Key_Minus)
    assert len(pane.head.edges) == edges - 5
    user.press(Qt.Key_M, Qt.ShiftModifier)
    assert pane.bar.measure is DRIVERS
    user.press(Qt.Key_L)
    assert pane.drawing is pane.circle

    user.press(Qt.Key_1)
    user.click(user.dashboard.graphs.coupled.head)
    assert (user.dashboard.page, pane.figure.view.test) == ("Connectivity", "significant_iplv")
    assert user.dashboard.snapshot is snapshot
    user.press(Qt.Key_Space)
    user.wait_for_signal(1)


def test_a_baseline_greys_the_answer_and_then_allows_changes_to_be_saved(user, tmp_path):
    pane = user.dashboard.connectivity
    user.press(Qt.Key_D)
    assert "Baseline" in pane.head.graph.absence and not pane.save.isEnabled()
    pane.bar.window_box.setValue(10)
    user.press(Qt.Key_1)
    user.controls.baseline_seconds = 30
    user.click(user.controls.baseline)
    user.wait_for("baseline")
    assert "baseline" in user.dashboard.summary.headline.text()
    assert {bar.probability for bar in user.dashboard.summary.probabilities.bars} == {None}

    user.press(Qt.Key_3)
    user.wait(lambda: pane.save.isEnabled() and numbers_in(pane.head.graph.finding)[-1] == 10)
    user.click(pane.save)
    user.choose_file(tmp_path / "graph.png")
    user.wait(lambda: "graph.png" in user.controls.notice.text())
    assert not QImage(str(tmp_path / "graph.png")).isNull()
    assert (tmp_path / "graph.csv").read_text().count("changed_iplv") == OFF_DIAGONAL.sum()


def test_a_lost_stream_is_reported_and_regained(user, source):
    source.stop()
    user.wait_for("stalled")
    assert {bar.probability for bar in user.dashboard.summary.probabilities.bars} == {None}
    assert source.name in user.dashboard.summary.detail.text()
    with headset(source.name):
        user.wait_for("ok")
        valence = user.dashboard.snapshot.result.valence
        assert f"{valence:.1f}" in user.dashboard.summary.detail.text()
        user.wait(lambda: user.dashboard.summary.headline.text().endswith("valence"))


def test_recording_and_pictures_never_replace_a_file(user, tmp_path):
    for name in ("take.xdf", "take.png"):
        (tmp_path / name).write_text("mine")
    user.click(user.controls.record)
    user.choose_file(tmp_path / "take.xdf")
    user.wait(user.controls.record.isChecked)
    user.wait_for_signal(8)
    user.click(user.controls.record)
    user.wait(lambda: "take-2.xdf" in user.controls.notice.text())
    assert not user.controls.record.isChecked()
    streams, _ = pyxdf.load_xdf(str(tmp_path / "take-2.xdf"))
    (eeg,) = [stream for stream in streams if stream["info"]["type"] == ["EEG"]]
    n_samples, n_columns = eeg["time_series"].shape
    assert n_samples >= 128 and n_columns == len(EIGHT)

    user.click(user.controls.picture)
    user.choose_file(tmp_path / "take")
    user.wait(lambda: "take-2.png" in user.controls.notice.text())
    assert QImage(str(tmp_path / "take-2.png")).size() == user.window.size()
    assert {(tmp_path / name).read_text() for name in ("take.xdf", "take.png")} == {"mine"}


def test_a_full_disk_is_reported_and_the_run_goes_on(user, tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    user.click(user.controls.record)
    user.choose_file(tmp_path / "take.xdf")
    user.wait(user.controls.record.isChecked)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        user.wait(lambda: "take.xdf" in user.controls.notice.text())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert os.strerror(errno.EFBIG) in user.controls.notice.text()
    assert not user.controls.record.isChecked()
    user.wait_for_signal(1)


def test_closing_leaves_no_thread_or_process_and_ends_the_recording(source, open_window, tmp_path):
    children = set(psutil.Process().children(recursive=True))
    user = open_window(RunOptions(source.name, DEMO_PATH, record=tmp_path / "run.xdf"))
    user.wait_for("ok")
    assert user.controls.record.isChecked() and user.new_threads()
    user.press(Qt.Key_Q, Qt.ControlModifier)
    assert not user.window.isVisible()
    assert user.new_threads() == set()
    assert set(psutil.Process().children(recursive=True)) <= children
    assert all("footer" in stream for stream in pyxdf.load_xdf(str(tmp_path / "run.xdf"))[0])


def test_waiting_for_a_stream_can_be_cancelled(open_window):
    user = open_window(RunOptions(unique_name(), DEMO_PATH))
    user.click(user.window.cancel_button)
    assert user.window.currentWidget() is user.start_page
    user.window.close()
    assert user.window.error is None and user.new_threads() == set()


def test_a_flat_electrode_and_a_marker_are_shown_as_they_are(open_window):
    recording = demo_recording(EIGHT)
    recording.data[EIGHT.index("C3")] = 40
    recording = replace(recording, markers=(Marker(4.0, "<b>go</b> & see"),))
    with FakeHeadset(recording, unique_name(), speed=8, loop=True) as source:
        user = open_window(RunOptions(source.name, DEMO_PATH))
        user.wait(lambda: texts_in(user.dashboard.summary.timeline) == ["<b>go</b> & see"])
        user.press(Qt.Key_4)
        assert "C3" in user.dashboard.signal.summary.text()
        assert user.dashboard.signal.quality.grades[EIGHT.index("C3")] == "poor"
        assert sorted(user.dashboard.signal.traces.names) == sorted(EIGHT)
        scale = user.dashboard.signal.traces.row_uv
        user.press(Qt.Key_Minus)
        assert user.dashboard.signal.traces.row_uv > scale


def test_a_run_from_the_command_line_ends_by_itself_or_raises(qapp, source, tmp_path):
    run_window(RunOptions(source.name, DEMO_PATH, seconds=3, record=tmp_path / "short.xdf"))
    streams, _ = pyxdf.load_xdf(str(tmp_path / "short.xdf"))
    assert 3 * 128 in [len(stream["time_stamps"]) for stream in streams]
    with pytest.raises(InputError, match=r"absent\.model"):
        run_window(RunOptions(source.name, tmp_path / "absent.model"))
