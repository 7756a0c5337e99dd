import threading

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QImage

from affectscope.calibration.options import CalibrationOptions
from affectscope.calibration.progress import Calibration
from affectscope.gui.calibration.trials import CalibrationWindow
from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.models.file import load_model
from affectscope.recognition.result import no_answer
from affectscope.training.data.manifest import read_manifest
from tests.affectscope.calibration.wearer import RATINGS, InstantRun, Wearer

PATIENCE = 120_000


@pytest.fixture
def open_window(qtbot, keep):
    def opened(run, folder=None, **choices):
        options = folder and CalibrationOptions(folder, None, 8, 15, 15, **choices)
        window = CalibrationWindow(run, options and Calibration(options))
        keep(window)
        with qtbot.waitActive(window, timeout=PATIENCE):
            window.show()
            window.activateWindow()
        return window

    return opened


def wait_until_visible(qtbot, widget):
    qtbot.waitUntil(widget.isVisible, timeout=PATIENCE)


def test_the_keyboard_leads_from_the_first_page_to_a_model(qtbot, open_window, tmp_path):
    chosen = []
    with Wearer() as wearer, LiveRun(RunOptions(wearer.name)) as run:
        window = open_window(run)
        window.use_model.connect(chosen.append)
        qtbot.keyClick(window, Qt.Key_Return)
        assert "Choose a folder" in window.notice.text()
        window.setup.folder.setText(str(tmp_path))
        window.setup.trials.setText("8")
        window.setup.seconds.setText("16")
        qtbot.keyClick(window, Qt.Key_Return)

        steps = window.calibration.steps_left()
        for step in steps:
            wait_until_visible(qtbot, window.stage.start)
            assert window.stage.prompt.text() == step.prompt
            qtbot.keyClick(window, Qt.Key_Space)
            wearer.feel(step.quadrant, step.seconds + 3)
            if not step.is_rest:
                wait_until_visible(qtbot, window.rating)
                assert not window.rating.keep.isEnabled()
                qtbot.keyClicks(window, "{}{}".format(*RATINGS[step.quadrant]))
                save = Qt.Key_Space if step.number % 2 else Qt.Key_Return
                qtbot.keyClick(window.focusWidget() or window, save)
        wait_until_visible(qtbot, window.result.more)
        assert "held-out trials" in window.result.details.text()

        window.result.use.click()
        assert not window.isVisible()
        assert not run.wait(0)
    assert load_model(chosen[0]).provenance.trials == 8
    rated = [(row.valence, row.arousal) for row in read_manifest(tmp_path / "manifest.csv")[1:]]
    assert rated == [RATINGS[step.quadrant] for step in steps[1:]]


def test_cancelling_or_closing_leaves_no_half_recording(qtbot, open_window, tmp_path):
    window = open_window(InstantRun(seconds=8), tmp_path)
    for end in (lambda: qtbot.keyClick(window, Qt.Key_Escape), window.close):
        window.stage.start.click()
        assert (tmp_path / "rest.xdf").exists()
        end()
        assert [path.name for path in tmp_path.iterdir()] == ["calibration.json"]


def test_a_poor_rest_can_be_recorded_again(qtbot, open_window, tmp_path):
    window = open_window(InstantRun(results=[no_answer(1, "bad_signal", "O1 is flat.")]), tmp_path)
    window.stage.start.click()
    wait_until_visible(qtbot, window.rating)
    assert "O1 is flat." in window.notice.text()
    qtbot.keyClick(window, Qt.Key_R)
    assert window.stage.start.isVisible()
    assert window.calibration.steps_left()[0].is_rest


def test_pictures_are_shown_and_clips_are_played(qtbot, open_window, tmp_path, monkeypatch):
    played = []
    monkeypatch.setattr("click.launch", lambda file: played.append(file) or 0)
    picture = QImage(40, 30, QImage.Format_RGB32)
    picture.fill(QColor("red"))
    for number in range(7):
        picture.save(str(tmp_path / f"{number}.png"))
    (tmp_path / "clip.mp4").touch()
    window = open_window(InstantRun(), tmp_path / "out", stimuli=tmp_path)
    window.stage.start.click()

    for step in window.calibration.plan.steps()[1:]:
        wait_until_visible(qtbot, window.stage.start)
        assert not window.stage.picture.isVisible()
        if step.stimulus.name == "0.png":
            step.stimulus.write_text("damaged")
            window.stage.start.click()
            assert "cannot be shown" in window.notice.text()
            picture.save(str(step.stimulus))
        window.stage.start.click()
        middle = window.grab().toImage().pixelColor(window.rect().center())
        assert (middle == QColor("red")) == (step.stimulus.suffix == ".png")
        wait_until_visible(qtbot, window.rating)
        qtbot.keyClicks(window, "77")
        window.rating.keep.click()
    assert played == [str(tmp_path / "clip.mp4")]

    qtbot.waitUntil(lambda: "No model" in window.result.headline.text(), timeout=PATIENCE)
    assert "trials are saved" in window.result.details.text()


def test_more_trials_can_be_added_and_closing_ends_the_training(qtbot, open_window, tmp_path):
    def rate_until_training(ratings):
        while not window.result.isVisible():
            wait_until_visible(qtbot, window.stage.start)
            window.stage.start.click()
            wait_until_visible(qtbot, window.rating)
            qtbot.keyClicks(window, ratings)
            window.rating.keep.click()

    threads = set(threading.enumerate())
    window = open_window(InstantRun(), tmp_path)
    window.stage.start.click()
    rate_until_training("88")
    wait_until_visible(qtbot, window.result.more)
    window.result.more.click()
    rate_until_training("22")
    window.close()
    assert window.calibration.trials_done == 16
    assert set(threading.enumerate()) <= threads
