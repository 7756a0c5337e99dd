"""Browsing a recording: the cursor against `analyze`, and the window around it."""

import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from PyQt5.QtCore import QPoint, Qt

import affectscope
from affectscope.analysis.recording import AnalysisOptions, RecordingAnalysis
from affectscope.gui.app import application
from affectscope.gui.browser import browser as browsing
from affectscope.gui.browser.window import BrowserWindow
from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.core.errors import InputError
from affectscope.replay.reading import OpenRecording, open_recording
from affectscope.replay.simulator.dataset import demo_recording
from tests.affectscope.gui.user import EIGHT
from tests.replay.files import write_edf

SECONDS, GAP_START = 150, 85
EVENTS = {20: b"+20.1\x14first\x14", 85: b"+85\x154\x14BAD_lost\x14", 120: b"+120\x14<b>\x14"}


def write_recording(path, seconds=SECONDS):
    """Eight electrodes at a rate that must be resampled, with two markers and a gap of 4 s."""
    data = np.tile(demo_recording(EIGHT).data, 3)[:, : seconds * 160]
    notes = [b"+%d\x14\x14\0%s" % (k, EVENTS.get(k, b"")) for k in range(seconds)]
    return write_edf(path, data, EIGHT, 160, notes=notes, kind=b"EDF+C")


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return write_recording(tmp_path_factory.mktemp("browse") / "talk.edf")


@pytest.fixture
def view(qtbot, keep):
    def open_one(path, **options):
        application()
        window = BrowserWindow(path, **options)
        keep(window)
        window.timer.setInterval(50)
        window.show()
        window.activateWindow()
        return window

    return open_one


def wait(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)


def shown_at(qtbot, window, seconds):
    """Wait for the pages to show this moment of the present browser, and return its snapshot."""

    def is_shown():
        moment = window.browser and window.browser.moment
        shown = window.dashboard.snapshot
        return moment and shown is moment.snapshot and shown.result.time == seconds

    wait(qtbot, lambda: window.error or is_shown())
    assert window.error is None
    return window.dashboard.snapshot


@contextmanager
def working(analysis):
    browser = browsing.Browser(analysis)
    thread = threading.Thread(target=browser.work)
    thread.start()

    def moment_at(seconds):
        browser.go_to(seconds)
        while not (browser.moment and browser.moment.snapshot.result.time == seconds):
            assert thread.is_alive()
            time.sleep(0.002)
        return browser.moment

    try:
        yield moment_at
    finally:
        browser.stop()
        thread.join()


@pytest.mark.parametrize(("model", "baseline", "smooth"), [("demo", 30, None), ("starter", 0, 3)])
def test_the_cursor_shows_what_analyze_gives(recording, monkeypatch, model, baseline, smooth):
    monkeypatch.setattr(browsing, "_BYTES_IN_MEMORY", 5e6)  # So that some checkpoints go to disk.
    results = affectscope.analyze(recording, model, baseline=baseline, smooth=smooth)
    options = AnalysisOptions(results.model, baseline, smooth)
    analysis, twin = (RecordingAnalysis(open_recording(recording), options, "") for _ in "ab")
    frames = {update.frame.time: update.frame for update in twin.updates(graphs=True)}
    expected = {result.time: result for result in results}
    times = [140, 140.25, 75, 87, 95, 15, 149.75, 0.25, 80, 79.75, 80.25, 112.5, 40, 31]
    with working(analysis) as moment_at:
        moments = [moment_at(seconds) for seconds in times]
    for seconds, (snapshot, uses_baseline) in zip(times, moments, strict=True):
        history = [result for result in results if seconds - 120 < result.time <= seconds]
        assert snapshot.result == expected[seconds] and list(snapshot.results) == history
        assert uses_baseline == (0 < baseline < seconds)
        for name in ("trace", "band_power", "window_iplv"):
            np.testing.assert_array_equal(
                getattr(snapshot.frame, name), getattr(frames[seconds], name)
            )
        for name, edges in frames[seconds].graphs.items():
            np.testing.assert_array_equal(snapshot.frame.graphs[name].p, edges.p)
    passed = frames[139].graphs["significant_iplv"].passed
    passed = (passed | passed.swapaxes(1, 2)).sum(axis=2)
    np.testing.assert_array_equal(moments[0].snapshot.degrees[-2]["significant_iplv"], passed)
    assert {expected[seconds].state for seconds in times} >= {"ok", "bad_signal", "warming_up"}
    assert [marker.text for marker in moments[2].snapshot.markers] == ["first"]
    assert moments[0].snapshot.frame.graphs.has_rest == bool(baseline)


def test_a_jump_reads_only_from_the_checkpoint_before_it(recording, monkeypatch):
    starts, pieces = [], OpenRecording.pieces
    with working(RecordingAnalysis(open_recording(recording), AnalysisOptions(), "")) as moment_at:
        moment_at(149.75)
        monkeypatch.setattr(OpenRecording, "pieces", lambda *a: starts.append(a[1]) or pieces(*a))
        moment_at(105)
        assert starts == [100]
        moment_at(106)
        assert starts == [100]


