"""Products and factorizations, by BLAS and LAPACK, and taking the offset and units out of a table."""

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


# A table is turned over in blocks of about this many values, which stay within the processor's cache.
_CACHED_VALUES = 2**16


def standardized(sums: Floats, weights: Floats | None) -> tuple[Floats, Floats, Floats, Floats]:
    """measures x steps with mean 0 and variance 1, and their centres, scales and correlations.

    With weights the values are the delta method's, (sum - ratio weight) / mean weight. A scale is 0, infinite
    or NaN for a measure that has no finite spread.
    """
    steps = len(sums)
    with np.errstate(all="ignore"):
        values, center = _centred(sums) if weights is None else _ratio_residuals(sums, weights)
        products, units = gram(values), 1.0
        if not all(1e-200 < each < 1e200 for each in products.diagonal().tolist()):  # squares out of range
            units = np.maximum(values.max(axis=1), -values.min(axis=1)).clip(1e-300)
            values /= units[:, None]
            products = gram(values)
        deviations = np.sqrt(products.diagonal() / steps)
        inverse = 1 / deviations[:, None]
        values *= inverse
        return values, center, deviations * units, products * inverse * (inverse.T / steps)


def _centred(sums: Floats) -> tuple[Floats, Floats]:
    """The first step comes off first, so that a large offset costs no accuracy."""
    values, block = np.empty(sums.shape[::-1]), max(256, _CACHED_VALUES // sums.shape[1])
    for start in range(0, len(sums), block):
        np.subtract(sums[start : start + block].T, sums[0][:, None], out=values[:, start : start + block])
    rest = values.sum(axis=1) / len(sums)
    values -= rest[:, None]
    return values, sums[0] + rest


def _ratio_residuals(sums: Floats, weights: Floats) -> tuple[Floats, Floats]:
    values, center = np.array(sums.T, order="C"), np.empty(sums.shape[1])
    for j, row in enumerate(values):
        shares = np.array(weights[:, j])
        weight = shares.sum()
        rough = row.sum() / weight if weight > 0 else np.nan
        row -= rough * shares
        rest = row.sum() / weight  # a second pass removes the first one's rounding
        row -= rest * shares
        row *= len(row) / weight
        center[j] = rough + rest
    return values, center
