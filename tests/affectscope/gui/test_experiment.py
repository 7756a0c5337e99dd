"""An experiment in its real window. Sound goes to miniaudio's null device, which keeps time."""

import sys
import threading
import time
import uuid
from functools import partial

import miniaudio
import numpy as np
import pytest
from PyQt5.QtCore import QEvent, QObject, Qt

from affectscope.calibration import media
from affectscope.calibration.engine import MARKER_STREAM
from affectscope.calibration.experiment import Experiment
from affectscope.calibration.protocol import CalibrationOptions
from affectscope.gui.app import application
from affectscope.gui.calibration.experiment import ExperimentWindow
from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.realtime.lsl.library import pylsl
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.reading import read_recording
from affectscope.replay.simulator.dataset import demo_recording
from tests.affectscope.calibration.stimuli import BLUE, GREEN, RED, tone, write_clip, write_picture
from tests.affectscope.calibration.wearer import SITES, EndlessRun
from tests.support import refusal

PATIENCE = 60_000


@pytest.fixture
def sounded(monkeypatch):
    """When each sound was first handed to the device, on LSL's clock."""
    moments = {}
    take = miniaudio.PlaybackDevice._data_callback

    def spy(device, *arguments):
        moments.setdefault(device, pylsl.local_clock())
        take(device, *arguments)

    monkeypatch.setattr(media, "SOUND_SYSTEMS", [miniaudio.Backend.NULL])
    monkeypatch.setattr(miniaudio.PlaybackDevice, "_data_callback", spy)
    return moments


class Painted(QObject):
    """When a widget first painted a picture after painting none."""

    def __init__(self, display):
        super().__init__()
        self.moments, self._had_image = [], False
        display.installEventFilter(self)

    def eventFilter(self, display, event):
        if event.type() == QEvent.Paint:
            if not (self._had_image or display._image.isNull()):
                self.moments.append(pylsl.local_clock())
            self._had_image = not display._image.isNull()
        return False


def begin(qtbot, keep, stimuli, run, before_start):
    application()
    options = CalibrationOptions(None, "p1", stimuli / "study", stimuli, None, None, 4, 4, "fixed")
    keep(window := ExperimentWindow(Experiment(options), run, has_monitor=True))
    with qtbot.waitActive(window, timeout=PATIENCE):
        window.show()
        window.activateWindow()
    qtbot.waitUntil(window.go_on.isEnabled, timeout=PATIENCE)
    before_start()
    for _ in ("check", "instructions"):
        qtbot.keyClick(window, Qt.Key_Return)
    return window, window.engine.protocol


def shows(window, colour):
    found = window.grab().toImage().pixelColor(window.rect().center()).getRgb()[:3]
    return np.allclose(found, colour, atol=8)


def test_a_picture_a_sound_and_a_clip_are_marked_as_they_begin(qtbot, keep, tmp_path, sounded):
    write_picture(tmp_path / "a.png")
    write_clip(tmp_path / "b.wav", 4, has_frames=False)
    write_clip(tmp_path / "c.mp4", 4)
    name, inlets, heard = uuid.uuid4().hex, [], []

    def listen():
        inlets.append(pylsl.StreamInlet(pylsl.resolve_byprop("name", MARKER_STREAM, 1, 30)[0]))
        inlets[0].open_stream(30)

    with (
        FakeHeadset(demo_recording(SITES), name, loop=True),
        LiveRun(RunOptions(name, use_starter=False)) as run,
    ):
        window, experiment = begin(qtbot, keep, tmp_path, run, listen)
        painted, began = Painted(window.display), []
        window.display.began.connect(began.append)
        for colours in ((RED,), (), (GREEN, BLUE)):
            for colour in colours:
                qtbot.waitUntil(partial(shows, window, colour), timeout=PATIENCE)
                assert window.isFullScreen() and window.display.size() == window.size()
            qtbot.waitUntil(window.rating.isVisible, timeout=PATIENCE)
            qtbot.keyClicks(window, "27")
            qtbot.mouseClick(window.rating.choices["valence"].button(8), Qt.LeftButton)
            heard += zip(*inlets[0].pull_chunk(0.1), strict=True)
            qtbot.keyClick(window, Qt.Key_Return)
        assert window.thanks.isVisible() and window.monitor.signal.snapshot
        window.close()

    onsets = [stamp for (text,), stamp in heard if text.startswith("stimulus")]
    (picture, clip), (sound, clips_sound) = painted.moments, sounded.values()
    assert onsets == pytest.approx(
        np.add(began, pylsl.local_clock() - time.perf_counter()), abs=0.03
    )
    # A busy computer may hold up one of our own observations.
    errors = np.abs(np.subtract([*onsets, onsets[2]], [picture, sound, clip, clips_sound]))
    assert np.median(errors) < 0.03 and errors.max() < 0.3
    _, *rows = experiment.rows()
    assert [(r.valence, r.arousal, round(r.stop - r.start, 3)) for r in rows] == [(9, 7, 4)] * 3
    markers = read_recording(tmp_path / "study" / rows[0].file).markers
    starts = [marker.time for marker in markers if marker.text.startswith("stimulus")]
    assert [row.start for row in rows] == pytest.approx(starts, abs=0.001)
    assert np.diff(starts) == pytest.approx(np.diff(onsets), abs=0.01)


