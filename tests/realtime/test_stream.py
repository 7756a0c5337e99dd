import pickle
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import RATE, Settings
from affectscope.realtime.stream import FeatureStream
from tests.realtime.signals import between, eeg_like, frames_of

NAMES = DEAP_CHANNELS[::6]
SHORT = Settings(window_seconds=2, cse_seconds=1)
shares = st.floats(0, 1)


@given(
    rate=st.sampled_from([100, 125, 128, 250, 256, 499.7, 2048]),
    cuts=st.lists(shares, max_size=40),
    gaps=st.lists(
        st.tuples(shares, st.sampled_from([0.01, 0.3, 1.5]), st.integers(1, 6)), max_size=2
    ),
)
def test_any_chunking_gives_the_same_frames(rate, cuts, gaps):
    x = eeg_like(NAMES, 7, rate=rate) + 4000
    for start, seconds, n_channels in gaps:
        first = int(start * x.shape[1])
        x[:n_channels, first : first + round(seconds * rate)] = np.nan
    edges = sorted([*(int(cut * x.shape[1]) for cut in cuts), *range(300, 380)])
    stream = FeatureStream(NAMES, rate, SHORT)
    pieces = [frame for chunk in np.split(x, edges, axis=1) for frame in stream.push(chunk)]
    whole = frames_of(x, NAMES, rate, SHORT)
    assert len(whole) >= 26
    np.testing.assert_equal(*([vars(frame) for frame in frames] for frames in (pieces, whole)))


@pytest.mark.parametrize(("delta", "n_modes"), [(True, 28), (False, 21)])
def test_measures_are_nan_until_their_window_has_filled(delta, n_modes):
    frames = frames_of(eeg_like(NAMES, 11), NAMES, settings=Settings(delta=delta))
    assert [frame.time for frame in frames[:2]] == [0.25, 0.5]
    assert frames[0].iplv.shape == (n_modes, 6, 6)
    firsts = {"iplv": 1, "dominant_mode": 1, "cse": 5, "mean_cse": 10, "plv": 10, "flexibility": 11}
    for name, first in firsts.items():
        for frame in frames:
            assert (np.isfinite(getattr(frame, name)) == (frame.time >= first)).all(), name


def test_frames_before_any_signal_have_the_measures_shapes():
    frame = frames_of(np.full((6, RATE), np.nan), NAMES)[-1]
    assert "missing" in frame.problem
    assert frame.cse.shape == (6, 6)
    assert all(np.isnan(values).all() for values in frame.measures.values())


@pytest.mark.parametrize("artefacts", [True, False])
@pytest.mark.parametrize("filler", [np.nan, -np.inf, 0.0, 1e300])
@pytest.mark.parametrize("seconds", [0.05, 0.6, 3])
def test_a_gap_leaves_no_trace_in_later_frames(seconds, filler, artefacts):
    x = eeg_like(NAMES, 30) + 4000
    settings = Settings(artefacts=artefacts)
    clean = frames_of(x, NAMES, settings=settings)[-1]
    x[:, 8 * RATE : round((8 + seconds) * RATE)] = filler
    if seconds > 1:
        x[:, round((8 + seconds) * RATE) :] += 9000  # The headset comes back at another level.
    frames = frames_of(x, NAMES, settings=settings)
    assert (frames[-1].clean_seconds < 20) == (seconds > 1)
    assert not any(frame.problem for frame in between(frames, 9 + seconds, 30))
    np.testing.assert_allclose(frames[-1].band_power, clean.band_power, rtol=1e-3)
    np.testing.assert_allclose(frames[-1].mean_iplv, clean.mean_iplv, atol=0.005)
    np.testing.assert_allclose(frames[-1].mean_cse, clean.mean_cse, atol=0.1)


def test_measures_stand_still_while_an_artefact_is_cut_out_and_it_never_rings():
    x = eeg_like(NAMES, 20)
    clean = frames_of(x, NAMES)[-1]
    x[2, 12 * RATE + 5 : 12 * RATE + 20] += 3000
    frames = frames_of(x, NAMES)
    assert not frames[48].is_fresh
    np.testing.assert_array_equal(frames[48].iplv, frames[47].iplv)
    np.testing.assert_allclose(frames[-1].band_power, clean.band_power, rtol=0.5)


def test_what_all_channels_share_is_removed():
    x = eeg_like(NAMES, 11)
    shared = frames_of(x + eeg_like(["Cz"], 11, seed=1), NAMES)[-1]
    np.testing.assert_allclose(shared.band_power, frames_of(x, NAMES)[-1].band_power, rtol=1e-4)


