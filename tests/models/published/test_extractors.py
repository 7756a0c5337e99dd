from types import SimpleNamespace

import numpy as np
import pytest

from affectscope.models.published.psi_qda import MEASURES
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import RATE

SITES = ("F3", "F4", "P3", "P4")


def vector(recipe, signal):
    extractor = recipe.build(SITES)
    window = signal[:, : round(extractor.history_seconds * RATE)]
    found = extractor.vector(SimpleNamespace(history=lambda: window), None)
    assert found.shape == (sum(map(len, extractor.blocks)),)
    return found


@pytest.fixture
def signal():
    return np.random.default_rng(0).standard_normal((len(SITES), 30 * RATE))


@pytest.mark.parametrize(
    "recipe",
    [Recipe("entropies"), Recipe("coherence"), Recipe("connectivity", {"measures": MEASURES})],
    ids=lambda recipe: recipe.extractor,
)
def test_a_silent_channel_gives_finite_features(recipe, signal):
    signal[1] = 0
    assert np.isfinite(vector(recipe, signal)).all()


def test_coherence_has_the_papers_161_frequencies(signal):
    assert len(vector(Recipe("coherence"), signal)) == 161 * 6


def test_only_the_quadratic_entropy_follows_the_amplitude(signal):
    change = vector(Recipe("entropies"), 4 * signal) - vector(Recipe("entropies"), signal)
    np.testing.assert_allclose(change, np.repeat([np.log(4), 0, 0], len(SITES)), atol=1e-9)


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe("entropies", {"r": 0}),
        Recipe("entropies", {"r": float("nan")}),
        Recipe("coherence", {"step_hz": 1e-9}),
        Recipe("connectivity", {"measures": ["psi"] * 1000}),
        Recipe("connectivity", {"measures": []}),
        Recipe("connectivity", {"bands": ["delta"]}),
    ],
)
def test_impossible_options_are_refused(recipe):
    with pytest.raises(InputError):
        recipe.build(SITES)
