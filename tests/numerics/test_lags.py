import numpy as np
import pytest
from numpy.testing import assert_allclose

from harness.numerics.sums import lag_products, own_lag_products


@pytest.mark.parametrize(
    ("steps", "count", "first"), [(50, 3, 0), (50, 20, 40), (301, 45, 0), (301, 70, 16), (90, 200, 7)]
)
def test_lag_products_follow_a_plain_loop(steps, count, first):
    x = np.random.default_rng(1).normal(size=(3, steps))
    plain = np.zeros((first + count, 3, 3))
    for lag in range(first + count):
        for t in range(steps - lag):
            plain[lag] += np.outer(x[:, t + lag], x[:, t])
    assert_allclose(lag_products(x, count, first), plain[first:], atol=1e-11)
    assert_allclose(own_lag_products(x, first + count), plain.diagonal(axis1=1, axis2=2).T, atol=1e-11)
