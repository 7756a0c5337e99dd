import subprocess
import sys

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


def test_the_default_path_imports_no_papers_code():
    script = (
        "import sys, affectscope, affectscope.cli;"
        "affectscope.train, affectscope.evaluate, affectscope.analyze;"
        "affectscope.Recognizer(affectscope.load_model('starter'), ['F3', 'F4', 'P3', 'P4'], 128);"
        "print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "affectscope.models.recipe" in modules
    assert [name for name in modules if ".published" in name] == []
