"""From the start page into a run, and back."""

from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QLabel

from affectscope.gui.start.sources import BoardDialog
from affectscope.live.options import RunOptions
from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.source.info import Hints
from affectscope.replay.simulator.dataset import demo_recording
from tests.affectscope.gui.user import EIGHT, headset, unique_name


def test_streams_come_and_go_and_unlabelled_channels_are_named_once(open_window):
    user, name = open_window(), f"<i>{unique_name()}</i>"
    page = user.start_page
    with headset(name, imitate="openbci-8"):
        user.select_source(name)
        user.wait(lambda: "no labels" in page.reading.text())
        assert "--" not in page.reading.text() and not page.start_button.isEnabled()
        user.qtbot.keyClicks(page.form.channels, ", ".join(EIGHT))
        user.click(page.model_button)
        user.choose_file(DEMO_PATH)
        user.wait(page.start_button.isEnabled)
        assert page.montage.channel_names == EIGHT
        assert "SIMULATED" in page.about_model.toPlainText()
        user.click(page.start_button)
        user.wait_for("ok")
        assert user.dashboard.snapshot.channel_names == EIGHT
        assert user.dashboard.status.message.text().startswith(f"Stream {name!r}")
        assert {label.textFormat() for label in user.dashboard.findChildren(QLabel)} == {
            Qt.PlainText
        }
        assert "<i>" not in user.dashboard.status.message.toolTip()
        user.window.close()

        page = open_window().start_page
        user.wait(lambda: page.sources.source.title == name and page.start_button.isEnabled())
        assert page.form.hints().channels == EIGHT
        assert page.model_box.currentData() == str(DEMO_PATH)
    user.wait(lambda: name not in [source.title for source in page.sources.sources])


def test_the_demo_starts_and_stops(open_window):
    user = open_window()
    user.select_source("Demo")
    page = user.start_page
    user.wait(page.start_button.isEnabled)
    about = page.about_model.toPlainText()
    assert "SIMULATED" in about and "starter" not in about.lower()
    assert not page.model_box.isVisible()
    user.click(page.start_button)
    user.wait(lambda: user.state)
    assert user.dashboard.model_card.badge.isVisible()
    user.click(user.window.stop_button)
    assert user.window.currentWidget() is user.start_page
    user.window.close()
    assert user.new_threads() == set()


def test_a_file_without_a_fitting_model_is_replayed_to_its_end(open_window, tmp_path):
    names, path = ("FC3", "FC4", "POz"), tmp_path / "three.csv"
    signal = demo_recording(names).data[:, : 6 * 128]
    np.savetxt(path, signal.T, delimiter=",", header=",".join(names), comments="")
    user = open_window()
    page = user.start_page
    user.click(page.file_button)
    user.choose_file(path)
    user.wait(lambda: "“Rate”" in page.reading.text())
    page.form.rate.setValue(128)
    user.click(page.start_button)
    user.wait_for("no_model")
    assert user.dashboard.model_card.scores.text() and user.dashboard.model_card.more.isHidden()
    user.wait(lambda: user.dashboard.graphs.power.scalp.channel_names == names)
    user.wait(lambda: "replay has ended" in user.dashboard.summary.detail.text())


def test_bad_files_are_explained_in_the_window(open_window, tmp_path):
    junk = tmp_path / "junk.edf"
    junk.write_text("not a recording, and not a model")
    with headset() as source:
        user = open_window()
        page = user.start_page
        user.select_source(source.name)
        page.set_model(junk)
        user.wait(lambda: "junk.edf" in page.about_model.toPlainText())
        assert not page.start_button.isEnabled()

        vanishing = tmp_path / "vanishing.model"
        vanishing.write_bytes(DEMO_PATH.read_bytes())
        page.set_model(vanishing)
        user.wait(page.start_button.isEnabled)
        vanishing.unlink()
        page.start_button.click()
        user.wait(lambda: "vanishing.model" in page.notice.text())
        assert user.window.currentWidget() is page and user.window.error is None

    user.click(page.file_button)
    user.choose_file(junk)
    user.wait(lambda: "junk.edf" in page.reading.text())
    assert not page.start_button.isEnabled()


def test_an_unlabelled_stream_from_the_command_line_is_named_in_the_window(open_window):
    with headset(imitate="openbci-8") as source:
        user = open_window(RunOptions(source.name, DEMO_PATH))
        page = user.start_page
        user.wait(lambda: page.sources.source.title == source.name)
        assert "no labels" in page.notice.text()
        page.form.headset.setCurrentIndex(page.form.headset.findData("openbci-8"))
        user.click(page.start_button)
        user.wait(lambda: user.state == "ok")
        assert user.window.error is None


def test_a_board_is_chosen_checked_and_remembered(open_window):
    pytest.importorskip("brainflow")
    user = open_window()
    page = user.start_page

    def choose(name):
        user.click(page.board_button)
        user.wait(lambda: any(dialog.isVisible() for dialog in page.findChildren(BoardDialog)))
        (dialog,) = [dialog for dialog in page.findChildren(BoardDialog) if dialog.isVisible()]
        dialog.board.setCurrentIndex(dialog.board.findData(name))
        user.click(dialog.choose)

    choose("cyton")
    user.wait(lambda: "needs its serial port" in page.reading.text())
    assert "--" not in page.reading.text() and not page.main_button.isEnabled()
    choose("synthetic")
    user.wait(page.calibrate_button.isEnabled)
    assert page.sources.source.board.name == "synthetic"
    user.click(page.calibrate_button)
    view = user.window.calibration
    user.wait(lambda: view.isVisible() and view.intro.start.isEnabled())
    assert user.window.run.wiring.sites == page.montage.channel_names
    user.window.close()
    assert open_window().start_page.sources.source.board.name == "synthetic"


def test_any_unit_can_be_typed(open_window):
    form = open_window().start_page.form
    for units in ("0.5uV", "mV", None):
        form.set_hints(Hints(units=units, stream="second"))
        assert form.hints() == Hints(units=units, stream="second")


def test_a_report_and_browsing_are_offered_when_a_recording_stops(
    open_window, tmp_path, monkeypatch
):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    (tmp_path / "run.html").write_text("mine")
    with headset(channels=EIGHT, speed=16) as source:
        user = open_window(RunOptions(source.name, DEMO_PATH, record=tmp_path / "run.xdf"))
        user.wait_for("ok")
        user.wait_for_signal(3)
        user.click(user.controls.record)
        user.click(user.controls.notice.second_offer)
        (browser,) = user.window.browsers
        user.wait(lambda: browser.browser and "ok" in browser.browser.course.states)
        assert browser.browser.analysis.model is user.window.run.model
        browser.close()
        user.click(user.controls.notice.offer)
        user.wait(lambda: opened)
        user.window.run.start_recording(tmp_path / "short.xdf")
        user.wait_for_signal(1)
        user.click(user.window.stop_button)
        user.wait(user.start_page.notice.offer.isVisible)
        assert "short.xdf" in user.start_page.notice.text()
    assert list(map(Path, opened)) == [tmp_path / "run-2.html"]
    assert "SIMULATED" in (tmp_path / "run-2.html").read_text(encoding="utf-8")
    assert (tmp_path / "run.html").read_text() == "mine"
