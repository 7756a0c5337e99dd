from functools import partial

import numpy as np
import pytest
from scipy import signal

from affectscope.models.published.docm_features import (
    RULES,
    ZeroPhase,
    dfa_exponents,
    dominant_modes,
    flexibility,
    frontal_sides,
    laterality_index,
    static_iplv,
)
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import ALL_MODES, BANDS, RATE, Settings, modes_of
from affectscope.realtime.frontend.filters import front_end_response
from affectscope.realtime.stream import FeatureStream
from tests.realtime.signals import noise, rhythm

NUMBERS = {mode.name: mode.number for mode in ALL_MODES}

BOXES = (16, 25, 40, 64, 100, 160)


def scipy_band(x, band):
    sections = signal.butter(3, BANDS[band], "bandpass", fs=RATE, output="sos")
    return signal.hilbert(signal.sosfiltfilt(sections, x))


def all_pairs(x, rule, modes=ALL_MODES, response=None):
    """Numbers and strengths, each (row, segment, column)."""
    return map(np.array, zip(*dominant_modes(ZeroPhase(x, response), modes, rule), strict=True))


def slow_iplv(x):
    """(mode, row, segment, column), from the paper's formula."""
    phasors, found = ZeroPhase(x), []
    for mode in ALL_MODES:
        rows, columns = np.angle(phasors.band(mode.phase_band)), np.angle(phasors.columns(mode))
        sines = np.sin(rows.T[:, :, None] - columns).astype(float)
        sums = np.cumsum(np.pad(sines, ((0, 0), (1, 0), (0, 0))), axis=1)
        found.append(np.abs(sums[:, RATE:] - sums[:, :-RATE]) / RATE)
    return np.array(found)


def modulated(lag, seconds=20):
    """Channel 0's theta, and on channel 1 gamma whose envelope follows it by `lag` radians."""
    theta = rhythm(5, 7, seconds)
    time = np.arange(seconds * RATE) / RATE
    gamma = (1 + 0.8 * np.cos(np.angle(theta) - lag)) * np.cos(2 * np.pi * 37.5 * time)
    return np.array([theta.real, gamma])


@pytest.mark.parametrize("mode", ALL_MODES, ids=lambda mode: mode.name)
def test_phasors_agree_with_filtfilt_and_hilbert(mode):
    x = noise(2, 40)
    expected = scipy_band(x, mode.amplitude_band)
    if not mode.is_within_band:
        expected = scipy_band(np.abs(expected), mode.phase_band)
    errors = np.angle(ZeroPhase(x).columns(mode).T / expected)[:, 8 * RATE : -8 * RATE]
    assert np.median(np.abs(errors)) < 0.01