def test_mouse_keys_and_playing_move_the_cursor(qtbot, view, recording):
    window = view(recording, model=DEMO_PATH)
    wait(qtbot, lambda: window.isActiveWindow() and window.browser and window.browser.is_filled)
    timeline, course = window.timeline, window.browser.course
    gaps = np.flatnonzero(np.array(course.states) == browsing.GAP) / 4
    assert (gaps[0], gaps[-1]) == pytest.approx((GAP_START, GAP_START + 4), abs=0.3)
    qtbot.mouseClick(timeline, Qt.LeftButton, pos=QPoint(int(timeline.x_of(60)), 20))
    result = shown_at(qtbot, window, 60).result
    assert 1 + 8 * course.answers[:, 239] == pytest.approx([result.valence, result.arousal])
    assert window.progress.isHidden() and "latency" not in window.dashboard.status.figures.text()
    for key, modifier, seconds in [
        (Qt.Key_N, Qt.ShiftModifier, 20.25),
        (Qt.Key_N, Qt.NoModifier, GAP_START),
        (Qt.Key_Left, Qt.NoModifier, GAP_START - 1),
        (Qt.Key_Right, Qt.ShiftModifier, GAP_START - 0.75),
        (Qt.Key_Home, Qt.NoModifier, 0.25),
        (Qt.Key_End, Qt.NoModifier, 149.75),
    ]:
        qtbot.keyClick(timeline, key, modifier)
        shown_at(qtbot, window, seconds)
    window.marker_box.activated.emit(3)
    assert shown_at(qtbot, window, 120).markers[-1].text == "<b>"
    window.speed_box.setValue(100)
    qtbot.keyClick(timeline, Qt.Key_Space)
    assert window.play.isChecked()
    shown_at(qtbot, window, 149.75)
    wait(qtbot, lambda: not window.play.isChecked())


def test_a_baseline_a_window_and_a_bad_electrode_can_be_chosen_afterwards(qtbot, view, recording):
    window = view(recording, model=DEMO_PATH)
    shown_at(qtbot, window, 0.25)
    window.go_to(20)
    window.baseline.click()
    window.dashboard.connectivity.bar.window_box.setValue(20)
    window.go_to(70)
    snapshot = shown_at(qtbot, window, 70)
    resting = [result.time for result in snapshot.results if result.state == "baseline"]
    assert (resting[0], resting[-1]) == (20.25, 50)
    assert snapshot.frame.graphs.has_rest and snapshot.frame.graphs.window_seconds == 20
    for is_bad in (True, False):
        window.dashboard.signal.marked.emit("C3", is_bad)
        results = shown_at(qtbot, window, 70).results
        assert {"C3" in result.bad_channels for result in results[4:]} == {is_bad}


def test_a_file_that_breaks_off_can_be_browsed_up_to_there(qtbot, view, recording, monkeypatch):
    pieces = OpenRecording.pieces

    def failing(self, start=0.0, stop=None, *more):
        if start >= 40:
            raise InputError("The disk has gone.")
        return pieces(self, start, stop, *more)

    monkeypatch.setattr(OpenRecording, "pieces", failing)
    window = view(recording)
    wait(qtbot, lambda: window.browser)
    window.go_to(100)
    assert shown_at(qtbot, window, 39.75).result.state == "ok"
    wait(qtbot, lambda: "The disk has gone" in window.dashboard.notice.text())


@pytest.mark.parametrize("seconds", [0, 3])
def test_an_unreadable_or_very_short_file_closes_the_window(qtbot, view, tmp_path, seconds):
    path = write_recording(tmp_path / "bad.edf", 3)
    path.write_bytes(path.read_bytes()[: None if seconds else 300])
    window = view(path)
    wait(qtbot, lambda: not window.isVisible())
    assert isinstance(window.error, InputError)


def test_closing_ends_the_pass_at_once(qtbot, view, recording, monkeypatch):
    pieces, before = OpenRecording.pieces, set(threading.enumerate())
    monkeypatch.setattr(OpenRecording, "pieces", lambda *a: time.sleep(0.2) or pieces(*a))
    window = view(recording)
    shown_at(qtbot, window, 0.25)
    assert window.progress.isVisible()
    window.close()
    assert window.browser.course.seconds < SECONDS / 2 and not window.error
    assert set(threading.enumerate()) <= before


def test_the_start_page_opens_a_browser(qtbot, open_window, recording):
    user = open_window()
    user.click(user.start_page.file_button)
    user.choose_file(recording)
    user.click(user.start_page.browse_button)
    (window,) = user.window.browsers
    assert shown_at(qtbot, window, 0.25).channel_names == EIGHT
    user.window.close()
    assert not window.isVisible()


def test_the_command_passes_its_flags_on_and_loads_no_lsl(recording):
    script = (
        "import sys; from affectscope.cli import main\n"
        "try: main()\n"
        "finally: print([name for name in sys.modules if name.endswith(('pylsl', 'mne_lsl'))])"
    )
    command = [sys.executable, "-c", script, "view", recording, "--baseline", "200"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (2, "[]\n") and "--baseline 200" in done.stderr
