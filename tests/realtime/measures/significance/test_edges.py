"""The tested graphs of a stream, on planted couplings, on noise and on real EEG."""

import numpy as np
import pytest
from scipy import stats

from affectscope.analysis.feature_file import feature_file, measures_to_save
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import RATE, Settings
from affectscope.realtime.measures.significance.questions import QUESTIONS
from affectscope.realtime.stream import FeatureStream
from benchmarks import edges as benchmark
from tests.realtime.signals import between, eeg_like, frames_of, noise, rhythm

NAMES = ("Fz", "F7", "F8", "C3", "C4", "Pz", "O1", "O2")
FZ, PZ, ALPHA = 0, 5, 3


def planted(seconds, start, stop, names=NAMES, lag=1j):
    """Return noise in which the first channel leads the sixth in upper alpha for a while."""
    x, wave = 10 * noise(len(names), seconds), 5 * rhythm(10, 13, stop - start, seed=1)
    x[FZ, start * RATE : stop * RATE] += wave.real
    x[PZ, start * RATE : stop * RATE] += (wave / lag).real
    return x


def stream_of(names=NAMES, rest=0, seconds=15, **options):
    stream = FeatureStream(names, RATE, significance=True, significance_seconds=seconds, **options)
    if rest:
        stream.take_baseline(rest)
    return stream


@pytest.fixture(scope="module")
def frames():
    return stream_of(rest=40, seconds=30).push(planted(125, 45, 85))


def test_nothing_passes_until_the_window_has_filled_and_the_rest_is_over(frames):
    for frame in between(frames, 0, 33.75):
        assert frame.significant_iplv.shape == (28, 8, 8) and frame.significant_iplv.dtype == bool
        assert not any(getattr(frame, name).any() for name in QUESTIONS)
        assert frame.graphs.seconds_to_go == 34 - int(frame.time)
    assert all(frame.graphs.ready for frame in between(frames, 33.75, 125))
    assert next(frame.time for frame in frames if frame.graphs.has_rest) == 41


def test_a_planted_lag_is_found_with_its_direction_and_goes_within_a_window(frames):
    for frame in between(frames, 70, 85):
        assert frame.significant_iplv[ALPHA, FZ, PZ] and frame.significant_iplv[ALPHA, PZ, FZ]
        assert frame.window_iplv[ALPHA, FZ, PZ] == -frame.window_iplv[ALPHA, PZ, FZ] > 0.4
        for name in ("significant_plv", "significant_coherence", "changed_iplv"):
            assert getattr(frame, name)[ALPHA, FZ, PZ], name
        for name in ("significant_dominant_mode", "changed_dominant_mode"):
            edges = frame.graphs[name]
            assert edges.passed[FZ, PZ] and edges.values[FZ, PZ] == ALPHA + 1
    assert all(frame.changed_plv[ALPHA, FZ, PZ] for frame in between(frames, 75, 85))
    assert frames[339].changed_band_power[ALPHA, [FZ, PZ]].all()
    for frame in (*between(frames, 0, 45), *between(frames, 115, 125)):
        assert not frame.significant_iplv[ALPHA, FZ, PZ] and not frame.changed_iplv[ALPHA, FZ, PZ]


def test_coupling_at_zero_lag_is_a_correlation_and_no_iplv_edge():
    frame = stream_of().push(planted(20, 0, 20, lag=1))[-1]
    assert frame.significant_correlation[ALPHA, FZ, PZ] and not frame.significant_iplv[ALPHA].any()
    edges = frame.graphs["significant_correlation"]
    assert edges.values[ALPHA, FZ, PZ] > 0.6 and edges.p[ALPHA, FZ, PZ] < 1e-6
    np.testing.assert_allclose(edges.p, stats.chi2.sf(edges.evidence.astype(float), 1), rtol=1e-6)


def test_a_phase_that_drives_an_amplitude_passes_from_row_to_column():
    x, slow = 5 * noise(8, 25), rhythm(5, 7, 25, seed=1)
    x[FZ] += 8 * slow.real
    x[PZ] += 5 * (1 + np.sin(np.angle(slow))) * np.cos(2 * np.pi * 37 * np.arange(25 * RATE) / RATE)
    frame = stream_of().push(x)[-1]
    passed = frame.significant_iplv[frame.mode_names.index("theta-gamma")]
    assert passed[FZ, PZ] and not passed[PZ, FZ]


def test_mixing_and_the_reference_make_no_more_edges_than_chance():
    for x, tests in (
        (eeg_like(NAMES, 330), ["significant_iplv"]),
        (noise(4, 330) * [[6], [9], [12], [15]], benchmark.CHANCE),
    ):
        graphs = benchmark.streamed(x, NAMES[: len(x)])
        for name in tests:
            assert (benchmark.shares(graphs, name) > 0).mean() < 0.1, name


def test_noise_changes_in_no_more_updates_than_one_test_would_over_all_bands():
    graphs = benchmark.graphs_of(stream_of(NAMES[:3], rest=60).frames(10 * noise(3, 400)), after=75)
    for name in benchmark.CHANGE:
        assert np.mean([each[name].passed.any() for each in graphs]) < 0.07, name


