"""Products and factorizations, by BLAS and LAPACK."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from generators.core.output import Floats

EPSILON = float(np.finfo(np.float64).eps)
# A measure is dependent when the others leave less than this share of its variance unexplained.
DEPENDENCE_TOLERANCE = 1e-11


def gram(rows: Floats) -> Floats:
    """rows @ rows.T. Given one array twice, BLAS takes a symmetric routine that is slow on a few rows."""
    return rows @ (rows.copy() if len(rows) <= 12 and 500 < rows.size < 2**17 else rows).T


def cholesky(matrix: Floats, tolerance: float) -> tuple[Floats, int]:
    """The lower Cholesky factor and -1, or else the first row that the earlier rows explain.

    Only the upper triangle is read. A row is explained when no more than `tolerance` of its diagonal entry
    is left over.
    """
    factor, failed = dpotrf(matrix.T, 1)
    pivots = factor.diagonal().tolist()[: failed - 1 if failed else None]
    for row, (pivot, whole) in enumerate(zip(pivots, matrix.diagonal().tolist(), strict=False)):
        if not pivot * pivot > tolerance * whole:
            return factor, row
    return factor, failed - 1


def triangular_root(root: Floats, tolerance: float) -> tuple[Floats, int]:
    """The same for root @ root.T without forming it, which keeps twice the digits."""
    factor = np.zeros((len(root), len(root)))
    upper = np.asarray(np.linalg.qr(root.T, mode="r"))
    factor[:, : len(upper)] = upper.T * np.copysign(1, upper.diagonal())
    explained = np.flatnonzero(~(factor.diagonal() > tolerance * np.linalg.norm(root, axis=1)))
    return factor, int(explained[0]) if len(explained) else -1


def solve_lower(factor: Floats, right: Floats) -> Floats:
    """factor^-1 right, for a lower triangular factor."""
    return dtrtrs(factor, right, 1)[0]
