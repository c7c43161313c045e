import numpy as np
import pytest

from limen.compute.batched import inverse_cholesky


@pytest.mark.parametrize(("count", "size"), [(100, 1), (100, 5), (100, 13), (3, 5)])
def test_inverse_cholesky_equals_lapacks(count, size):
    factors = np.random.default_rng(0).normal(size=(count, size, size + 2))
    matrices = factors @ factors.mT
    assert inverse_cholesky(matrices) == pytest.approx(np.linalg.inv(np.linalg.cholesky(matrices)), abs=1e-9)