def test_static_iplv_is_the_sine_of_the_lag():
    wave = rhythm(14, 19, 20)
    x = np.real(wave * np.exp(1j * np.array([[0], [0], [0.5], [np.pi / 2]])))
    assert static_iplv(ZeroPhase(x).band("beta1"))[0] == pytest.approx(
        [0, 0, np.sin(0.5), 1], abs=0.01
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("n_channels", [3, 35])
def test_the_strength_is_the_dominant_modes_iplv(rule, n_channels):
    x = noise(n_channels, 10)
    numbers, strengths = all_pairs(x, rule)
    kept = [0, 1, n_channels - 1]
    numbers, strengths = numbers[kept][..., kept], strengths[kept][..., kept]
    iplv = np.concatenate([np.zeros((1, *numbers.shape)), slow_iplv(x[kept])])
    assert numbers.any()
    assert strengths == pytest.approx(np.take_along_axis(iplv, numbers[None], 0)[0], abs=1e-3)


def test_the_chance_rule_takes_the_largest_iplv_relative_to_chance():
    x, others = noise(6, 20), ~np.eye(6, dtype=bool)
    numbers, _ = all_pairs(x, "chance")
    iplv = slow_iplv(x).swapaxes(2, 3)[:, others]
    relative = iplv / iplv.mean(axis=(1, 2), keepdims=True)
    found = numbers.swapaxes(1, 2)[others]
    assert np.mean(found == relative.argmax(axis=0) + 1) > 0.85
    assert np.mean(found == iplv.argmax(axis=0) + 1) < 0.6


@pytest.mark.parametrize("delta", [True, False])
def test_the_gate_lets_one_segment_of_noise_in_a_hundred_through(delta):
    numbers, _ = all_pairs(noise(16, 30), "surrogate", modes_of(delta))
    assert 0.007 < np.mean(numbers.swapaxes(1, 2)[~np.eye(16, dtype=bool)] > 0) < 0.014
    assert set(np.unique(numbers)) <= {0} | {mode.number for mode in modes_of(delta)}


@pytest.mark.parametrize("rule", RULES)
def test_lagged_coupling_dominates_and_zero_lag_does_not(rule):
    x, wave = noise(8, 20), 10 * rhythm(34, 43, 20)
    x[:3] += [wave.real, wave.imag, wave.real]
    numbers, _ = all_pairs(x, rule)
    assert np.mean(numbers[0, :, 1] == NUMBERS["gamma"]) > 0.8
    assert np.mean(numbers[0, :, 2] == NUMBERS["gamma"]) < 0.01


def test_the_row_gives_the_phase_and_the_column_the_amplitude():
    x = noise(8, 20)
    x[:2] += 20 * modulated(np.pi / 2)
    numbers, _ = all_pairs(x, "surrogate")
    assert np.mean(numbers[0, :, 1] == NUMBERS["theta-gamma"]) > 0.5
    assert np.mean(numbers[1, :, 0] == NUMBERS["theta-gamma"]) < 0.05


@pytest.mark.parametrize("delta", [True, False])
@pytest.mark.parametrize(("lag", "iplv"), [(0, 0), (np.pi / 2, 1)])
def test_the_front_ends_lag_is_undone(delta, lag, iplv):
    x = 10 * modulated(lag)
    settings = Settings(delta=delta, artefacts=False)
    stream = FeatureStream(["F3", "F4", "P3", "P4"], RATE, settings, history_seconds=16)
    stream.push(np.vstack([x, -x]))
    phasors = ZeroPhase(stream.history(), partial(front_end_response, delta=delta))
    envelope = phasors.columns(ALL_MODES[NUMBERS["theta-gamma"] - 1])[:, 1]
    found = np.mean(phasors.band("theta")[:, 0] * envelope.conj()).imag
    assert abs(found) == pytest.approx(iplv, abs=0.1)


@pytest.mark.parametrize("rule", RULES)
def test_silence_has_no_dominant_mode(rule):
    numbers, strengths = all_pairs(np.zeros((2, 10 * RATE)), rule)
    assert not numbers.any()
    assert not strengths.any()


def test_flexibility_counts_transitions():
    numbers = np.array([[3, 3, 3, 3, 3], [0, 1, 0, 1, 0], [2, 2, 9, 9, 9]]).T
    assert flexibility(numbers).tolist() == [0, 1, 0.25]


def slow_dfa(x):
    profile, sizes = np.cumsum(x - x.mean()), []
    for box in BOXES:
        time, squares = np.arange(box), []
        for start in range(0, len(x) - box + 1, box):
            part = profile[start : start + box]
            squares.append((part - np.polyval(np.polyfit(time, part, 1), time)) ** 2)
        sizes.append(np.sqrt(np.mean(squares)))
    return np.polyfit(np.log(BOXES), np.log(sizes), 1)[0]


def test_it_agrees_with_the_formula():
    x = noise(3, 8) ** 2
    assert dfa_exponents(x.T, BOXES) == pytest.approx([slow_dfa(row) for row in x])


def test_white_noise_and_a_random_walk_have_their_known_exponents():
    white = noise(50, 30).T
    assert dfa_exponents(white, BOXES).mean() == pytest.approx(0.5, abs=0.02)
    assert dfa_exponents(white.cumsum(axis=0), BOXES).mean() == pytest.approx(1.5, abs=0.03)


def test_a_constant_has_none():
    assert np.isnan(dfa_exponents(np.full((640, 2), [0, 0.1]), BOXES)).all()


@pytest.mark.parametrize(
    ("sites", "left", "right"),
    [
        (DEAP_CHANNELS, {"Fp1", "F7", "F3"}, {"Fp2", "F8", "F4"}),
        (("TP9", "AF7", "AF8", "TP10"), {"TP9", "AF7"}, {"AF8", "TP10"}),
    ],
)
def test_the_sides_are_the_papers_or_the_nearest(sites, left, right):
    assert [{sites[k] for k in side} for side in frontal_sides(sites)] == [left, right]


def test_a_side_without_a_pair_is_refused():
    with pytest.raises(InputError, match=r"\b1\b.*right"):
        frontal_sides(["F3", "C3", "Cz", "F4"])


def test_the_index_is_positive_where_the_left_is_stronger():
    strengths, sides = np.ones((6, 6)), [np.arange(3), np.arange(3, 6)]
    strengths[:3, :3], strengths[3:, 3:] = 0.6, 0.2
    assert laterality_index(strengths, sides) == pytest.approx(0.5)
    assert laterality_index(0 * strengths, sides) == 0
