"""Quick calibration in the real window, by a wearer on real LSL who does what the screen says."""

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QImage
from PyQt5.QtWidgets import QLabel

from affectscope.calibration.blocks import PROMPTS
from affectscope.calibration.outcome import CheckVerdict
from affectscope.calibration.protocol import CHECK, QUADRANT, QUICK, RATED, CalibrationOptions
from affectscope.calibration.rounds import remembered_people
from affectscope.gui.emotion.circumplex import GREYED
from affectscope.live.options import RunOptions
from affectscope.replay.reading import read_recording
from tests.affectscope.calibration.wearer import RATE, RATINGS, Wearer, record_round, stored_blocks
from tests.affectscope.live.rig import Collector

QUADRANT_OF = {prompt: quadrant for quadrant, prompts in PROMPTS.items() for prompt in prompts}


def follow_prompts(user, do, blocks=8):
    """Start the round, and call `do` with each prompt on the screen and its seconds."""
    pages = user.window.calibration
    user.click(pages.intro.start)
    for number in range(blocks + 1):
        user.wait(lambda: pages.stage.isVisible() and pages.engine.block.number == number)  # noqa: B023
        do(pages.stage.prompt.text(), pages.engine.block.seconds)


def go_live(user):
    """Read the outcome, under which the new model starts. Return what collects its results."""
    pages, collector = user.window.calibration, Collector()
    user.wait(lambda: pages.outcome)
    user.wait(lambda: user.window.run)
    assert pages.result.isVisible() and user.window.run.options.model == pages.outcome.path
    user.window.run.add_output(collector)
    user.click(pages.result.done)
    return collector


def answers(user, wearer, collector, signal):
    """Play `signal`, and return the answers whose window lies within it."""
    start = collector.results[-1]["time"] if collector.results else 0
    end = start + signal.shape[1] / RATE - 1
    wearer.play(signal)
    user.wait(lambda: collector.results and collector.results[-1]["time"] >= end)
    return [r for r in collector.results if start + 13 < r["time"] <= end and r["state"] == "ok"]


def test_a_real_person_calibrates_and_their_third_round_is_told_apart(open_window, real_data):
    """It tests the path, on a person for whom the method works. It does not work for everyone."""

    def read(number, task):
        return read_recording(real_data / "sam40" / f"s07-{number}-{task}.edf")

    tasks = ("rest", "arithmetic")
    left = {task: np.hstack([read(1, task).data, read(2, task).data] * 2) for task in tasks}

    def do(prompt, seconds):
        task, count = tasks[prompt[0].isdigit()], round(seconds * RATE)
        wearer.play(left[task][:, :count])
        left[task] = left[task][:, count:]

    with Wearer(read(1, "rest").channel_names, is_idling=False) as wearer:
        user = open_window(RunOptions(wearer.name), CalibrationOptions(subject="sam07"))
        follow_prompts(user, do)
        collector = go_live(user)
        # Two rounds hold 50 s of each task, so they had to be played twice.
        view = user.window.calibration
        assert view.outcome.warnings["repeats"] in view.result.warnings.text()
        assert view.result.default is view.result.more
        rest, task = (answers(user, wearer, collector, read(3, name).data) for name in tasks)
    assert min(len(rest), len(task)) >= 20
    assert np.mean([result["p_high_arousal"] < 0.5 for result in rest]) >= 0.8
    assert np.mean([result["p_high_arousal"] > 0.5 for result in task]) >= 0.8


def test_a_quadrant_round_earns_both_axes(open_window):
    with Wearer(is_idling=False) as wearer:
        user = open_window(RunOptions(wearer.name), CalibrationOptions(QUADRANT))
        follow_prompts(user, lambda text, s: wearer.feel(QUADRANT_OF.get(text), s))
        collector = go_live(user)
        result = user.window.calibration.result
        assert user.window.calibration.outcome.causes == {}
        assert result.headline.text() == user.window.calibration.outcome.headline()
        assert list(result.curve.curves) == ["valence", "arousal"]
        for quadrant in PROMPTS:
            signal = wearer.person.signal(*RATINGS[quadrant], 18, take=10**6)
            assert {r["quadrant"] for r in answers(user, wearer, collector, signal)} == {quadrant}
        user.wait(lambda: user.state == "ok")
        assert user.dashboard.summary.circumplex.greyed == ()


