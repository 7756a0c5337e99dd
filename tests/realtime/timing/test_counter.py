"""The counters that boards send, in streams and in files."""

from functools import partial

import numpy as np
import pytest

from tests.realtime.timing import boards, faults
from tests.realtime.timing.test_files import assert_in_place, opened
from tests.realtime.timing.test_timeline import assert_each_sample_is_in_its_place, pushed


def in_packets(size, lap, first=0):
    def send(packets, random):
        rows = packets[:, None] * size + np.arange(size)
        stamps = faults.UNIX_TIME + faults.bunched(rows, 250, 250, random)
        return rows.ravel(), first + np.repeat(packets, size) % lap, stamps.ravel()

    return 250, size, send


def in_seconds(packets, random):
    numbers, counts, stamps = boards.crown(packets, random)
    return numbers, counts, stamps / 1000


SOURCES = {
    "muse": (256, 12, boards.muse),
    "muse without jitter": (256, 12, partial(boards.muse, jitter=0)),
    "ganglion": (200, 2, boards.ganglion),
    "ganglion with motion": (200, 2, partial(boards.ganglion, first=0)),
    "old ganglion": (200, 2, boards.old_ganglion),
    "old ganglion with motion": (200, 2, partial(boards.old_ganglion, first=0)),
    "cyton": (250, 1, boards.cyton),
    "daisy": (125, 1, boards.daisy),
    "unicorn": (250, 1, boards.unicorn),
    "crown": (256, 1, in_seconds),
    "pairs on a byte": in_packets(2, 256),
    "fives from one": in_packets(5, 50, first=1),
    "long packets": in_packets(25, 2**32),
}


def lossy(source, seed, spared_seconds, share=0.05):
    """Lose single packets at random, and all of 0.7 s and of 2.3 s."""
    rate, size, send = SOURCES[source]
    random, times = np.random.default_rng(seed), np.arange(20 * rate // size) * size / rate
    is_lost = random.random(len(times)) < share
    is_lost |= (abs(times - 9) < 0.35) | (abs(times - 14) < 1.15)
    is_lost &= (spared_seconds < times) & (times < 19.5)
    return rate, *send(np.flatnonzero(~is_lost), random)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("source", SOURCES)
def test_in_a_stream_each_loss_is_one_gap_of_its_length(source, seed):
    rate, numbers, counts, stamps = lossy(source, seed, spared_seconds=2.2)
    signal, timeline = pushed(numbers, stamps, rate, [1, 37, 300], counts)
    assert_each_sample_is_in_its_place(signal)
    assert (np.isfinite(signal).sum(), timeline.other_rate) == (len(numbers), None)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("source", SOURCES)
def test_a_file_shows_its_rate_and_even_its_first_losses(source, seed):
    rate, numbers, counts, stamps = lossy(
        source, seed, spared_seconds=0.01 if SOURCES[source][1] == 1 else 0.04, share=0.1
    )
    assert_in_place(opened(numbers, stamps, 0, counts), numbers, rate)


@pytest.mark.parametrize("family", ["muse", "ganglion", "old ganglion"])
def test_a_file_needs_no_stamps_for_a_loss_within_a_lap(family):
    family = boards.FAMILIES[family]
    numbers, counts, _ = family.run(10, [(0.99, 3), (4, 1), (6, 70)])
    assert_in_place(opened(numbers, None, family.rate, counts), numbers, family.rate)


def test_a_file_may_start_and_end_within_a_packet():
    numbers, counts, stamps = (row[5:-3] for row in boards.FAMILIES["muse"].run(10, [(0.1, 2)]))
    assert_in_place(opened(numbers - 5, stamps, 0, counts), numbers - 5, 256)


def test_packets_that_come_late_or_twice_are_known_by_their_number():
    numbers = np.r_[:600, 588:720, 732:780, 720:732, 780:1500]
    signal, timeline = pushed(numbers, np.arange(len(numbers)) / 250, counts=numbers // 12)
    assert_each_sample_is_in_its_place(signal)
    assert (timeline.lost_samples, timeline.stray_samples) == (12, 24)
    assert_in_place(opened(numbers, None, 250, numbers // 12), numbers, 250)


@pytest.mark.parametrize(
    "counts",
    [
        np.repeat(np.arange(3000), np.random.default_rng(0).choice([3, 3, 3, 3, 4], 3000))[:5000],
        np.arange(5000) // 4 // 3 * 256 + np.arange(5000) // 4 % 3,
        np.minimum(np.arange(5000) // 12, 100),
    ],
    ids=["uneven packets", "numbers in two parts", "stuck"],
)
def test_numbers_that_do_not_count_even_packets_move_no_sample(counts):
    numbers = np.arange(5000)
    np.testing.assert_array_equal(pushed(numbers, numbers / 250, counts=counts)[0], numbers)
    assert_in_place(opened(numbers, numbers / 250, 250, counts), numbers, 250)


def test_rows_that_all_come_twice_are_no_packets():
    numbers = np.repeat(np.arange(2000), 2)
    signal = pushed(numbers, numbers / 250, counts=numbers)[0]
    np.testing.assert_array_equal(signal[-1999:], range(1, 2000))


def test_the_loss_of_the_first_sample_of_a_lap_is_seen():
    numbers, counts, stamps = boards.FAMILIES["cyton"].run(4, [(256 / 250, 1), (510 / 250, 5)])
    assert_each_sample_is_in_its_place(pushed(numbers, stamps, counts=counts)[0])


@pytest.mark.parametrize("label", ["Packet", "package", "pkt_no", "Packet #", "Frame"])
def test_a_column_may_just_be_called_after_its_packets(label):
    numbers = np.r_[:400, 408:1000]
    recording = opened(numbers, None, 250, numbers // 4 % 64, label)
    assert np.flatnonzero(np.isnan(recording.read().data[1])).tolist() == [*range(400, 408)]
