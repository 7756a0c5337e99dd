import threading

import numpy as np
import pytest

from affectscope.live import worker
from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.outputs.base import Output
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.stream import FeatureStream
from affectscope.replay.markers import baseline_marker, trial_marker
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.simulator.dataset import demo_recording
from tests.affectscope.live.rig import (
    ORIGIN,
    RATE,
    Collector,
    eeg_source,
    offline,
    reach,
    running,
    stretch,
)
from tests.realtime.lsl.outlets import PATIENCE, marker_source, unique, until


def test_seconds_gives_exactly_the_results_up_to_then_and_leaves_no_thread_or_inlet():
    before = set(threading.enumerate())
    with eeg_source() as source, running(source, seconds=14.1) as (run, seen):
        source.send(*stretch(0, 30))
        assert run.wait(PATIENCE)
        sample = [0.0] * len(DEAP_CHANNELS)  # An outlet notices who has gone only as it sends.
        until(lambda: source.outlet.push_sample(sample) or not source.outlet.have_consumers())
    assert seen.results == offline(14) and seen.results[-1]["state"] == "ok"
    np.testing.assert_allclose(seen.stamps, [ORIGIN + r["time"] - 1 / RATE for r in seen.results])
    assert seen.n_samples == 14 * RATE and seen.closed
    assert set(threading.enumerate()) <= before


def test_a_replay_at_full_speed_loses_neither_samples_nor_its_first_marker():
    recording = demo_recording()
    headset = FakeHeadset(recording, unique(), speed=1e6, wait_seconds=PATIENCE)
    with headset, running(headset, seconds=recording.seconds) as (run, seen):
        assert run.wait(PATIENCE)
    snapshot = run.latest()
    assert (seen.n_samples, snapshot.lost_samples) == (recording.data.shape[1], 0)
    assert [text for text, _ in seen.markers] == [marker.text for marker in recording.markers]
    assert [stamp - headset.origin for _, stamp in seen.markers] == pytest.approx([0, 30, 60, 90])
    assert snapshot.true_rating == (7.5, 2.5)


def test_with_seconds_a_source_that_ends_early_ends_the_run(monkeypatch, caplog):
    source = eeg_source()
    with running(source, seconds=60) as (run, seen):
        with source:
            source.send(*stretch(0, 3))
            reach(run, 3)
        monkeypatch.setattr(worker, "GIVE_UP_SECONDS", 0.0)
        assert run.wait(PATIENCE)
    assert seen.results == offline(3) and "ended after 3 s of signal" in caplog.text


def test_a_resampled_source_of_exactly_that_length_needs_no_wait(caplog):
    source = eeg_source(rate=500)
    with running(source, seconds=2) as (run, seen):
        with source:
            source.send(stretch(0, 1000 / RATE)[0], ORIGIN + np.arange(1000) / 500)
            until(lambda: seen.n_samples == 1000)
        assert run.wait(PATIENCE)
    assert seen.results[-1]["time"] >= 1.75 and "ended after" not in caplog.text


def test_marker_streams_may_appear_later_and_have_a_clock_of_their_own():
    with eeg_source() as source, running(source) as (run, seen):
        columns, stamps = stretch(0, 2)
        source.send(columns, stamps + 1.7e9)
        reach(run, 2)
        with marker_source(unique()) as words, marker_source(unique(), "int32") as codes:
            words.say(trial_marker(1, 2.0, 8.0), pylsl.local_clock())
            codes.say(42)
            until(lambda: len(seen.markers) == 2)
        run.mark("by hand")
        snapshot = until(lambda: len(run.latest().markers) == 3 and run.latest())
    assert {text for text, _ in seen.markers} == {trial_marker(1, 2.0, 8.0), "42", "by hand"}
    assert all(0 <= stamp - stamps[-1] - 1.7e9 + 1e-3 < PATIENCE for _, stamp in seen.markers)
    assert snapshot.true_rating == (2.0, 8.0)


def test_the_markers_of_another_replay_are_left_alone():
    with (
        eeg_source() as other,
        marker_source(f"{other.name}-markers") as theirs,
        marker_source(unique()) as task,
        eeg_source() as source,
        running(source),
    ):
        until(task.outlet.have_consumers)
        assert not theirs.outlet.have_consumers()


def test_a_baseline_is_applied_shown_and_marked():
    with eeg_source() as source, running(source, seconds=20, baseline_seconds=15) as (run, seen):
        source.send(*stretch(0, 20))
        assert run.wait(PATIENCE)
    assert seen.results == offline(20, baseline_seconds=15)
    assert (seen.states(0, 15), seen.states(15)) == ({"baseline"}, {"ok"})
    assert [text for text, _ in seen.markers] == [baseline_marker(0.0, 15)]


@pytest.mark.parametrize("by", ["button", "marker"])
def test_a_baseline_can_be_taken_in_mid_run(by):
    source = eeg_source()
    with source, marker_source(f"{source.name}-markers") as task, running(source) as (run, seen):
        source.send(*stretch(0, 13))
        reach(run, 13)
        late = Collector()
        run.add_output(late)
        if by == "button":
            run.take_baseline(12.0)
        else:
            task.say(baseline_marker(0, 12), ORIGIN + 13)
            until(lambda: seen.markers)
        source.send(*stretch(13, 27))
        reach(run, 27)
        run.remove_output(late)
        assert late.closed
    assert (seen.states(13, 25), seen.states(25)) == ({"baseline"}, {"ok"})
    assert [text for text, _ in seen.markers] == [baseline_marker(13.0, 12.0)]
    assert [text for text, _ in late.markers] == [baseline_marker(0.0, 12.0)]


def test_the_view_covers_electrodes_that_the_model_ignores():
    names = ("TP9", *DEAP_CHANNELS[::-1])
    columns, stamps = stretch(0, 14)
    extra = stretch(30, 44)[0][:1]
    with eeg_source(labels=names) as source, running(source, view=True, seconds=14) as (run, seen):
        for part in np.array_split(np.arange(len(stamps)), 77):
            source.send(np.vstack([extra, columns[::-1]])[:, part], stamps[part])
        assert run.wait(PATIENCE)
    snapshot = run.latest()
    assert seen.results == offline(14)
    assert snapshot.channel_names == names and snapshot.traces.shape == (33, 10 * RATE)
    stream = FeatureStream(names, RATE, run.model.recipe.settings)
    expected = stream.push(np.vstack([extra, columns[::-1]]))[-1]
    np.testing.assert_array_equal(snapshot.frame.cse, expected.cse)
    pushes = snapshot.drivers["arousal"]
    assert pushes.shape == (33, 33) and pushes.any() and not pushes[0].any()


class Broken(Output):
    def result(self, result, stamp):
        raise OSError("the cable is cut")


def test_the_run_goes_on_without_an_output_that_fails():
    with eeg_source() as source, running(source, Broken(), seconds=3) as (run, seen):
        source.send(*stretch(0, 3))
        assert run.wait(PATIENCE)
    assert seen.results == offline(3)
    [message] = run.latest().messages
    assert "Broken has stopped" in message and "the cable is cut" in message


def test_stop_cancels_the_wait_for_a_stream():
    run = LiveRun(RunOptions(stream=unique()))
    threading.Timer(0.1, run.stop).start()
    with pytest.raises(InputError, match="stopped"):
        run.start()
    assert run.wait(0)
