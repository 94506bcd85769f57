"""Products and factorizations, by BLAS and LAPACK, and taking the offset and units out of a table.

Leading axes are those of a stack, and no result depends on what else is in it.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from generators.core.output import Floats

EPSILON = float(np.finfo(np.float64).eps)
# A measure is dependent when the others leave less than this share of its variance unexplained.
DEPENDENCE_TOLERANCE = 1e-11


# Up to this many rows, a dot product for each pair beats BLAS's product of matrices.
FEW_ROWS = 6


def gram(rows: Floats) -> Floats:
    """rows @ rows.T."""
    return (
        np.vecdot(rows[..., None, :], rows[..., None, :, :]) if rows.shape[-2] <= FEW_ROWS else rows @ rows.mT
    )


def diagonals(matrices: Floats) -> Floats:
    return matrices.diagonal(0, -2, -1)


def cholesky(matrix: Floats, tolerance: Any) -> tuple[Floats, Any]:
    """The lower Cholesky factor and -1, or else the first row that the earlier rows explain.

    Only the upper triangle is read. A row is explained when no more than `tolerance` of its diagonal entry
    is left over. A stack says only whether there is such a row, by 0.
    """
    if matrix.ndim > 2:
        factors = _factors(matrix.mT)
        sound = diagonals(factors) ** 2 > np.asarray(tolerance)[..., None] * diagonals(matrix)
        return factors, -sound.all(axis=-1).astype(np.int64)
    factor, failed = dpotrf(matrix.T, 1)
    pivots = factor.diagonal().tolist()[: failed - 1 if failed else None]
    for row, (pivot, whole) in enumerate(zip(pivots, matrix.diagonal().tolist(), strict=False)):
        if not pivot * pivot > tolerance * whole:
            return factor, row
    return factor, failed - 1


def _factors(matrices: Floats) -> Floats:
    """NaN for those that have none. NumPy refuses a whole stack for one of them."""
    if matrices.shape[-1] == 1:
        return np.sqrt(np.where(matrices > 0, matrices, np.nan))
    try:
        return np.linalg.cholesky(matrices).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        factors = np.full(matrices.shape, np.nan)
    for factor, matrix in zip(factors, matrices, strict=True):
        with suppress(np.linalg.LinAlgError):
            factor[:] = np.linalg.cholesky(matrix)
    return factors


def triangular_root(root: Floats, tolerance: float) -> tuple[Floats, Any]:
    """The same for root @ root.T without forming it, which keeps twice the digits."""
    factor = np.zeros((*root.shape[:-1], root.shape[-2]))
    upper = np.asarray(np.linalg.qr(root.mT, mode="r"))
    factor[..., : upper.shape[-2]] = upper.mT * np.copysign(1, diagonals(upper))[..., None, :]
    sound = diagonals(factor) > tolerance * np.linalg.norm(root, axis=-1)
    return factor, np.where(sound.all(axis=-1), -1, sound.argmin(axis=-1))[()]


def solve_lower(factor: Floats, right: Floats) -> Floats:
    """factor^-1 right, for a lower triangular factor."""
    return dtrtrs(factor, right, 1)[0]


def whitened(factor: Floats, vector: Floats) -> Floats:
    """The same for one vector to each factor. For a stack LAPACK would need a call for each."""
    if factor.ndim == 2:
        return solve_lower(factor, vector)
    solved = np.empty(vector.shape)
    for row in range(vector.shape[-1]):
        known = np.vecdot(factor[..., row, :row], solved[..., :row]) if row else 0.0
        solved[..., row] = (vector[..., row] - known) / factor[..., row, row]
    return solved


# A table is turned over in blocks of about this many values, which stay within the processor's cache.
_CACHED_VALUES = 2**16


def standardized(sums: Floats, weights: Floats | None) -> tuple[Floats, Floats, Floats, Floats]:
    """measures x steps with mean 0 and variance 1, and their centres, scales and correlations.

    With weights the values are the delta method's, (sum - ratio weight) / mean weight. A scale is 0, infinite
    or NaN for a measure that has no finite spread.
    """
    steps = sums.shape[-2]
    with np.errstate(all="ignore"):
        values, center = _centred(sums) if weights is None else _ratio_residuals(sums, weights)
        units: Any = 1.0
        products = gram(values)
        squares = diagonals(products)
        if not all(1e-200 < each < 1e200 for each in squares.ravel().tolist()):  # out of range
            in_range = ((squares > 1e-200) & (squares < 1e200)).all(axis=-1, keepdims=True)
            largest = np.maximum(values.max(axis=-1), -values.min(axis=-1)).clip(1e-300)
            units = np.where(in_range, 1.0, largest)
            values /= units[..., None]
            products = gram(values)
        deviations = np.sqrt(diagonals(products) / steps)
        inverse = 1 / deviations[..., None]
        values *= inverse
        return values, center, deviations * units, products * inverse * (inverse.mT / steps)


def _centred(sums: Floats) -> tuple[Floats, Floats]:
    """The first step comes off first, so that a large offset costs no accuracy."""
    turned, steps = sums.mT, sums.shape[-2]
    values, block = np.empty(turned.shape), max(256, _CACHED_VALUES // sums.shape[-1])
    for start in range(0, steps, block):
        np.subtract(
            turned[..., start : start + block], turned[..., :1], out=values[..., start : start + block]
        )
    rest = values.sum(axis=-1) / steps
    values -= rest[..., None]
    return values, turned[..., 0] + rest


def _ratio_residuals(sums: Floats, weights: Floats) -> tuple[Floats, Floats]:
    values = np.array(sums.mT, order="C")
    center = np.empty(values.shape[:-1])
    for j in range(sums.shape[-1]):
        row, shares = values[..., j, :].T, np.array(weights[..., j], order="C").T  # the steps come first
        weight = shares.sum(axis=0)
        rough = row.sum(axis=0) / (weight * (weight > 0))
        row -= rough * shares
        rest = row.sum(axis=0) / weight  # a second pass removes the first one's rounding
        row -= rest * shares
        row *= len(row) / weight
        center[..., j] = rough + rest
    return values, center
