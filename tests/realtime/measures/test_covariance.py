import numpy as np
import pytest

from affectscope.realtime.measures.spectral import SHRINKAGE, log_covariance


@pytest.mark.parametrize("n", [2, 5, 19, 32, 70])
def test_the_logarithm_equals_the_eigendecompositions(n):
    random = np.random.default_rng(n)
    x = random.standard_normal((4, n, 300))
    x[1] = random.standard_normal((n, n)) @ (x[1] * np.geomspace(1e4, 1e-2, n)[:, None])
    x[2] = np.outer(random.standard_normal(n), x[2, 0])
    x[3] = 0
    x -= x.mean(axis=1, keepdims=True)
    covariance = (x @ x.swapaxes(1, 2)).astype(np.float32)

    values, vectors = np.linalg.eigh(covariance.astype(np.float64))
    logs = np.log(values + SHRINKAGE * values.mean(axis=1, keepdims=True) + 1e-12)
    expected = (vectors * logs[:, None]) @ vectors.swapaxes(1, 2)
    np.testing.assert_allclose(log_covariance(covariance), expected, atol=2e-4, rtol=0)
