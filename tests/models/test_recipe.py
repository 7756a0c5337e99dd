import numpy as np
import pytest

from affectscope.models.recipe import FeatureRun, Recipe
from affectscope.realtime.core.settings import Settings


@pytest.mark.parametrize(
    "settings", [Settings(), Settings(settle_seconds=0), Settings(dominant_rule="surrogate")]
)
def test_the_first_ready_frame_has_every_measure(settings):
    run = FeatureRun(Recipe("fusion", settings=settings), ["C3", "Cz", "C4"], 128)
    noise = 5 * np.random.default_rng(0).standard_normal((3, 20 * 128))
    first = next(filter(run.is_ready, run.stream.frames(noise)))
    assert [name for name, values in first.measures.items() if np.isnan(values).any()] == []