def test_the_main_button_calibrates_and_a_returning_wearer_is_offered_the_check(open_window):
    name = "<b>Zoë</b> & co"
    with Wearer(is_idling=False) as wearer:
        user = open_window()
        page, pages = user.start_page, user.window.calibration
        user.select_source(wearer.name)
        user.wait(page.calibrate_button.isEnabled)
        assert page.calibrate_button.property("role") == "primary"
        user.press(Qt.Key_Return)
        user.wait(pages.intro.isVisible)
        assert pages.intro.kind == QUICK and not pages.intro.kinds[CHECK].isEnabled()
        user.qtbot.keyClicks(user.window.focusWidget(), "Al")
        assert pages.intro.options().subject == "Al"
        user.window.close()

        known = record_round(QUADRANT, lambda block: (5, RATINGS[block.quadrant][1]), subject=name)
        known.fit()
        user = open_window()
        page, pages = user.start_page, user.window.calibration
        user.select_source(wearer.name)
        assert page.model_box.currentText() == f"Model of {name}"
        assert page.main_button is page.start_button and "Check" in page.calibrate_button.text()
        user.click(page.calibrate_button)
        user.wait(pages.intro.isVisible)
        assert (pages.intro.name.currentText(), pages.intro.kind) == (name, CHECK)
        follow_prompts(user, lambda t, s: wearer.act((5, 8 if t[0].isdigit() else 2), s), 2)
        go_live(user)
        assert CheckVerdict.FITS.value in pages.result.details.text()
        assert len(known.person.round_files()) == 2 and pages.result.default is pages.result.done
        assert all(np.isfinite(head.values).all() for head in pages.result.maps.heads)
        assert {label.textFormat() for label in pages.findChildren(QLabel)} == {Qt.PlainText}

        wearer.act((5, 8), 25)
        pane = user.dashboard.summary
        user.wait(lambda: pane.headline.text() == "High arousal")
        assert pane.circumplex.greyed == ("valence",)
        assert user.dashboard.snapshot.frame.graphs.has_rest
        pages.intro.ask(CalibrationOptions(subject=name), ("TP9", "AF7", "AF8", "TP10"))
        assert (pages.intro.name.currentText(), pages.intro.kind) == ("", QUICK)
        assert pane.key.entries["valence"] == GREYED != pane.key.entries["arousal"]


def test_pictures_are_shown_and_closing_the_window_keeps_the_round(open_window, tmp_path):
    picture = QImage(40, 30, QImage.Format_RGB32)
    picture.fill(QColor("red"))
    for name in ("excited", "tense", "calm", "sad"):
        for number in (1, 2):
            picture.save(str(tmp_path / f"{name}{number}.png"))
    (tmp_path / "sad2.png").write_text("damaged")
    with Wearer(is_idling=False) as wearer:
        user = open_window(RunOptions(wearer.name), CalibrationOptions(QUADRANT, stimuli=tmp_path))
        pages = user.window.calibration
        user.click(pages.intro.start)
        user.wait(lambda: "sad2.png" in pages.notice.text())
        picture.save(str(tmp_path / "sad2.png"))
        follow_prompts(user, lambda _, seconds: wearer.feel(None, seconds), blocks=0)
        for number, seconds in ((1, 51), (2, 25)):
            user.wait(lambda: pages.engine.recorder.marked > number)  # noqa: B023
            assert pages.grab().toImage().pixelColor(pages.rect().center()) == QColor("red")
            wearer.feel(None, seconds)
        user.wait(lambda: pages.stage.bar.value() >= 20)  # Well past the second lead.
        user.window.close()
    (file,) = remembered_people()[0].round_files()
    assert len(stored_blocks(file)) == 2


def test_the_demo_is_never_remembered(open_window, tmp_path):
    user = open_window()
    pages = user.window.calibration
    user.select_source("Demo")
    user.click(user.start_page.calibrate_button)
    user.click(pages.intro.start)
    user.wait(pages.stage.isVisible)
    folder = pages.intro.options().folder
    assert (folder / "SIMULATED.txt").exists() and not remembered_people()
    for _ in ("the warm-up", "the round"):
        user.press(Qt.Key_Escape)
    user.click(pages.intro.kinds[RATED])
    assert pages.intro.options() == CalibrationOptions(RATED)
    pages.open(CalibrationOptions(RATED, folder=tmp_path))  # As "Record more" does after trials.
    user.click(pages.intro.kinds[QUICK])
    assert pages.intro.options().folder == folder
    user.window.close()
    assert not folder.exists()
