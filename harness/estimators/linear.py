"""Small compiled pieces of linear algebra, free of the per-call cost of NumPy's."""

import numpy as np
from numba import njit

from generators.output import Floats

# Lets sums be vectorised while NaN and infinity keep their meaning.
REORDER_SUMS = {"reassoc", "contract"}


@njit(cache=True, fastmath=REORDER_SUMS)
def gram(rows: Floats) -> Floats:
    """rows @ rows.T, for a few long rows."""
    count, length = rows.shape
    result = np.empty((count, count))
    for j in range(count):
        for k in range(j + 1):
            total = 0.0
            for t in range(length):
                total += rows[j, t] * rows[k, t]
            result[j, k] = result[k, j] = total
    return result


@njit(cache=True)
def cholesky(matrix: Floats, tolerance: float) -> tuple[Floats, int]:
    """The lower Cholesky factor and -1, or the first row that the earlier rows explain.

    A row is explained when no more than `tolerance` of its diagonal entry is left over.
    """
    size = len(matrix)
    factor = np.zeros((size, size))
    for j in range(size):
        for k in range(j + 1):
            rest = matrix[j, k]
            for i in range(k):
                rest -= factor[j, i] * factor[k, i]
            if k < j:
                factor[j, k] = rest / factor[k, k]
            elif rest > tolerance * abs(matrix[j, j]):
                factor[j, j] = np.sqrt(rest)
            else:
                return factor, j
    return factor, -1


@njit(cache=True)
def whitened_norm(factor: Floats, vector: Floats) -> float:
    """sqrt(v' (L L')^-1 v) for a lower triangular L."""
    solved = vector.copy()
    for j in range(len(vector)):
        for k in range(j):
            solved[j] -= factor[j, k] * solved[k]
        solved[j] /= factor[j, j]
    return np.sqrt((solved * solved).sum())
