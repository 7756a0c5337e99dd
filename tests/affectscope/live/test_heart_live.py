"""The heart over real LSL, from the inlet to the recording and back."""

from contextlib import ExitStack

import numpy as np
import pytest
import pyxdf

from affectscope import InputError, analyze, read_recording
from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.boards.catalog import BoardOptions
from affectscope.realtime.source.info import Hints
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.simulator.dataset import demo_recording
from tests.affectscope.live.rig import Collector, reach, running
from tests.realtime.lsl.outlets import Source, unique
from tests.realtime.test_heart import drawn, eeg

MUSE = ["TP9", "AF7", "AF8", "TP10"]
UNIX = 1.7e9


def rates(results):
    return [result["heart_rate"] for result in results]


def test_a_muses_pulse_is_shown_recorded_and_analysed_alike(tmp_path):
    """Its stamps jitter, the EEG loses a packet, and the PPG is late for a while and then ends."""
    random, name, path = np.random.default_rng(0), unique("Muse"), tmp_path / "run.xdf"
    slow = np.arange(44 * 64) / 64
    light = 87_000 + random.normal(0, 5, (3, len(slow))) - np.outer([0, 300, 9], drawn("PPG", slow))
    signal, stamps = eeg(50 * 256), UNIX + np.arange(50 * 256) / 256
    jittered = UNIX + slow + random.uniform(0, 0.03, len(slow) // 4).repeat(4)
    with ExitStack() as stack:
        ppg, motion, stranger, headset = (
            stack.enter_context(Source(name, labels, rate, kind, source_id=name + device))
            for labels, rate, kind, device in (
                (["LUX", "IR", "RED"], 64, "PPG", "a"),
                (["X", "Y", "Z"], 52, "ACC", "a"),
                (1, 130, "ECG", "b"),
                (MUSE, 256, "EEG", "a"),
            )
        )
        run, shown = stack.enter_context(running(headset, model=None, record=path))
        motion.send(np.ones((3, 52)), UNIX + np.arange(52) / 52)
        sent = 0
        for second in range(50):
            if not 20 <= second < 23 and second < 44:
                ppg.send(light[:, sent : 64 * (second + 1)], jittered[sent : 64 * (second + 1)])
                sent = 64 * (second + 1)
            cut = slice(256 * second + (12 if second == 14 else 0), 256 * (second + 1))
            headset.send(signal[:, cut], stamps[cut])
            if second in (22, 49):
                reach(run, second + 0.75)
        assert run.latest().has_heart and not stranger.outlet.have_consumers()

    live = rates(shown.results)
    assert rates(analyze(path)) == live
    np.testing.assert_allclose(live[4 * 12 : 4 * 20] + live[4 * 36 : 4 * 44], 75, atol=1.5)
    assert live[-1] is None
    stored = {s["info"]["type"][0]: s for s in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]}
    np.testing.assert_array_equal(stored["PPG"]["time_series"].T, light.astype(np.float32))
    assert stored["ACC"]["time_series"].shape == (52, 3) and "ECG" not in stored
    assert (
        set(rates(analyze(path, heart="off"))) == set(rates(analyze(path, heart="LUX"))) == {None}
    )


def test_a_chest_strap_on_another_clock_is_read_when_it_is_named(tmp_path):
    times, path = np.arange(14 * 130) / 130, tmp_path / "run.xdf"
    with Source(unique("strap"), 1, 130, "ECG") as strap, Source(unique(), MUSE, 130) as headset:
        with pytest.raises(InputError, match=strap.name):
            LiveRun(RunOptions(headset.name, hints=Hints(heart="belt"))).start()
        with running(headset, model=None, hints=Hints(heart=strap.name), record=path) as (
            run,
            shown,
        ):
            strap.send(drawn("ECG", times)[None], 500 + times)
            headset.send(eeg(len(times)), UNIX + times)
            assert reach(run, 13.75).result.heart_rate == pytest.approx(75, abs=1)
    assert rates(analyze(path)) == rates(shown.results)


@pytest.mark.parametrize("imitate", [None, "muse", "epoc"])
def test_a_replay_sends_it(imitate):
    with FakeHeadset(demo_recording(), unique(), speed=60, imitate=imitate) as fake:
        shown = Collector()
        with LiveRun(
            RunOptions(fake.name, None if imitate else DEMO_PATH, seconds=75), [shown]
        ) as run:
            assert run.wait(120)
    excited, calm = (rates(shown.results)[4 * time] for time in (55, 74))
    assert excited - calm == pytest.approx(13.7, abs=1.5)


def test_a_boards_ppg_preset_is_read(tmp_path):
    """BrainFlow plays its files in real time, so the samples are counted and not the beats."""
    fast, slow = np.zeros((1024, 8)), np.zeros((256, 6))
    fast[:, 0], fast[:, 1:5], fast[:, 6] = np.arange(1024) // 12, eeg(1024).T, np.arange(1024) / 256
    slow[:, 1:4], slow[:, 4] = np.arange(256)[:, None], np.arange(256) / 64
    for name, rows, column in (("eeg", fast, 6), ("ppg", slow, 4)):
        rows[:, column] += UNIX
        np.savetxt(tmp_path / name, rows, "%f", "\t")
    files = {"file": tmp_path / "eeg", "ppg_file": tmp_path / "ppg"}
    board = BoardOptions("playback", master_board="muse-2", **files)
    with LiveRun(RunOptions(board=board, record=tmp_path / "run.xdf")) as run:
        assert reach(run, 2.5).has_heart
    heart = read_recording(tmp_path / "run.xdf").heart
    assert (heart.kind, len(heart.data)) == ("PPG", 3)
    assert heart.data[0, 2 * 256] == pytest.approx(64 * 0.25, abs=2)
