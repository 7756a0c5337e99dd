import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from affectscope.realtime.source.wiring import is_counter_label
from affectscope.realtime.timing.counter import number_rows
from affectscope.realtime.timing.timeline import BREAK_SECONDS, Timeline
from tests.realtime.timing import faults
from tests.realtime.timing.faults import CLOCKS, TIDY, faulty

RATE = 250

rates = st.sampled_from([125, 128, 200, 250, 256, 500])
sizes = st.sampled_from([4, 8, 10, 12, 25])
seeds = st.integers(0, 2**16)
shares = st.sampled_from([0, 0.01, 0.03, 0.1, 0.2])
chunk_sizes = st.lists(st.integers(0, 700), min_size=3, max_size=6).filter(lambda s: sum(s) > 99)


def even(seconds, rate=RATE):
    return 1000 + np.arange(round(seconds * rate)) / rate


def pushed(numbers, stamps, rate=RATE, chunk_sizes=(10**9,), counts=None):
    """Send each sample's number as its value. Return what comes out, and the timeline."""
    timeline, parts = Timeline(rate), []
    cuts = np.cumsum(np.resize(chunk_sizes, len(stamps)))
    for part in np.split(np.arange(len(stamps)), cuts[cuts < len(stamps)]):
        counted = None if counts is None else counts[part]
        parts.append(timeline.push(numbers[None, part] + 1.0, stamps[part], counted))
    return np.hstack(parts)[0] - 1, timeline


def assert_each_sample_is_in_its_place(signal):
    places = np.flatnonzero(np.isfinite(signal))
    np.testing.assert_array_equal(signal[places], places)


@pytest.mark.parametrize("count", [1, 3, 100])
def test_a_gap_is_filled_where_it_was(count):
    numbers = np.delete(np.arange(1000), np.s_[300 : 300 + count])
    signal, timeline = pushed(numbers, even(4)[numbers])
    assert timeline.lost_samples == count
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(range(300, 300 + count))


@pytest.mark.parametrize("jump", [-500.0, -3.0, 3600.0])
def test_a_clock_jump_counts_as_a_short_break(jump):
    stamps = even(8)
    stamps[1000:] += jump
    timeline = pushed(np.arange(2000), stamps)[1]
    assert (timeline.lost_samples, timeline.stray_samples) == (BREAK_SECONDS * RATE, 0)


