import numpy as np
import pytest

from affectscope.models.recipe import FeatureRun, Recipe
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import Settings
from tests.realtime.signals import eeg_like


@pytest.mark.parametrize("n_channels", [4, 32])
def test_sampled_features_are_those_of_every_frame_however_it_is_batched(n_channels):
    names = DEAP_CHANNELS[:n_channels]
    x = eeg_like(names, 14)
    for start in (7.6, 10.8):  # Some sampled frames are cut out, and repeat an earlier hop.
        x[1, round(start * 128) : round(start * 128) + 12] += 150
    recipe = Recipe("fusion", settings=Settings(window_seconds=4, cse_seconds=1))
    run = FeatureRun(recipe, names, 128)
    every = [frame for hop in np.split(x, 56, axis=1) for frame in run.stream.push(hop)]
    sampled = list(FeatureRun(recipe, names, 128).sample(x, 1.0))
    assert [frame.time for _, frame, _ in sampled] == list(range(6, 15))
    assert not all(frame.is_fresh for _, frame, _ in sampled)
    np.testing.assert_array_equal([vector for _, _, vector in sampled], run.vectors(every[23::4]))


def test_spans_get_only_the_windows_that_lie_inside_them():
    x = eeg_like(DEAP_CHANNELS[:4], 20)
    x[1, round(10.1 * 128) : round(10.1 * 128) + 12] += 150
    run = FeatureRun(
        Recipe("spectra", settings=Settings(window_seconds=4, cse_seconds=1)),
        DEAP_CHANNELS[:4],
        128,
    )
    sampled = run.sample(x, 1.0, [(0, 8.5), (9.9, 17), (15, 99)])
    # Half a second is cut out, so the window that ends at 14 s begins before its span.
    expected = [(0, 6), (0, 7), (0, 8), (1, 15), (1, 16), (1, 17), (2, 19), (2, 20)]
    assert [(span, frame.time) for span, frame, _ in sampled] == expected
