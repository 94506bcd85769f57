import numpy as np
import pytest
from numpy.testing import assert_allclose

from harness.numerics.linear import cholesky, triangular_root


@pytest.mark.parametrize("size", [3, 150])
def test_the_first_explained_row_is_found(size):
    rows = np.random.default_rng(1).normal(size=(size, 2 * size))
    for factor, explained in cholesky(rows @ rows.T, 1e-11), triangular_root(rows, 1e-11):
        assert explained == -1
        assert_allclose(factor, np.linalg.cholesky(rows @ rows.T), atol=1e-10)
    rows[-2] = 3 * rows[0]
    assert cholesky(rows @ rows.T, 1e-11)[1] == triangular_root(rows, 1e-11)[1] == size - 2


@pytest.mark.parametrize("entry", [-1.0, 0.0, np.nan])
def test_a_diagonal_that_is_not_positive_is_found(entry):
    assert cholesky(np.diag([1.0, entry, 1.0]), 0.0)[1] == 1