@pytest.mark.parametrize(
    "stamps",
    [
        *(faulty(30, RATE, 10, clock)[1] for clock in CLOCKS if clock is not faults.clumped),
        np.ceil(even(30) + 1e-6),
        even(120, 249.7),
        even(120, 250.3),
        np.where(np.arange(1000) % 100 == 50, np.nan, even(4)),
        even(8) - 0.8 * (np.arange(2000) > 900),
        np.full(3000, 7.0),
        even(30) - 0.0015 * (np.arange(30 * RATE) // 12 % 9),
    ],
)
def test_untidy_stamps_are_neither_losses_nor_another_rate(stamps):
    signal, timeline = pushed(np.arange(len(stamps)), stamps, chunk_sizes=[77])
    np.testing.assert_array_equal(signal, np.arange(len(stamps)))
    assert timeline.other_rate is None


def test_packets_that_are_held_up_are_hardly_ever_called_lost():
    numbers, stamps = faulty(120, 256, 12, faults.clumped)
    timeline = pushed(numbers, stamps, 256)[1]
    assert timeline.lost_samples < 0.002 * len(stamps) and not timeline.stray_samples


def test_a_flat_signal_under_coarse_stamps_is_not_taken_for_duplicates():
    assert pushed(np.full(1000, 41), np.ceil(even(4) * 25 + 1e-6) / 25)[1].stray_samples == 0


@given(rates, st.integers(1, 32), shares, shares, shares, st.floats(0, 1), chunk_sizes, seeds)
def test_with_exact_stamps_every_sample_that_is_kept_is_in_its_place(
    rate, size, loss, late, twice, delay, chunk_sizes, seed
):
    faults = {"loss": loss, "late": late, "twice": twice, "delay": delay, "seed": seed}
    numbers, stamps = faulty(12, rate, size, **faults)
    signal, timeline = pushed(numbers, stamps, rate, chunk_sizes)
    assert_each_sample_is_in_its_place(signal)
    in_time = numbers > np.maximum.accumulate(np.r_[-1, numbers[:-1]])
    assert np.isfinite(signal).sum() == in_time.sum()
    assert timeline.lost_samples == len(signal) - in_time.sum()
    assert timeline.other_rate is None


@given(st.sampled_from(TIDY), rates, sizes, shares, shares, shares, chunk_sizes, seeds)
def test_with_jitter_no_sample_is_out_of_order_and_time_is_kept(
    clock, rate, size, loss, late, twice, chunk_sizes, seed
):
    numbers, stamps = faulty(12, rate, size, clock, loss=loss, late=late, twice=twice, seed=seed)
    signal, timeline = pushed(numbers, stamps, rate, chunk_sizes)
    places = np.flatnonzero(np.isfinite(signal))
    assert (np.diff(signal[places]) > 0).all()
    assert np.abs(signal[places] - places).max() < 0.15 * rate
    assert timeline.other_rate is None


@pytest.mark.parametrize("clock", CLOCKS)
@settings(max_examples=20)
@given(rates, sizes | st.just(1), st.floats(0.01, 0.5), st.sampled_from([1, 1, 2, 5]), seeds)
def test_loss_never_passes_for_another_rate(clock, rate, size, loss, burst, seed):
    numbers, stamps = faulty(9, rate, size, clock, loss=loss, burst=burst, seed=seed)
    assert pushed(numbers, stamps, rate)[1].other_rate is None


@pytest.mark.parametrize("clock", [faults.exact, faults.jittered, faults.bunched, faults.shaky])
@pytest.mark.parametrize("every", [4, 5, 10])
def test_nor_does_the_loss_of_every_nth_packet(clock, every):
    numbers, stamps = faulty(25, RATE, 12, clock)
    kept = numbers // 12 % every != 2
    assert pushed(numbers[kept], stamps[kept])[1].other_rate is None


@pytest.mark.parametrize(("size", "loss", "seed"), [(10, 0.2, 144), (1, 0.05, 414)])
def test_nor_does_a_loss_that_goes_on_for_the_whole_opening(size, loss, seed):
    assert pushed(*faulty(21, RATE, size, loss=loss, seed=seed))[1].other_rate is None


def test_nor_do_fitted_stamps_that_run_fast_once_the_losses_end():
    packets = np.arange(60 * 256).reshape(-1, 12)
    packets = packets[(np.random.default_rng(0).random(len(packets)) > 0.3) | (packets[:, 0] > 999)]
    stamps = faults.fitted(packets, 256, 256, None).ravel()
    assert pushed(packets.ravel(), stamps, 256)[1].other_rate is None


@given(
    st.sampled_from(TIDY),
    st.sampled_from([(250, 125), (200, 110), (128, 250), (250, 200), (256, 512), (256, 220)]),
    sizes,
    st.sampled_from([0, 0.03]),
    chunk_sizes,
    seeds,
)
def test_a_wrong_rate_is_caught_even_with_some_loss(clock, both, size, loss, chunk_sizes, seed):
    declared, true = both
    numbers, stamps = faulty(21, true, size, clock, declared=declared, loss=loss, seed=seed)
    found = pushed(numbers, stamps, declared, chunk_sizes)[1].other_rate
    assert found == pytest.approx(true, rel=0.005)
    assert found == pushed(numbers, stamps, declared)[1].other_rate


@pytest.mark.parametrize(("declared", "true"), [(250, 125), (250, 200), (128, 250), (256, 512)])
@pytest.mark.parametrize("size", [12, 125])
@pytest.mark.parametrize("loss", [0, 0.05])
def test_packets_dated_back_at_a_wrong_rate_keep_every_sample(declared, true, size, loss):
    numbers, stamps = faulty(30, true, size, faults.back_dated, declared=declared, loss=loss)
    timeline = Timeline(true, declared=declared)
    chunks = np.array_split(np.arange(len(numbers)), 77)
    signal = np.hstack([timeline.push(numbers[None, at] + 1.0, stamps[at]) for at in chunks])[0]
    np.testing.assert_array_equal(signal[np.isfinite(signal)], numbers + 1)
    assert len(signal) == pytest.approx(numbers.max(), rel=0.005)


def test_stamps_that_were_counted_at_a_wrong_rate_show_their_gap_once():
    numbers = np.delete(np.arange(3000), np.s_[2000:2100])
    timeline = Timeline(250, declared=200)
    timeline.push(numbers[None] + 1.0, 1000 + numbers / 200)
    assert timeline.stray_samples == 0 and 100 <= timeline.lost_samples <= 126


@pytest.mark.parametrize(("declared", "true"), [(256, 250), (250, 256), (256, 235)])
def test_a_slightly_wrong_rate_is_caught_where_the_stamps_are_exact(declared, true):
    assert pushed(np.arange(7 * true), even(7, true), declared)[1].other_rate == true


@pytest.mark.parametrize(("declared", "true"), [(256, 220), (250, 200), (500, 250)])
def test_a_wrong_rate_is_caught_under_jitter_of_several_samples(declared, true):
    assert pushed(*faulty(21, true, 10, faults.shaky), declared)[1].other_rate == true


def test_a_gross_surplus_is_caught_however_untidy():
    numbers, stamps = faulty(14, 500, 10, faults.clumped, declared=250, loss=0.08)
    assert pushed(numbers, stamps)[1].other_rate == 500


@pytest.mark.parametrize("loss", [0.01, 0.03, 0.1])
def test_gaps_that_the_stamps_overstate_do_not_stretch_the_time(loss):
    numbers, stamps = faulty(60, 256, 12, faults.fitted, loss=loss)
    signal = pushed(numbers, stamps, 256)[0]
    assert len(signal) / 256 == pytest.approx(60, abs=0.5)
    spliced = np.diff(signal) > 1
    assert spliced.sum() <= 0.1 * (np.diff(numbers) > 1).sum()


@settings(max_examples=15)
@given(st.sampled_from(CLOCKS), sizes, shares, shares, shares, chunk_sizes, seeds)
def test_chunking_changes_nothing_and_files_are_placed_alike(
    clock, size, loss, late, twice, chunk_sizes, seed
):
    numbers, stamps = faulty(20, RATE, size, clock, loss=loss, late=late, twice=twice, seed=seed)
    stamps[3000:] -= 50
    signal = pushed(numbers, stamps, RATE, chunk_sizes)[0]
    places = Timeline(RATE).place(numbers[None] + 1.0, stamps)
    assert (places >= 0).sum() == np.isfinite(signal).sum()
    np.testing.assert_array_equal(signal[places[places >= 0]], numbers[places >= 0])


COUNTERS = {
    "from one": lambda n: n + 1,
    "a byte": lambda n: (n + 40) % 256,
    "in twos": lambda n: 2 * n % 256,
    "0 to 128": lambda n: n % 129,
    "1 to 200": lambda n: n % 200 + 1,
}


@pytest.mark.parametrize("counter", COUNTERS.values(), ids=COUNTERS)
@settings(max_examples=10)
@given(st.integers(1, 12), shares, shares, shares, chunk_sizes, seeds)
def test_a_counter_shows_what_the_stamps_hide(counter, size, loss, late, twice, chunk_sizes, seed):
    faults = {"loss": loss / 2, "late": late / 2, "twice": twice, "delay": 0.05, "seed": seed}
    numbers = np.r_[:300, 300 + faulty(4, RATE, size, **faults)[0]]
    signal = pushed(numbers, even(9)[: len(numbers)], RATE, chunk_sizes, counter(numbers))[0]
    assert_each_sample_is_in_its_place(signal)
    assert len(signal) == numbers.max() + 1


@pytest.mark.parametrize("counter", COUNTERS.values(), ids=COUNTERS)
@pytest.mark.parametrize("count", [200, 256, 500])
def test_the_stamps_tell_how_many_laps_a_counter_lost(counter, count):
    numbers = np.delete(np.arange(2000), np.s_[700 : 700 + count])
    signal = pushed(numbers, even(8)[numbers], counts=counter(numbers))[0]
    assert_each_sample_is_in_its_place(signal)
    assert len(signal) == 2000


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(2000),
        np.full(2000, np.nan),
        np.arange(2000) // 12,
        np.arange(2000) % 32,
        np.random.default_rng(0).integers(0, 256, 2000),
    ],
    ids=["zeros", "empty", "counts packets", "short laps", "noise"],
)
def test_a_column_that_does_not_count_samples_leaves_it_to_the_stamps(values):
    numbers = np.delete(np.arange(2000), np.s_[700:720])
    signal = pushed(numbers, even(8)[numbers], counts=values[numbers])[0]
    assert_each_sample_is_in_its_place(signal)
    assert np.isfinite(signal).sum() == len(numbers)


@pytest.mark.parametrize("counter", [*COUNTERS.values(), lambda n: n % 32])
def test_a_counter_alone_numbers_the_rows(counter):
    numbers = np.r_[0:250, 270:600, 599:900]
    rows = np.arange(len(numbers))
    np.testing.assert_array_equal(number_rows(counter(numbers), rows), numbers)
    assert number_rows(counter(numbers // 12), rows) is None


def test_counters_are_known_by_their_usual_names():
    names = "CNT,Counter,EEG.Counter,Sample Index,SampleCounter,package_num,Packet ID,seq"
    assert all(map(is_counter_label, names.split(",")))
    assert not any(map(is_counter_label, ["Cz", "Timestamp", "Marker Index", "Encounter", ""]))
