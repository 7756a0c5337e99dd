"""Rated trials in the window. Rounds are in test_rounds.py."""

import threading

import pytest
from PyQt5.QtCore import Qt

from affectscope.calibration.protocol import RATED, CalibrationOptions
from affectscope.gui.background import Background
from affectscope.gui.calibration.view import CalibrationView
from affectscope.live.options import RunOptions
from affectscope.recognition.result import no_answer
from affectscope.training.data.manifest import read_manifest
from tests.affectscope.calibration.wearer import RATINGS, EndlessRun, InstantRun, Wearer

PATIENCE = 120_000
GOOD = [no_answer(1, "ok", None)]


@pytest.fixture
def show(qtbot):
    return lambda widget: qtbot.waitUntil(widget.isVisible, timeout=PATIENCE)


@pytest.fixture
def begin(qtbot, keep, show, tmp_path):
    """Opens the view alone, on a run without LSL, and leaves it at the first block."""
    background = Background(None)
    view = CalibrationView(background)

    def begun(folder=tmp_path, stimuli=None, results=GOOD, run=None):
        keep(view)
        view.attach(run or EndlessRun(results=results))
        view.open(CalibrationOptions(RATED, None, folder, stimuli, None, 8, 15, 15))
        with qtbot.waitActive(view, timeout=PATIENCE):
            view.show()
            view.activateWindow()
        view.intro.start.click()
        show(view.stage.start)
        return view, background

    yield begun
    view.attach(None)
    background.close()


def test_the_keyboard_leads_from_the_first_page_to_a_running_model(open_window, tmp_path):
    with Wearer() as wearer:
        user = open_window(RunOptions(wearer.name), CalibrationOptions())
        view, folder = user.window.calibration, tmp_path / "sam"
        user.click(view.intro.kinds[RATED])
        user.click(view.intro.start)
        user.wait(view.notice.text)
        assert view.engine is None
        for name, text in {"folder": str(folder), "trials": "8", "trial_seconds": "16,5"}.items():
            view.intro.fields[name].setText(text)
        user.click(view.intro.start)
        user.wait(lambda: view.engine)
        rest, *trials = view.engine.protocol.blocks_left()
        user.press(Qt.Key_Space)
        for block in (rest, *trials):
            user.wait(lambda: view.stage.prompt.text() == block.prompt)  # noqa: B023
            wearer.feel(block.quadrant, block.seconds)
            if block is not rest:
                user.wait(view.rating.isVisible)
                assert not view.rating.keep.isEnabled()
                user.qtbot.keyClicks(user.window, "{}{}".format(*RATINGS[block.quadrant]))
                user.press(Qt.Key_Space if block.number % 2 else Qt.Key_Return)
        user.wait(lambda: view.outcome and user.window.run)
        assert user.window.run.options.model == view.outcome.path == folder / "personal.model"
    assert (view.outcome.model.provenance.trials, trials[0].seconds) == (8, 3 + 16.5)
    rated = [(row.valence, row.arousal) for row in read_manifest(folder / "manifest.csv")[1:]]
    assert rated == [RATINGS[trial.quadrant] for trial in trials]


def test_stopping_or_closing_leaves_no_half_recording(qtbot, begin, tmp_path):
    view, _ = begin(run=InstantRun(seconds=8, results=GOOD))
    for end in (lambda: qtbot.keyClick(view, Qt.Key_Escape), lambda: view.attach(None)):
        view.stage.start.click()
        assert (tmp_path / "sitting-01.xdf").exists()
        end()
        assert [path.name for path in tmp_path.iterdir()] == ["calibration.json"]


def test_a_poor_rest_can_be_recorded_again(qtbot, begin, show):
    view, _ = begin(results=[no_answer(1, "bad_signal", "O1 is flat.")])
    view.stage.start.click()
    show(view.rating)
    assert "O1 is flat." in view.notice.text()
    qtbot.keyClick(view, Qt.Key_R)
    assert [block.kind for block in view.engine.blocks[:3]] == ["rest", "rest", "trial"]


def test_ratings_that_cannot_be_saved_stay_until_they_can(qtbot, begin, show, tmp_path):
    view, _ = begin()
    view.stage.start.click()
    qtbot.keyClicks(view, "27")
    manifest = tmp_path / "manifest.csv"
    rows = manifest.read_bytes()
    manifest.write_text("damaged")
    view.rating.keep.click()
    assert view.rating.isVisible() and "manifest.csv" in view.notice.text()
    manifest.write_bytes(rows)
    view.rating.keep.click()
    assert [(row.valence, row.arousal) for row in read_manifest(manifest)[1:]] == [(2, 7)]


def test_more_trials_can_be_added_and_closing_ends_the_training(qtbot, begin, show, tmp_path):
    def rate_until_training(ratings):
        while not view.result.isVisible():
            qtbot.keyClicks(view, ratings)
            view.rating.keep.click()

    threads = set(threading.enumerate())
    view, background = begin()
    view.stage.start.click()
    rate_until_training("88")
    qtbot.waitUntil(view.result.more.isEnabled, timeout=PATIENCE)
    view.result.more.click()
    view.intro.start.click()
    show(view.stage.start)
    view.stage.start.click()
    rate_until_training("22")
    background.close()
    assert len(read_manifest(tmp_path / "manifest.csv")) == 1 + 16
    assert set(threading.enumerate()) <= threads
