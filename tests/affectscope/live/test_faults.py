"""Each fault over real LSL: the right state while it lasts, and `ok` within 20 s of signal."""

import threading
import time

import numpy as np
import pytest
from scipy.signal import resample_poly

from affectscope.outputs.base import Output
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.lsl import receiver
from affectscope.realtime.timing.timeline import BREAK_SECONDS
from tests.affectscope.live.rig import RATE, eeg_source, offline, reach, running, stretch
from tests.realtime.lsl.outlets import PATIENCE, until

START = 15
"""The fault's time, shortly after the warm-up."""


def spoilt(fault, seconds):
    columns, stamps = stretch(0, START + seconds + 22)
    during = np.s_[START * RATE : round((START + seconds) * RATE)]
    if fault == "gap":
        return np.delete(columns, during, axis=1), np.delete(stamps, during)
    columns[:, during] = fault
    return columns, stamps


def assert_recovers(seen, end):
    times = [result["time"] for result in seen.results]
    assert times == [0.25 * (k + 1) for k in range(len(times))]
    assert seen.states(end + 19.75) == {"ok"}
    assert seen.results[-1]["quadrant"] == "HAHV"


def assert_breaks_and_recovers(seen, length):
    assert seen.states(START - 1, START) == {"ok"}
    assert seen.states(START + 1, START + length) == {"bad_signal"}
    assert seen.states(START + length + 1, START + length + 10) == {"warming_up"}
    assert_recovers(seen, START + length)


def played(columns, stamps, seconds, **declared):
    with eeg_source(**declared) as source, running(source, seconds=seconds) as (run, seen):
        source.send(columns, stamps)
        assert run.wait(PATIENCE)
    return run.latest(), seen


@pytest.mark.parametrize("fault", [np.nan, 0.0, "gap"])
def test_a_lost_packet_is_bridged(fault):
    snapshot, seen = played(*spoilt(fault, 6 / RATE), START + 21)
    assert seen.states(START - 1) == {"ok"}
    assert_recovers(seen, START)
    assert snapshot.lost_samples == (0 if fault == 0 else 6)


@pytest.mark.parametrize("fault", [np.nan, 0.0, np.inf, "gap"])
def test_after_a_long_loss_it_warms_up_again(fault):
    _, seen = played(*spoilt(fault, 3), START + 24)
    assert_breaks_and_recovers(seen, 3)


@pytest.mark.parametrize("jump", [-1000.0, 86_400.0])
def test_a_clock_jump_is_a_break(jump):
    columns, stamps = stretch(0, START + 22)
    stamps[START * RATE :] += jump
    assert_breaks_and_recovers(played(columns, stamps, START + 23)[1], BREAK_SECONDS)


@pytest.mark.parametrize("untidy", ["bursts", "steps back"])
def test_untidy_stamps_change_nothing(untidy):
    columns, stamps = stretch(0, 20)
    if untidy == "bursts":
        stamps = np.ceil(stamps + 1e-6) + np.arange(len(stamps)) % RATE * 1e-5
    else:
        stamps[100::100] -= 0.01 + 1 / RATE
    assert played(columns, stamps, 20)[1].results == offline(20)


@pytest.mark.parametrize("declared", [256, 100])
def test_a_wrong_declared_rate_is_replaced_by_the_measured_one(declared):
    snapshot, seen = played(*stretch(0, 30), 22, rate=declared)
    assert (snapshot.rate, snapshot.lost_samples) == (RATE, 0)
    assert f"sends 128 samples a second, not {declared}" in snapshot.messages[0]
    assert seen.results[40:] == offline(22)[40:]
    assert_recovers(seen, 0)


def test_a_rate_that_changes_in_mid_run_is_followed():
    columns, stamps = stretch(0, 70)
    later = np.s_[40 * RATE :]
    columns = np.hstack([columns[:, : later.start], resample_poly(columns[:, later], 2, 1, axis=1)])
    stamps = np.r_[stamps[: later.start], stamps[later.start] + np.arange(60 * RATE) / 2 / RATE]
    snapshot, seen = played(columns, stamps, 68)
    assert snapshot.rate == 2 * RATE and "warming_up" in seen.states(40)
    assert_recovers(seen, 46)