def test_what_fails_or_is_skipped_is_no_trial_and_only_what_failed_comes_again(
    qtbot, keep, tmp_path, sounded
):
    for name in ("a.png", "b.png", "d.png"):
        write_picture(tmp_path / name)
    write_clip(tmp_path / "c.wav", 4, has_frames=False)
    run = EndlessRun()
    run.mark_bad = lambda name, is_bad: None
    damage = partial((tmp_path / "a.png").write_text, "damaged after it was opened")
    window, experiment = begin(qtbot, keep, tmp_path, run, damage)
    run.is_held = lambda: window.engine and window.engine.block.stimulus
    qtbot.waitUntil(lambda: shows(window, RED), timeout=PATIENCE)
    qtbot.keyClick(window, Qt.Key_S)
    qtbot.waitUntil(lambda: bool(sounded), timeout=PATIENCE)
    next(iter(sounded)).stop()  # The headphones are pulled out.
    qtbot.waitUntil(lambda: shows(window, RED), timeout=PATIENCE)
    qtbot.keyClick(window, Qt.Key_Escape)
    assert window.check.isVisible() and not window.isFullScreen()
    window.close()
    assert [row.kind for row in experiment.rows()] == ["baseline"]
    assert (experiment.put_off, experiment.plan.skipped) == ({1, 3}, (2,))
    assert "stimulus" not in {thread.name for thread in threading.enumerate()}


def test_without_a_sound_device_it_is_refused_before_a_headset_is_sought(tmp_path, monkeypatch):
    monkeypatch.setattr(media, "SOUND_SYSTEMS", [miniaudio.Backend.AAUDIO])  # Android's.
    write_clip(tmp_path / "a.mp4", 1)
    assert "sound device" in refusal(
        "experiment", tmp_path, "--out", tmp_path / "s", "--subject", "a"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="ALSA is Linux's")
def test_alsa_gets_a_sound_sample_for_sample(tmp_path, monkeypatch):
    out, config = tmp_path / "out.raw", tmp_path / "asound.conf"
    config.write_text(f'pcm.default {{ type file file "{out}" slave.pcm {{ type null }} }}')
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(config))
    monkeypatch.setattr(media, "SOUND_SYSTEMS", [miniaudio.Backend.ALSA])
    playback = media.Playback(write_clip(tmp_path / "a.wav", 1, has_frames=False), 0.5, (1, 1))
    while not playback.is_ready:
        time.sleep(0.01)
    playback.open()
    playback.start()
    while out.stat().st_size < 4 * media.SOUND_RATE:
        time.sleep(0.001)
    playback.close()
    left = np.fromfile(out, "i2", 2 * media.SOUND_RATE)[::2]
    assert np.array_equal(np.trim_zeros(left), tone(0.5))
