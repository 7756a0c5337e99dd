import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import HOP_SAMPLES
from affectscope.realtime.measures.entropy import (
    SlidingMatches,
    cross_sample_entropy,
    match_counts,
)
from affectscope.realtime.measures.meters import measured
from tests.realtime.signals import in_hops, noise
from tests.realtime.twins import tree_counts

SHAPES = {
    "smooth": lambda x: x,
    "ties at exactly r": lambda x: np.round(x * 4) / 4,
    "ties that rounding decides": lambda x: np.round(x * 20) * 0.05,
    "far from zero": lambda x: x + 1e9,
    "outliers": lambda x: np.where(x > 2, 1e12, x),
    "constant": lambda x: np.zeros_like(x),
    "one flat channel": lambda x: x * (np.arange(len(x)) > 0)[:, None],
}
shapes = st.sampled_from(sorted(SHAPES))
distances = st.sampled_from([0.0, 0.2, 0.25, 1.0, 50.0])


def by_channel(x):
    return in_hops(x).swapaxes(1, 2).copy()


@given(st.integers(1, 5), st.integers(1, 200), st.sampled_from([1, 2, 2, 3, 32]), distances, shapes)
def test_batch_counts_equal_the_kd_trees(n_channels, n_templates, m, r, shape):
    x = SHAPES[shape](noise(n_channels, n_templates + m, seed=n_templates, rate=1))
    np.testing.assert_array_equal(match_counts(x, m, r), tree_counts(x, m, r))


@given(st.integers(2, 4), st.integers(4, 7), st.sampled_from([1, 2, 2, 3, 16]), distances, shapes)
def test_sliding_counts_equal_the_kd_trees(n_channels, n_hops, m, r, shape):
    x = SHAPES[shape](noise(n_channels, 3 * n_hops, seed=m, rate=HOP_SAMPLES))
    sliding = SlidingMatches(n_channels, n_hops, m, r)
    for count, counts in enumerate(sliding.push(by_channel(x)), 1):
        if count in (n_hops, n_hops + 1, 2 * n_hops + 2, 3 * n_hops):
            window = x[:, (count - n_hops) * HOP_SAMPLES : count * HOP_SAMPLES]
            np.testing.assert_array_equal(counts, tree_counts(window, m, r))


@pytest.mark.parametrize("n_channels", [14, 32, 33, 70])
def test_counts_hold_beyond_one_vector_of_channels(n_channels):
    x = noise(n_channels, 1.5)
    sliding = SlidingMatches(n_channels, 4, 2, 0.2)
    counts = sliding.push(by_channel(x))[-1]
    expected = tree_counts(x[:, -128:], 2, 0.2)
    np.testing.assert_array_equal(counts, expected)
    np.testing.assert_array_equal(match_counts(x[:, -128:].copy(), 2, 0.2), expected)


def test_long_windows_with_every_template_matching_do_not_overflow():
    assert (match_counts(np.zeros((1, 5002)), 2, 0.2) == 5000**2).all()
    sliding = SlidingMatches(2, 240, 2, 0.2)
    counts = sliding.push(np.zeros((241, 2, HOP_SAMPLES)))[-1]
    assert (counts == (240 * HOP_SAMPLES - 2) ** 2).all()


def test_entropy_is_the_log_ratio_and_undefined_without_a_match():
    x = noise(3, 3)
    x[2] += 100
    short, long = tree_counts(x, 2, 0.2)
    entropy = cross_sample_entropy(x)
    np.testing.assert_allclose(entropy[:2, :2], -np.log(long[:2, :2] / short[:2, :2]))
    assert np.isnan(entropy[2, :2]).all()


def test_any_array_form_is_accepted():
    x = np.round(5 * noise(3, 2))
    for form in (x.astype(int).tolist(), np.asfortranarray(x), x.astype(np.float32)):
        np.testing.assert_array_equal(cross_sample_entropy(form, r=1), cross_sample_entropy(x, r=1))


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (np.zeros(50), {}, "shape"),
        ([[1, 2, 3], [1]], {}, "numbers"),
        (np.zeros((2, 2)), {}, "shape"),
        (np.full((2, 50), np.nan), {}, "NaN"),
        (np.zeros((2, 50)), {"m": 0}, "m is 0"),
        (np.zeros((2, 50)), {"m": 2.5}, "m is 2.5"),
        (np.zeros((2, 50)), {"r": -1}, "r is -1"),
        (np.zeros((2, 50)), {"r": np.nan}, "r is nan"),
    ],
)
def test_bad_input_is_refused(x, options, words):
    with pytest.raises(InputError, match=words):
        cross_sample_entropy(x, **options)


def live_entropy(x):
    return list(measured(x, ["cse", "mean_cse"]))


def test_live_entropy_ignores_scale_and_is_lower_for_regular_signals():
    x = noise(4, 12)
    x[2:] = 0.2 * x[2:] + np.sin(2 * np.pi * 3 * np.arange(x.shape[1]) / 128)
    measures = live_entropy(x)
    assert np.isnan(measures[18]["cse"]).all()
    assert np.isfinite(measures[19]["cse"]).all()
    last = measures[-1]
    assert last["cse"][0, 1] == pytest.approx(2.19, abs=0.1)  # -ln P(|x - y| <= 0.2) for noise
    assert last["mean_cse"][2, 3] < last["mean_cse"][0, 1] - 0.5
    scaled = live_entropy(x * [[1], [64], [0.25], [8]] + 30)[-1]
    np.testing.assert_allclose(scaled["cse"], last["cse"], atol=1e-3)
