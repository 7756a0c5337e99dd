"""The rate that stamps show, where no declared rate helps or a right one must stay."""

import numpy as np
import pytest

from affectscope.realtime.timing.rate import measure_rate
from tests.realtime.timing import boards, faults
from tests.realtime.timing.test_files import opened
from tests.realtime.timing.test_timeline import pushed


@pytest.mark.parametrize("clock", [faults.shaky, faults.clumped])
@pytest.mark.parametrize("seed", range(3))
def test_lost_packets_are_left_out_even_under_heavy_jitter(clock, seed):
    stamps = faults.faulty(30, 250, 25, clock, loss=0.1, seed=seed)[1]
    assert measure_rate(stamps) == pytest.approx(250, rel=0.0075)


def test_steps_of_half_a_period_within_bursts_are_not_the_rate():
    numbers = np.arange(7500)
    assert measure_rate(numbers // 20 * 0.04 + numbers % 20 * 0.001) == pytest.approx(500)


@pytest.mark.parametrize("size", [4, 50])
def test_rounded_stamps_show_the_rate_when_nearly_half_is_lost(size):
    numbers, stamps = faults.faulty(21, 256, size, faults.milliseconds, loss=0.45)
    assert opened(numbers, stamps).rate == 256


@pytest.mark.parametrize("seed", range(3))
def test_stamps_that_were_smoothed_over_a_loss_of_half_leave_the_declared_rate(seed):
    numbers, stamps = faults.faulty(21, 250, 12, faults.smoothed, loss=0.55, seed=seed)
    assert opened(numbers, stamps, 250).rate == 250


def losing_every(nth, seconds, rate, size, clock):
    packets = np.arange(seconds * rate // size * size).reshape(-1, size)
    packets = packets[np.arange(len(packets)) % nth != 2]
    return packets.ravel(), clock(packets, rate, rate, np.random.default_rng(0)).ravel()


def test_back_dated_packets_show_the_rate_despite_a_regular_loss():
    stamps = losing_every(4, 21, 256, 50, faults.back_dated)[1]
    assert measure_rate(stamps) == pytest.approx(256, rel=0.001)


def test_a_regular_loss_of_short_packets_is_no_other_rate():
    assert pushed(*losing_every(5, 10, 128, 4, faults.jittered), 128)[1].other_rate is None


def test_half_the_declared_rate_is_caught_despite_a_regular_loss():
    assert pushed(*losing_every(10, 21, 256, 10, faults.exact), 512)[1].other_rate == 256


def test_three_seconds_of_exact_stamps_correct_a_file():
    assert opened(*faults.faulty(3, 200, 50), 250).rate == 200


def test_a_slight_change_is_made_only_to_a_usual_rate():
    numbers = np.arange(5000)
    assert [opened(numbers, numbers / true, 205).rate for true in (200, 211)] == [200, 205]


def test_coarse_stamps_with_some_loss_leave_a_file_its_length():
    numbers, stamps = faults.faulty(21, 250, 10, loss=0.03, seed=6)
    recording = opened(numbers, stamps.round(1), 250)
    assert (recording.rate, recording.seconds) == (250, pytest.approx(21, abs=0.3))


@pytest.mark.parametrize("name", ["brainbit", "ganglion"])
@pytest.mark.parametrize("lost", [(), [(3, 40), (9, 90)]])
@pytest.mark.parametrize("seed", range(2))
def test_the_beat_of_a_bluetooth_link_is_not_the_rate(name, lost, seed):
    family = boards.FAMILIES[name]
    numbers, _, stamps = family.run(20, lost, seed)
    recording = opened(numbers, stamps)
    assert recording.rate == family.rate
    assert recording.seconds == pytest.approx(20, abs=0.05)
