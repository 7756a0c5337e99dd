import numpy as np
import pytest
from scipy import signal

from affectscope.realtime.frontend.filters import Hops
from affectscope.realtime.frontend.quality import Fault, QualityCheck


def slow_faults(samples, facts):
    """The rules of docs/measures.md, one hop at a time. A later rule replaces an earlier one."""
    sections = signal.butter(4, 20, "highpass", fs=128, output="sos")
    fast = signal.sosfilt(sections, np.vstack(samples), axis=0).reshape(samples.shape)
    usual, seen = np.full((2, samples.shape[2]), 15.0), 0
    for hop, quick, (missing, spread, extreme, pinned, mains) in zip(
        samples, fast, facts, strict=True
    ):
        levels = np.sqrt(np.mean(np.square([hop, quick]), axis=1))
        others, hum = np.quantile([levels[1], mains], 0.5, axis=1, method="lower")
        muscle = levels[1] > np.maximum(9, 3 * usual[1])
        faults = np.where(abs(hop).max(axis=0) > np.maximum(70, 5 * usual[0]), Fault.DEFLECTION, 0)
        faults[muscle] = Fault.MUSCLE
        faults[(levels[0] > 250) | (levels[1] > np.clip(6 * others, 20, 60)) & ~muscle] = (
            Fault.NOISY
        )
        faults[mains > np.maximum(np.clip(6 * hum, 100, 1000), levels[0])] = Fault.MAINS
        faults[spread < 0.2] = Fault.FLAT
        faults[(pinned >= 0.25) & (extreme >= 900)] = Fault.RAILED
        faults[missing > 0.25] = Fault.MISSING
        seen = seen + (faults == 0)
        step = np.where(faults, 0.005 * (faults < Fault.NOISY), np.maximum(0.02, 1.5 / (seen + 2)))
        usual *= np.exp(np.sign(levels - usual) * step)
        yield faults


@pytest.mark.parametrize("n_channels", [4, 7])
def test_faults_equal_the_slow_twin(n_channels):
    random = np.random.default_rng(0)
    levels = random.lognormal(2.5, 1.2, (400, 1, n_channels))
    samples = levels * random.standard_normal((400, 32, n_channels))
    facts = random.lognormal(0, 1.5, (400, 5, n_channels)) * np.c_[[0.02, 3, 300, 0.05, 30]]
    never_gone = np.pad(facts, ((0, 0), (0, 1), (0, 0)))
    found = QualityCheck(n_channels).examine(Hops(samples, samples, never_gone))
    assert set(found.faults.ravel()) == set(Fault) - {Fault.MARKED}
    np.testing.assert_array_equal(found.faults, list(slow_faults(samples, facts)))
