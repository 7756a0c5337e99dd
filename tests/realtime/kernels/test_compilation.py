import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from affectscope.models.recipe import FeatureRun, Recipe
from tests.realtime.signals import eeg_like

ROOT = Path(__file__).parents[3]
NAMES = ["Fp1", "Fp2", "C3", "C4", "O1"]
MEASURE = f"""
import sys
import numpy as np
from affectscope.models.recipe import FeatureRun, Recipe
run = FeatureRun(Recipe("fusion"), {NAMES}, 250)
frame = run.stream.push(np.load(sys.argv[1]))[-1]
np.savez(sys.argv[2], vector=run.vector(frame), **frame.measures)
"""
ONE_KERNEL = """
import numpy as np
from affectscope.realtime.measures.base import SlidingMean
assert SlidingMean(1, 1).push(np.ones((1, 1))) == 1
"""


def run_python(*arguments, **variables):
    """Return the standard error of a child that must succeed."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    environment = inherited | {"PYTHONPATH": str(ROOT)} | {k: str(v) for k, v in variables.items()}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.timeout(900)
def test_the_plainest_processor_gets_the_same_results_and_compiles_once(tmp_path):
    x = eeg_like(NAMES, 12, rate=250)
    np.save(tmp_path / "x.npy", x)
    arguments = "-c", MEASURE, tmp_path / "x.npy", tmp_path / "found.npz"
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": tmp_path / "cache"}
    assert run_python(*arguments, **plain).count("Compiling the kernels") == 1
    assert run_python(*arguments, **plain) == ""

    run = FeatureRun(Recipe("fusion"), NAMES, 250)
    frame = run.stream.push(x)[-1]
    with np.load(tmp_path / "found.npz") as found:
        np.testing.assert_array_equal(found["mean_cse"], frame.mean_cse)
        np.testing.assert_allclose(found["mean_iplv"], frame.mean_iplv, atol=1e-3)
        np.testing.assert_allclose(found["flexibility"], frame.flexibility, atol=0.015)
        assert np.median(np.abs(found["vector"] - run.vector(frame))) < 1e-5
        np.testing.assert_allclose(found["vector"], run.vector(frame), atol=0.015)


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be moved")
def test_a_read_only_install_caches_for_the_user_or_says_that_it_cannot(tmp_path):
    # A file where a folder is needed stops even an administrator.
    kernels = tmp_path / "install" / "affectscope" / "realtime" / "kernels"
    shutil.copytree(ROOT / "realtime", kernels.parent, ignore=shutil.ignore_patterns("__pycache__"))
    for file in (ROOT / "affectscope").glob("__init__.py*"):
        shutil.copy(file, kernels.parents[1])
    (kernels / "__pycache__").touch()
    (tmp_path / "locked").touch()

    def start(home):
        places = {"HOME": home, "XDG_CACHE_HOME": home, "PYTHONPATH": tmp_path / "install"}
        return run_python("-P", "-c", ONE_KERNEL, **places)

    assert "set NUMBA_CACHE_DIR" in start(tmp_path / "locked")
    assert "Each is compiled only once" in start(tmp_path / "home")
    assert start(tmp_path / "home") == ""
