"""Packets that are lost, late or repeated, and other clocks: over real LSL, and as recorded."""

import re
import time

import numpy as np
import pytest
from scipy.signal import resample_poly

from affectscope import Recognizer, read_recording
from affectscope.models.bundled import DEMO_PATH, demo_model
from affectscope.realtime.core.channels import DEAP_CHANNELS, nearest_sites
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.source.headsets import HEADSETS
from tests.affectscope.live.rig import ORIGIN, RATE, eeg_source, offline, reach, running, stretch
from tests.realtime.lsl.outlets import PATIENCE, marker_source, unique, until
from tests.realtime.timing import faults
from tests.realtime.timing.faults import faulty
from tests.support import json_lines, run_cli

SECONDS = 28
MUSE, UNICORN = HEADSETS["muse"], HEADSETS["unicorn"]


def signal_of(headset):
    rows = [DEAP_CHANNELS.index(site) for site in nearest_sites(headset.electrodes, DEAP_CHANNELS)]
    signal = resample_poly(stretch(0, SECONDS + 2)[0][rows], headset.rate, RATE, axis=1)
    return signal.astype(np.float32)


def results_of(headset, signal, stamps=None):
    recognizer = Recognizer(demo_model(), headset.electrodes, headset.rate)
    return recognizer.push(signal, stamps)[: 4 * SECONDS]


def with_gaps(signal, numbers):
    return np.where(np.isin(np.arange(signal.shape[1]), numbers), signal, np.nan)


def played(path, labels, rate, columns, stamps, **options):
    """Return the last snapshot and the results, which `analyze` must repeat from the recording."""
    with (
        eeg_source(labels=labels, rate=rate, kind=options.pop("kind", "EEG")) as source,
        running(source, seconds=SECONDS, record=path, **options) as (run, seen),
    ):
        source.send(columns, stamps)
        assert run.wait(PATIENCE)
    analysed = json_lines(run_cli("analyze", path, "--model", DEMO_PATH).stdout)
    assert analysed[: 4 * SECONDS] == seen.results and seen.results[-1]["state"] == "ok"
    return run.latest(), seen.results


@pytest.mark.parametrize("clock", [faults.fitted, faults.back_dated])
def test_a_muse_that_loses_packets_keeps_its_rate_and_has_gaps(clock, tmp_path):
    signal = signal_of(MUSE)
    numbers, stamps = faulty(SECONDS + 2, 256, 12, clock, loss=0.03, seed=3)
    sent = signal[:, numbers], stamps
    snapshot, results = played(tmp_path / "run.xdf", MUSE.electrodes, 256, *sent)
    lost = SECONDS * 256 - (numbers < SECONDS * 256).sum()
    assert snapshot.rate == 256 and snapshot.lost_samples == pytest.approx(lost, rel=0.15)
    assert re.search("has lost [23]% of its samples", " ".join(snapshot.messages))
    assert results == results_of(MUSE, *sent)
    clean = results_of(MUSE, signal)
    assert results[-1]["arousal"] == pytest.approx(clean[-1]["arousal"], abs=0.5)


def test_late_and_repeated_packets_are_left_out_and_the_late_count_as_lost(tmp_path, caplog):
    caplog.set_level("INFO", "affectscope")
    signal = signal_of(MUSE)
    numbers, stamps = faulty(SECONDS + 2, 256, 12, late=0.05, twice=0.05)
    in_time = numbers > np.maximum.accumulate(np.r_[-1, numbers[:-1]])
    columns = signal[:, numbers]
    columns[2, ~np.isin(numbers, numbers[in_time])] = np.nan  # BlueMuse waited for this channel.
    snapshot, results = played(tmp_path / "run.xdf", MUSE.electrodes, 256, columns, stamps)
    assert results == results_of(MUSE, with_gaps(signal, numbers[in_time]))
    assert results == results_of(MUSE, columns, stamps)
    assert snapshot.lost_samples == SECONDS * 256 - (numbers[in_time] < SECONDS * 256).sum() > 0
    assert "came twice or too late" in caplog.text


@pytest.mark.parametrize("program", ["recorder", "unlabelled"])
def test_a_unicorns_counter_shows_a_loss_that_its_stamps_hide(program, tmp_path):
    signal = signal_of(UNICORN)
    numbers = np.delete(np.arange(signal.shape[1]), np.s_[500:1000])
    extras = np.ones((10, len(numbers)))
    if program == "recorder":
        motion = [f"{kind} {axis}" for kind in ("ACC", "GYR") for axis in "XYZ"]
        labels = [*(f"EEG {k}" for k in range(1, 9)), *motion, "CNT", "BAT", "VALID", "DT"]
        extras[6], options = numbers + 1, {}
    else:
        labels, extras, options = 17, extras[:9], {"kind": "Data"}
        extras[7] = numbers + 1
    sent = np.vstack([signal[:, numbers], extras]), 100 + np.arange(len(numbers)) / 250
    snapshot, results = played(tmp_path / "run.xdf", labels, 250, *sent, **options)
    assert snapshot.lost_samples == 500
    assert results == results_of(UNICORN, with_gaps(signal, numbers))


@pytest.mark.parametrize(
    ("eeg_clock", "marker_clock", "is_companion"),
    [(time.time, pylsl.local_clock, True), (pylsl.local_clock, time.time, False)],
)
def test_markers_on_another_clock_land_where_they_happened(
    eeg_clock, marker_clock, is_companion, tmp_path, caplog
):
    caplog.set_level("INFO", "affectscope")
    path, source = tmp_path / "run.xdf", eeg_source()
    name = f"{source.name}-markers" if is_companion else unique()
    with source, marker_source(name) as task, running(source, record=path) as (run, seen):
        until(task.outlet.have_consumers)
        columns, stamps = stretch(0, 10)
        before = marker_clock()
        source.send(columns, stamps - stamps[-1] + eeg_clock())
        reach(run, 10)
        slack = marker_clock() - before
        task.say("four seconds ago", before - 4)
        until(lambda: seen.markers)
    [marker] = read_recording(path).markers
    assert marker.time == pytest.approx(6, abs=0.1 + slack) and "another clock" in caplog.text


@pytest.mark.parametrize("unix", [False, True])
def test_stamps_in_milliseconds_give_the_same_results(unix, tmp_path):
    signal, stamps = stretch(0, 15)
    with eeg_source() as source, running(source, record=tmp_path / "a.xdf") as (run, seen):
        source.send(signal, 1000 * (stamps + (int(time.time()) if unix else 0)))
        assert reach(run, 14).lost_samples == 0
    assert seen.results[:56] == offline(14)
    np.testing.assert_allclose(np.diff(seen.stamps), 0.25, atol=1e-4)
    assert read_recording(tmp_path / "a.xdf").rate == RATE


def test_a_run_takes_the_markers_of_the_chosen_stream_only():
    with (
        eeg_source() as source,
        marker_source(unique()) as task,
        marker_source(unique()) as other,
        running(source, markers=(task.name,)) as (_, seen),
    ):
        source.send(*stretch(0, 2))
        task.say("go", ORIGIN + 1)
        source.send(*stretch(2, 4))
        until(lambda: seen.markers)
        assert not other.outlet.have_consumers()
    assert [text for text, _ in seen.markers] == ["go"]
