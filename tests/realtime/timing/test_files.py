import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from affectscope.realtime.core.errors import InputError, Message
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.timing.rate import measure_rate
from affectscope.replay.readers.source import FileSource, in_memory
from affectscope.replay.reading import OpenRecording, open_recording
from tests.realtime.timing import faults
from tests.replay.files import noise, write_table


def opened(numbers, stamps, declared=0, counts=None, label="Counter"):
    """Open a file whose first electrode holds the true number of each sample."""
    columns = np.array(
        [numbers, 20 * np.sin(numbers**2 / 7), *([] if counts is None else [counts])], float
    )
    info = SourceInfo("a", declared, ("F3", "F4", label)[: len(columns)], is_file=True)
    source = FileSource("Table", info, len(numbers), in_memory(columns), stamps=stamps)
    return OpenRecording(source, Hints(units="uV"))


def place_samples(stamps, rate):
    recording = opened(np.arange(len(stamps)), stamps, rate)
    return np.flatnonzero(np.isfinite(recording.read().data[0])), recording.notes


def options_in(notes):
    """The options that each note points to."""
    return [Message(note).options for note in notes]


def in_packets(times, rate):
    packet = np.round(times * rate).astype(int) // 12
    delays = np.random.default_rng(0).exponential(0.015, packet.max() + 1)
    return np.maximum.accumulate((packet + 1) * 12 / rate + delays[packet])


CLOCKS = {
    "exact": lambda times, rate: times,
    "milliseconds": lambda times, rate: times.round(3),
    "tenths": lambda times, rate: times.round(1),
    "whole seconds": lambda times, rate: np.floor(times),
    "jitter": lambda times, rate: times + np.random.default_rng(0).normal(0, 0.002, len(times)),
    "packets": in_packets,
}


@pytest.mark.parametrize("rate", [128, 250, 256, 800, 1024])
@pytest.mark.parametrize("clock", CLOCKS)
def test_coarse_or_uneven_stamps_show_the_rate_and_only_true_gaps(clock, rate):
    whole = np.arange(30 * rate)
    for kept in (whole, np.delete(whole, np.s_[10 * rate : 13 * rate])):
        stamps = 1e4 + CLOCKS[clock](kept / rate, rate)
        assert measure_rate(stamps) == pytest.approx(rate, rel=0.005)
        places, notes = place_samples(stamps, rate)
        assert np.abs(places - kept).max() <= (0 if kept is whole else 0.1 * rate)
        assert bool(notes) == (kept is not whole)


