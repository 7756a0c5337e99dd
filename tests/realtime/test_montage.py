"""One pass gives each set of electrodes what a stream of its own would."""

import numpy as np
import pytest

from affectscope import FeatureStream, InputError, Settings
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.frontend.filters import HopMaker
from affectscope.realtime.montage import RestSchedule
from tests.realtime.signals import eeg_like, frames_of

NAMES, RATE = DEAP_CHANNELS[::4], 250
SHORT = Settings(window_seconds=2, cse_seconds=1)


def troubled():
    """Return a signal whose first four channels and whose others have faults at different times."""
    x = eeg_like(NAMES, 12, rate=RATE)
    x[6, 3 * RATE : 3 * RATE + 20] += 200
    x[1, 5 * RATE : 5 * RATE + 20] += 200
    x[:4, 7 * RATE : 9 * RATE] = np.nan
    return x


def contents(frames):
    return [vars(frame) for frame in frames]


@pytest.mark.parametrize("n_chunks", [1, 97])
@pytest.mark.parametrize(
    ("rows", "options"), [([3, 0, 1, 2], {}), (range(8), {}), (range(8), {"keep_blinks": True})]
)
def test_picks_and_overview_equal_two_streams(rows, options, n_chunks, monkeypatch):
    x, picks = troubled(), [NAMES[row] for row in rows]
    options = options | {"measures": ["plv"]}
    own = frames_of(x[list(rows)], picks, RATE, SHORT, **options)
    whole = frames_of(x, NAMES, RATE, SHORT, measures=["plv"])

    filtered, push = [], HopMaker.push
    monkeypatch.setattr(HopMaker, "push", lambda *a: filtered.append(a[1].size) or push(*a))
    stream = FeatureStream(NAMES, RATE, SHORT, picks=picks, overview=["plv"], **options)
    chunks = np.array_split(x, n_chunks, axis=1)
    pairs = [(f, stream.overview(f)) for chunk in chunks for f in stream.frames(chunk)]
    np.testing.assert_equal(contents(frame for frame, _ in pairs), contents(own))
    np.testing.assert_equal(contents(frame for _, frame in pairs), contents(whole))
    assert sum(filtered) == x.size


def test_an_overview_that_nobody_asked_about_keeps_up():
    x = troubled()
    stream = FeatureStream(NAMES, RATE, SHORT, picks=NAMES[:4], overview=["band_power"])
    first, last = stream.push(x[:, :RATE])[0], stream.push(x[:, RATE:])[-1]
    expected = frames_of(x, NAMES, RATE, SHORT, measures=["band_power"])[-1]
    np.testing.assert_array_equal(stream.overview(last).band_power, expected.band_power)
    with pytest.raises(InputError):
        stream.overview(first)


def test_zeros_on_all_picks_are_lost_whatever_the_other_channels_hold():
    x = eeg_like(NAMES, 3)
    x[:4, 200] = 0
    found = frames_of(x, NAMES, settings=SHORT, picks=NAMES[:4], overview=[])
    np.testing.assert_equal(contents(found), contents(frames_of(x[:4], NAMES[:4], 128, SHORT)))


def test_a_window_reaches_back_over_what_was_cut_out_but_not_over_a_long_gap():
    frames = frames_of(troubled()[:4], NAMES[:4], RATE, SHORT, measures=[])
    starts = {frame.time: frame.window_start for frame in frames}
    assert [frame.time for frame in frames[:27] if not frame.is_fresh] == [5.25, 5.5]
    assert [starts[time] for time in (1, 4, 5.5, 6.75, 11.5)] == [0, 2, 3, 4.25, 9.5]
    assert starts[10] == 9.25
    with_history = frames_of(troubled()[:4], NAMES[:4], RATE, SHORT, history_seconds=3)
    assert with_history[15].window_start == 1


def test_the_graphs_know_where_their_window_begins():
    x = eeg_like(NAMES[:4], 20)
    x[1, 12 * 128 : 12 * 128 + 10] += 200
    frames = frames_of(x, NAMES[:4], significance=True, significance_seconds=10)
    last = next(frame for frame in frames if frame.clean_seconds == 19)
    assert (last.time, last.graphs.window_start) == (19.5, 9)
    assert np.isnan(frames[20].graphs.window_start)


def test_a_later_rest_ends_an_earlier_one():
    rests = RestSchedule()
    for start, seconds in ((10, 30), (20, 5), (15, 45)):
        rests.plan(start, seconds)
    assert [rests.number_at(time) for time in (10, 10.25, 20, 20.25, 60, 61)] == [0, 1, 1, 3, 3, 0]
    assert rests.latest(61).stop == 60