def test_a_stall_is_reported_and_loses_nothing():
    with eeg_source() as source, running(source, seconds=20) as (run, seen):
        source.send(*stretch(0, START))
        reach(run, START)
        stalled = until(lambda: (r := run.latest().result).state == "stalled" and r)
        source.send(*stretch(START, 20))
        assert run.wait(PATIENCE)
    assert (stalled.time, stalled.valence) == (START, None) and "sent nothing" in stalled.reason
    assert stalled in seen.everything
    assert seen.results == offline(20)


@pytest.mark.parametrize(
    ("source_id", "order"),
    [("new", 1), ("old", 1), ("old", -1)],
    ids=["new source_id", "same source_id", "other channel order"],
)
def test_a_restarted_headset_is_found_again(source_id, order):
    first = eeg_source(source_id="old")
    with running(first, seconds=START + 23) as (run, seen):
        with first:
            first.send(*stretch(0, START))
            reach(run, START)
        until(lambda: "has gone" in (run.latest().result.reason or ""))
        with eeg_source(first.name, DEAP_CHANNELS[::order], source_id=source_id) as second:
            columns, stamps = stretch(40, 65)
            second.send(columns[::order], stamps)
            assert run.wait(PATIENCE)
    if order == 1:
        assert_breaks_and_recovers(seen, BREAK_SECONDS)
    else:
        assert [source.labels[0] for source in seen.sources] == ["Fp1", "O2"]
        assert seen.states(START, START + 10) == {"warming_up"}
        assert_recovers(seen, START)


def test_another_persons_headset_of_the_same_name_is_not_taken_for_a_restart():
    ours = eeg_source()
    with eeg_source(ours.name) as theirs, running(ours, stream=ours.source_id) as (run, seen):
        with ours:
            ours.send(*stretch(0, 2))
            reach(run, 2)
        until(lambda: sum("has gone" in result["reason"] for result in seen.everything) >= 2)
        assert not theirs.outlet.have_consumers()


class Blocked(Output):
    def __init__(self):
        self.reached, self.released = threading.Event(), threading.Event()

    def result(self, result, stamp):
        if result.time == START:
            self.reached.set()
            self.released.wait(PATIENCE)


def test_a_consumer_that_falls_behind_loses_nothing(monkeypatch):
    monkeypatch.setattr("affectscope.live.worker.BEHIND_SECONDS", 0.5)
    slow = Blocked()
    with eeg_source() as source, running(source, slow, seconds=40) as (run, seen):
        source.send(*stretch(0, 40))
        assert slow.reached.wait(PATIENCE)
        blocked_at = time.perf_counter()
        until(lambda: time.perf_counter() > blocked_at + 0.6)
        slow.released.set()
        assert run.wait(PATIENCE)
    assert seen.results == offline(40) and run.latest().lost_samples == 0
    assert "behind the stream" in run.latest().messages[0]


def test_an_overflow_is_counted_and_reported(monkeypatch, caplog):
    monkeypatch.setattr(receiver, "RING_SECONDS", 40.0)
    slow = Blocked()
    with eeg_source() as source, running(source, slow) as (run, seen):
        source.send(*stretch(0, START))
        assert slow.reached.wait(PATIENCE)
        source.send(*stretch(START, START + 41))
        until(lambda: "samples are lost" in caplog.text)
        slow.released.set()
        reach(run, START + 12)
        source.send(*stretch(START + 41, START + 50))
        until(lambda: seen.n_samples + run.latest().lost_samples == (START + 50) * RATE)
        snapshot = reach(run, START + 23)
    assert f"{snapshot.lost_samples} samples are lost" in " ".join(snapshot.messages)
    assert_breaks_and_recovers(seen, BREAK_SECONDS)