def test_frequent_lost_packets_do_not_lower_the_rate():
    kept = np.flatnonzero(np.arange(6000) // 12 % 10 != 5)
    stamps = (kept / 256).round(3)
    assert opened(kept, stamps).rate == 256
    np.testing.assert_array_equal(place_samples(stamps, 256)[0], kept)


@pytest.mark.parametrize("size", [1, 12])
def test_nor_does_the_random_loss_of_nearly_half_of_them(size):
    numbers, stamps = faults.faulty(30, 250, size, loss=0.45)
    assert_in_place(opened(numbers, stamps), numbers, 250)


def test_nor_do_lost_bursts_under_one_stamp_each():
    assert opened(*faults.faulty(40, 250, 25, faults.bunched, loss=0.2)).rate == 250


def test_a_surplus_shows_a_wrong_rate_even_in_a_short_file():
    assert opened(*faults.faulty(3, 500, 10, faults.shaky), 400).rate == pytest.approx(
        500, rel=0.01
    )


def test_slight_jitter_hides_not_even_one_lost_sample():
    numbers, stamps = faults.faulty(15, 256, 1, faults.jittered, loss=0.05)
    assert_in_place(opened(numbers, stamps), numbers, 256)


def test_a_muse_that_states_no_rate_keeps_its_own_through_losses(tmp_path):
    kept = np.flatnonzero(np.arange(15000) // 3 % 10 != 5)
    columns = [1.7e9 + in_packets(kept / 256, 256), *noise(4, len(kept))]
    path = write_table(tmp_path / "a.csv", ["time", "TP9", "AF7", "AF8", "TP10"], columns)
    assert open_recording(path).rate == 256


def test_even_steps_within_bursts_are_not_the_rate():
    numbers = np.arange(7500)
    assert opened(numbers, numbers // 10 * 0.04 + numbers % 10 * 0.001).rate == 250


def test_a_rate_that_is_a_little_low_is_caught_where_every_loss_would_show():
    steps = np.random.default_rng(0).uniform(0.7, 1.3, 900) / 233
    assert opened(np.arange(900), steps.cumsum(), 250).rate == pytest.approx(
        1 / steps.mean(), rel=0.005
    )


def test_a_delay_is_no_gap_but_a_loss_of_the_same_length_is():
    numbers = np.r_[:5000, 5050:7500]
    stamps = in_packets(numbers / 250, 250)
    stamps[2400:] = np.maximum(stamps[2400:], stamps[2400] + 0.2)
    lost = np.diff(place_samples(stamps, 250)[0]) - 1
    assert not lost[:4900].any() and lost.sum() == pytest.approx(50, abs=8)


def test_pauses_between_epochs_do_not_lower_the_rate():
    kept = np.flatnonzero(np.arange(30_000) // 500 % 3 == 0)
    assert measure_rate(kept / 250) == pytest.approx(250)
    np.testing.assert_array_equal(place_samples(kept / 250, 250)[0], kept)


def test_losses_that_cannot_be_placed_are_reported():
    kept = np.flatnonzero(np.arange(15000) // 3 % 10 != 5)
    stamps = in_packets(kept / 256, 256)
    unstated, stated = opened(kept, stamps), opened(kept, stamps, 256)
    assert unstated.rate == pytest.approx(0.9 * 256, rel=0.01) and stated.rate == 256
    assert options_in(unstated.notes)[-1] == options_in(stated.notes)[0] == ("rate",)
    unplaced = float(re.search(r"(\d+)%", stated.notes[0])[1]) / 100
    assert stated.seconds * 256 / 15000 + unplaced == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("jump", [-3600, 86400])
def test_a_clock_that_jumps_is_a_short_gap(jump):
    stamps = np.arange(2000) / 250 + jump * (np.arange(2000) >= 1000)
    places, notes = place_samples(stamps, 250)
    assert (places[999], places[1000], places[-1]) == (999, 1500, 2499)
    assert len(notes) == 1


@pytest.mark.parametrize("wild", [0, 1e15, np.nan])
def test_one_wild_stamp_is_no_gap(wild):
    stamps = 1e9 + np.arange(1000) / 250
    stamps[400] = wild
    np.testing.assert_array_equal(place_samples(stamps, 250)[0], np.arange(1000))


def test_rows_sorted_backwards_are_refused():
    with pytest.raises(InputError):
        place_samples(-np.arange(1000) / 250, 250)


def test_stamps_cannot_stand_for_a_huge_signal():
    stamps = np.arange(50_000) / 250 + np.arange(50_000) // 100 * 500
    with pytest.raises(InputError) as raised:
        place_samples(stamps, 250)
    assert raised.value.options == ("rate",)


RATES = st.sampled_from([128, 200, 250, 256, 500])
SIZES = st.sampled_from([4, 12, 25, 32])
FAULTS = st.fixed_dictionaries(
    {
        "loss": st.sampled_from([0, 0.01, 0.03, 0.1, 0.3]),
        "burst": st.sampled_from([1, 4]),
        "late": st.sampled_from([0, 0.05]),
        "twice": st.sampled_from([0, 0.05]),
        "seed": st.integers(0, 1000),
    }
)


def assert_in_place(recording, numbers, rate):
    """Every sample that arrived is there once, at its own time, and the rest is NaN."""
    expected = np.full(numbers.max() + 1, np.nan)
    expected[numbers] = numbers
    assert recording.rate == rate
    np.testing.assert_array_equal(recording.read().data[0], expected)


@given(
    RATES,
    SIZES | st.just(1),
    FAULTS,
    st.sampled_from([faults.exact, faults.milliseconds]),
    st.booleans(),
)
def test_even_stamps_place_every_sample_despite_loss_lateness_and_repeats(
    rate, size, fault, clock, is_stated
):
    numbers, stamps = faults.faulty(15, rate, size, clock, **fault)
    assert_in_place(opened(numbers, stamps, rate * is_stated), numbers, rate)


@given(RATES, SIZES, FAULTS, st.sampled_from([*faults.TIDY, faults.fitted, faults.smoothed]))
def test_loss_never_passes_for_another_rate_and_no_sample_is_out_of_order(rate, size, fault, clock):
    numbers, stamps = faults.faulty(15, rate, size, clock, **fault)
    recording = opened(numbers, stamps, rate).read()
    found = recording.data[0][np.isfinite(recording.data[0])]
    assert recording.rate == rate
    assert (np.diff(found) > 0).all() and len(found) > 0.95 * len(set(numbers))


@given(
    RATES, SIZES, st.sampled_from(faults.TIDY), st.sampled_from([0.8, 1.25, 2]), st.integers(0, 99)
)
def test_a_wrong_stated_rate_is_caught(rate, size, clock, factor, seed):
    declared = round(rate * factor)
    numbers, stamps = faults.faulty(15, rate, size, clock, declared=declared, seed=seed)
    recording = opened(numbers, stamps, declared)
    assert options_in(recording.notes) == [("rate",)] and f"{declared} Hz" in recording.notes[0]
    assert_in_place(recording, numbers, rate)


@pytest.mark.parametrize(("declared", "true"), [(250, 125), (250, 200), (128, 250), (256, 512)])
@pytest.mark.parametrize("size", [12, 50])
@pytest.mark.parametrize("loss", [0, 0.05])
def test_so_is_one_at_which_packets_were_dated_back(declared, true, size, loss):
    numbers, stamps = faults.faulty(30, true, size, faults.back_dated, declared=declared, loss=loss)
    recording = opened(numbers, stamps, declared).read()
    assert recording.rate == true
    np.testing.assert_array_equal(recording.data[0][np.isfinite(recording.data[0])], numbers)
    assert recording.data.shape[1] == pytest.approx(numbers.max(), rel=0.01)


@given(
    RATES,
    SIZES,
    FAULTS,
    st.sampled_from([256, 2**16]),
    st.sampled_from([faults.bunched, faults.back_dated]),
)
@settings(max_examples=25)
def test_a_counter_places_what_uneven_stamps_cannot(rate, size, fault, lap, clock):
    numbers, stamps = faults.faulty(15, rate, size, clock, **fault | {"burst": 1})
    assert_in_place(opened(numbers, stamps, rate, (numbers + 65_000) % lap), numbers, rate)


@given(SIZES, FAULTS, st.sampled_from([2**16, 2**32]))
@settings(max_examples=25)
def test_a_counter_needs_no_stamps(size, fault, lap):
    numbers, _ = faults.faulty(15, 250, size, **fault)
    assert_in_place(opened(numbers, None, 250, (numbers + 65_400) % lap), numbers, 250)


@pytest.mark.parametrize("label", ["CNT", "Counter", "EEG.Counter", "Sample Index", "package_num"])
@pytest.mark.parametrize(("lap", "stride"), [(32, 1), (128, 1), (129, 1), (256, 1), (256, 2)])
def test_counters_of_any_name_and_lap_show_a_loss(label, lap, stride):
    numbers = np.r_[:500, 512:700, 701:1500]
    assert_in_place(opened(numbers, None, 250, numbers * stride % lap, label), numbers, 250)


def test_a_long_loss_on_a_short_counter_is_not_taken_for_a_repeat():
    numbers = np.r_[:500, 744:1500]
    assert_in_place(opened(numbers, None, 250, numbers % 256), numbers, 250)
    numbers = np.r_[:500, 1000:1500]
    assert_in_place(opened(numbers, numbers / 250, 250, numbers % 256), numbers, 250)


def test_a_short_counter_shows_a_late_packet_and_a_repeated_one():
    numbers = np.r_[:500, 512:560, 500:512, 560:900, 888:1500]
    assert_in_place(opened(numbers, None, 250, numbers % 256), numbers, 250)


def test_a_counter_that_starts_again_is_a_break():
    numbers = np.r_[:3000, 3500:5000, 5500:6000]
    counts = np.r_[:3000, :1500, :500] + 1
    assert_in_place(opened(numbers, None, 250, counts), numbers, 250)


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("count", [lambda n: n // 12, lambda n: n * 0, lambda n: n * 0.51, np.sin])
def test_a_column_that_does_not_count_samples_moves_none(count, stamped):
    numbers = np.arange(1500)
    stamps = numbers / 250 if stamped else None
    assert_in_place(opened(numbers, stamps, 250, count(numbers)), numbers, 250)


def test_a_long_file_is_counted_across_its_blocks(monkeypatch):
    monkeypatch.setattr("affectscope.realtime.timing.files._BLOCK_VALUES", 3 * 2048)
    numbers = np.r_[:2040, 2052:2100, 2040:2052, 2100:4096, 4200:9000]
    assert_in_place(opened(numbers, None, 250, numbers), numbers, 250)


def test_the_gaps_that_muselsl_overstates_get_their_true_length():
    numbers, stamps = faults.faulty(60, 256, 12, faults.fitted, loss=0.03)
    recording = opened(numbers, stamps, 256)
    assert (recording.rate, recording.seconds) == (256, pytest.approx(60, abs=0.5))


def test_stamps_that_were_straightened_over_a_loss_leave_a_muse_its_rate(tmp_path):
    header = ["timestamps", "TP9", "AF7", "AF8", "TP10"]
    for shown, expected in ((235, 256), (220, 220)):
        columns = [1.7e9 + np.arange(5000) / shown, *noise(4, 5000)]
        recording = open_recording(write_table(tmp_path / "a.csv", header, columns))
        assert recording.rate == expected
        assert ("8%" in recording.notes[0]) == (shown == 235)


def test_a_loss_across_the_only_wrap_of_a_long_counter_keeps_its_length():
    numbers = np.r_[:120, 150:1500]
    assert_in_place(opened(numbers, None, 250, (numbers + 65_400) % 2**16), numbers, 250)
