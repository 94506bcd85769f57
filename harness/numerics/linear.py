"""Small compiled pieces of linear algebra, free of the per-call cost of NumPy's."""

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats

# Lets sums be vectorised while NaN and infinity keep their meaning.
REORDER_SUMS = {"reassoc", "contract"}


@compiled(fastmath=REORDER_SUMS)
def total(values: Floats) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@compiled
def gram(rows: Floats) -> Floats:
    """rows @ rows.T, for a few long rows."""
    return lagged_products(rows, 0)


@compiled(fastmath=REORDER_SUMS)
def lagged_products(rows: Floats, lag: int) -> Floats:
    """Entry [j, k] sums rows[j, t] rows[k, t + lag]. Two rows by two at a time halves the reads."""
    count, length = rows.shape[0], max(0, rows.shape[1] - lag)
    result = np.empty((count, count))
    for j in range(0, count, 2):
        for k in range(0, count if lag else j + 1, 2):
            j2, k2 = min(j + 1, count - 1), min(k + 1, count - 1)
            a, b, c, d = rows[j], rows[j2], rows[k][lag:], rows[k2][lag:]
            ac = ad = bc = bd = 0.0
            for t in range(length):
                ac += a[t] * c[t]
                ad += a[t] * d[t]
                bc += b[t] * c[t]
                bd += b[t] * d[t]
            result[j, k], result[j, k2], result[j2, k], result[j2, k2] = ac, ad, bc, bd
            if not lag:
                result[k, j], result[k2, j], result[k, j2], result[k2, j2] = ac, ad, bc, bd
    return result


@compiled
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


@compiled
def whitened_norm(factor: Floats, vector: Floats) -> float:
    """sqrt(v' (L L')^-1 v) for a lower triangular L."""
    solved = vector.copy()
    for j in range(len(vector)):
        for k in range(j):
            solved[j] -= factor[j, k] * solved[k]
        solved[j] /= factor[j, j]
    return np.sqrt((solved * solved).sum())