def test_the_source_rate_hardly_matters():
    x = eeg_like(NAMES, 14)
    reference = frames_of(x, NAMES)[50]
    for rate in (250, 512):
        frame = frames_of(signal.resample(x, 14 * rate, axis=1), NAMES, rate)[50]
        np.testing.assert_allclose(frame.band_power, reference.band_power, rtol=0.02)
        np.testing.assert_allclose(frame.mean_iplv, reference.mean_iplv, atol=0.04)
        np.testing.assert_allclose(frame.mean_cse, reference.mean_cse, atol=0.03)


@pytest.mark.parametrize(
    ("names", "rate", "chunk", "words"),
    [
        (NAMES, 128, np.zeros((50, 6)), "shape"),
        (NAMES, 128, np.zeros(6), "shape"),
        (NAMES, 128, [["a"]] * 6, "numbers"),
        (NAMES, 128, [[1.0], [1.0, 2.0]], "numbers"),
        (NAMES, 50, None, "50 Hz"),
        (NAMES, np.nan, None, "nan Hz"),
        (["Cz"], 128, None, "1 EEG channel"),
    ],
)
def test_bad_input_is_refused(names, rate, chunk, words):
    with pytest.raises(InputError, match=words):
        FeatureStream(names, rate).push(chunk)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"settings": {"delta": False}}, "settings is"),
        ({"measures": "cse"}, "list of texts"),
        ({"measures": ["entropy"]}, "Unknown measure 'entropy'"),
        ({"significance": "no"}, "significance is 'no'"),
        ({"significance_seconds": "30"}, "significance_seconds is '30'"),
        ({"history_seconds": -1}, "history_seconds is -1"),
        ({"bad_channels": ["Q9"]}, "Unknown bad channel 'Q9'"),
        ({"rate": 50}, "set `rate`"),
        ({"channel_names": ["Cz"]}, "with `channel_names`"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(InputError, match=words):
        FeatureStream(**{"channel_names": NAMES, "rate": RATE, **options})


@pytest.mark.parametrize("value", ["0.2", None, [1], np.ones(2), np.nan, 1j])
@pytest.mark.parametrize("name", [field.name for field in fields(Settings)])
def test_a_setting_of_the_wrong_kind_is_refused(name, value):
    with pytest.raises(InputError, match=name):
        Settings(**{name: value})


def test_history_is_refused_until_there_is_some():
    with pytest.raises(InputError, match="history_seconds"):
        FeatureStream(NAMES, RATE).history()
    stream = FeatureStream(NAMES, RATE, history_seconds=1)
    with pytest.raises(InputError, match="no clean signal yet"):
        stream.history()
    stream.push(eeg_like(NAMES, 2))
    assert stream.history().shape == (6, RATE)


def test_a_frame_knows_its_names_and_prints_in_one_line():
    frame = pickle.loads(pickle.dumps(frames_of(eeg_like(NAMES, 2), NAMES)[-1]))
    assert repr(frame) == "<Frame at 2 s: 6 channels, 28 modes, 2 s of clean signal>"
    assert frame.channel_names == NAMES
    assert (frame.band_names[-1], frame.mode_names[-1]) == ("gamma", "beta2-gamma")
    assert "plv" in dir(frame)
    assert "plv : ndarray, shape (n_bands, n_channels, n_channels)" in type(frame).__doc__


def test_a_channel_marked_bad_is_rebuilt_or_else_reported():
    x = eeg_like(DEAP_CHANNELS, 4)
    options = {"settings": SHORT, "measures": ["band_power"], "bad_channels": [DEAP_CHANNELS[6]]}
    frame = frames_of(x, **options)[-1]
    assert (frame.problem, frame.bad_channels) == (None, (DEAP_CHANNELS[6],))
    x[6] = x[6, ::-1] * 2
    np.testing.assert_allclose(frames_of(x, **options)[-1].band_power, frame.band_power, rtol=1e-4)
    assert "marked as bad" in frames_of(x[:6], NAMES, bad_channels=NAMES[:1])[-1].problem


@pytest.mark.parametrize("method", ["push", "frames"])
def test_timestamps_show_lost_samples(method):
    x = eeg_like(NAMES, 8)
    stamps = 1000 + np.arange(x.shape[1]) / RATE
    kept = (stamps < 1003) | (stamps >= 1005)
    give = getattr(FeatureStream(NAMES, RATE, SHORT), method)
    parts = np.array_split(np.flatnonzero(kept), 13)
    found = [vars(frame) for part in parts for frame in give(x[:, part], timestamps=stamps[part])]
    expected = frames_of(np.where(kept, x, np.nan), NAMES, settings=SHORT)
    np.testing.assert_equal(found, list(map(vars, expected)))
    assert len(found) == 32 and found[19]["clean_seconds"] == 0
    with pytest.raises(InputError):
        give(x, stamps[1:])