def test_entropy_changes_when_two_channels_turn_regular():
    x = 10 * noise(8, 60)
    x[[FZ, PZ], 30 * RATE :] = [10 * rhythm(9, 11, 30, seed).real for seed in (1, 2)]
    frames = stream_of(rest=30).push(x)
    edges = frames[-1].graphs["changed_cse"]
    assert edges.passed[FZ, PZ] and edges.values[FZ, PZ] < -0.3 and not edges.passed[1, 2]
    assert not frames[124].changed_cse.any()


def test_the_window_and_the_rest_outlive_a_gap_but_old_signal_does_not():
    stream, x = stream_of(rest=16), planted(40, 16, 40)
    stream.push(x)
    during = stream.push(np.full((8, 3 * RATE), np.nan))[-1]
    after = stream.push(x[:, -8 * RATE :])
    assert not during.significant_iplv.any()
    assert all(frame.changed_iplv[ALPHA, FZ, PZ] for frame in after[4:])
    stream.push(np.full((8, 20 * RATE), np.nan))
    later = stream.push(x[:, -22 * RATE :])
    assert later[40].graphs.has_rest and not later[40].graphs.ready
    assert later[-1].changed_iplv[ALPHA, FZ, PZ]


def test_a_rebuilt_electrode_is_left_out_until_it_has_left_the_window():
    names = DEAP_CHANNELS
    x = planted(40, 0, 40, names) / 2 + eeg_like(names, 40, seed=3) / 2
    x[2, 10 * RATE : 20 * RATE] = 7
    frames = stream_of(names, seconds=10).push(x)
    frame = frames[79]
    assert frame.bad_channels == (names[2],) and frame.significant_iplv[ALPHA, FZ, PZ]
    assert not frame.significant_plv[:, 2].any() and np.isnan(frame.window_iplv[:, :, 2]).all()
    assert frames[-1].significant_plv[:, 2].any()


def test_the_window_can_be_changed_and_chunks_change_nothing(frames):
    x, stream = planted(125, 45, 85)[:, : 80 * RATE], stream_of(rest=40, seconds=60)
    for chunk in np.array_split(x[:, : 70 * RATE], 33, axis=1):
        stream.push(chunk)
    stream.set_significance_seconds(30)
    frame = stream.push(x[:, 70 * RATE :])[-1]
    for name in QUESTIONS:
        np.testing.assert_array_equal(frame.graphs[name].p, frames[319].graphs[name].p)


@pytest.mark.parametrize(("n_channels", "rule"), [(2, "surrogate"), (3, "chance")])
def test_the_fewest_channels_and_other_settings_work(n_channels, rule):
    x, settings = 10 * noise(n_channels, 19), Settings(delta=False, dominant_rule=rule)
    x[1] = np.roll(x[0], 2)
    frame = frames_of(x, settings=settings, significance=True, significance_seconds=10)[-1]
    assert frame.significant_iplv.shape[0] == 21 and frame.significant_iplv[3, 0, 1]


def test_saved_features_hold_the_graphs(frames, tmp_path):
    with feature_file(tmp_path / "all.npz", measures_to_save()) as save:
        for frame in frames[:300]:
            save(frame)
    with np.load(tmp_path / "all.npz") as saved:
        for name in (*QUESTIONS, "window_iplv"):
            np.testing.assert_array_equal(saved[name][-1], getattr(frames[299], name))
        assert saved["changed_iplv"].dtype == bool and saved["changed_iplv"][-1].any()
        assert saved["time"][[saved["tested"].argmax(), saved["has_rest"].argmax()]].tolist() == [
            34,
            41,
        ]


def test_real_alpha_has_edges_that_go_when_the_channels_are_shifted(real_data):
    take = benchmark.read(real_data / "eegmat" / "Subject03_1.edf")
    real, null = (
        benchmark.shares(benchmark.past_front_end(x), "significant_iplv")
        for x in (take.clean, benchmark.shifted(take.clean, 0))
    )
    assert real[:, ALPHA].mean() > 0.1 and (null > 0).mean() < 0.1


def test_a_drifting_rest_shows_no_change_and_arithmetic_does(real_data):
    for person in ("07", "10"):  # Two of the most restless.
        rest, task = (benchmark.read(real_data / f"eegmat/Subject{person}_{k}.edf") for k in (1, 2))
        later = benchmark.against_rest(rest, rest.data[:, round(60 * rest.rate) :], 60)
        for name in benchmark.CHANGE:
            assert np.mean([each[name].passed.any() for each in later]) <= 0.15, name
        working = benchmark.against_rest(rest, task.data, 60)
        assert all(each["changed_coherence"].passed.sum() > 20 for each in working)


def test_closed_eyes_raise_alpha_on_four_electrodes(real_data):
    opened, closed = (benchmark.read(real_data / f"eyes/S002R0{k}.edf") for k in (1, 2))
    names = ("AF7", "AF8", "TP7", "TP8")
    rows = [opened.names.index(name) for name in names]
    rest = benchmark.Take(opened.person, names, opened.data[rows], opened.rate)
    for graphs in benchmark.against_rest(rest, closed.data[rows], 61):
        power = graphs["changed_band_power"]
        assert power.passed[ALPHA].sum() >= 3 and (power.values[ALPHA] > 0).all()
