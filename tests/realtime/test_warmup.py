import subprocess
import sys

from affectscope.realtime import warmup

# It prints the kernels that a stream with a gap and a heart still had to load, or to compile.
LATE_KERNELS = """
import gc
import numpy as np
from numba.core.dispatcher import Dispatcher
from affectscope import FeatureStream
from affectscope.realtime.warmup import warm_kernels

def loaded():
    gc.unfreeze()
    kernels = [it for it in gc.get_objects() if isinstance(it, Dispatcher)]
    return {(it.__name__, str(types)) for it in kernels for types in it.signatures}

warm_kernels()
assert gc.isenabled()
before = loaded()
signal = np.random.default_rng(0).normal(0, 10, (5, 14 * 250))
signal[:, 600:605] = np.nan
FeatureStream(["Fp1", "Fp2", "C3", "C4", "O1"], 250).push(signal, heart=signal[0])
print(sorted(loaded() - before))
"""


def test_a_warm_stream_needs_no_further_kernel():
    assert subprocess.check_output([sys.executable, "-c", LATE_KERNELS], text=True) == "[]\n"


def test_the_second_process_runs():
    subprocess.run([sys.executable, "-m", warmup.__name__], check=True)
