import numpy as np
import pytest
from scipy import signal

from affectscope.models.published.spectra import coherence
from affectscope.realtime.core.settings import RATE

RANDOM = np.random.default_rng(0)
MIXED = RANDOM.standard_normal((4, 4)) @ RANDOM.standard_normal((4, 2048))


@pytest.mark.parametrize(("n_samples", "segment", "n_fft"), [(1536, 341, 512), (2048, 256, 256)])
def test_coherence_agrees_with_scipy(n_samples, segment, n_fft):
    x, bins = MIXED[:, :n_samples], np.arange(10, 90)
    expected = signal.coherence(
        x[:, None], x[None], RATE, np.hamming(segment), nfft=n_fft, detrend=False
    )[1]
    found = coherence(x, segment, n_fft, bins)
    np.testing.assert_allclose(found, expected.transpose(2, 0, 1)[bins], atol=1e-5)
