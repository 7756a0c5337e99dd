"""Stamps that are not in seconds."""

import time

import numpy as np
import pytest

from affectscope.realtime.timing.stamps import StampUnit
from affectscope.replay.reading import read_recording
from tests.realtime.timing import faults
from tests.replay.files import noise, xdf_stream

PER_SECOND = [1e3, 1e6, 1e9]
ORIGINS = {"unix": time.time() // 1e6 * 1e6, "start": 0, "uptime": 2000, "long uptime": 2e6}


def converted(stamps, size=12):
    """Return the stamps that come out, and the most samples that waited."""
    clock, parts, waited = StampUnit(256), [], 0
    for at in range(0, len(stamps), size):
        rows = np.arange(len(stamps))[at : at + size]
        parts.append(clock.push(rows[:, None], stamps[rows]))
        waited = max(waited, rows[-1] + 1 - sum(len(part[1]) for part in parts))
    samples, seconds = map(np.concatenate, zip(*parts, strict=True))
    np.testing.assert_array_equal(samples[:, 0], range(len(stamps)))
    return seconds, waited


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize("per_second", PER_SECOND)
@pytest.mark.parametrize("clock", [faults.exact, faults.bunched])
def test_a_stream_in_any_unit_comes_out_in_seconds(clock, per_second, origin):
    true = faults.faulty(6, 256, 12, clock, loss=0.05)[1] - faults.UNIX_TIME
    seconds, waited = converted((ORIGINS[origin] + true) * per_second)
    np.testing.assert_allclose(seconds - seconds[0], true - true[0], atol=0.012)
    assert (waited == 0) == (origin == "unix")


def test_so_does_one_whose_stamps_number_the_samples():
    np.testing.assert_allclose(converted(np.arange(2000.0))[0], np.arange(2000) / 256)


@pytest.mark.parametrize("jump", [0, 0.5, 3600])
def test_seconds_stay_as_they_are_and_wait_only_after_a_jump(jump):
    stamps = 2e9 + np.arange(2000) / 256 + jump * (np.arange(2000) > 100)
    seconds, waited = converted(stamps)
    np.testing.assert_array_equal(seconds, stamps)
    assert (waited > 0) == (jump == 3600)


@pytest.mark.parametrize(("origin", "declared"), [("unix", 250), ("unix", 0), ("uptime", 250)])
@pytest.mark.parametrize("per_second", PER_SECOND)
def test_a_file_in_any_unit_keeps_its_rate_gaps_and_markers(per_second, origin, declared, tmp_path):
    data, kept, start = noise(), np.r_[:300, 400:1000], ORIGINS[origin]
    (tmp_path / "a.xdf").write_bytes(
        b"XDF:"
        + xdf_stream(1, "amp", (start + kept / 250) * per_second, data[:, kept], rate=declared)
        + xdf_stream(2, "alike", [(start + 1) * per_second], [["a"]], "Markers", 0, [])
        + xdf_stream(3, "seconds", [start + 3], [["b"]], "Markers", 0, [])
    )
    recording = read_recording(tmp_path / "a.xdf")
    assert (recording.rate, len(recording.notes)) == (250, 2)
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(recording.data[0])), kept)
    assert [(marker.time, marker.text) for marker in recording.markers] == [(1, "a"), (3, "b")]
