"""Checks on the matrices that define a VARMA model."""

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import ParameterError

Matrix = tuple[tuple[float, ...], ...]

# A correlation matrix with a smaller eigenvalue is singular but for rounding.
SINGULAR = 1e-13


def square(rows: Matrix, dimension: int, *key: str | int) -> Floats:
    if len(rows) != dimension or any(len(row) != dimension for row in rows):
        raise ParameterError(
            f"the model has {dimension} coordinates, so each matrix in {key[0]} needs {dimension} rows of "
            f"{dimension} numbers. This one has rows of lengths {[len(row) for row in rows]}.",
            *key,
        )
    return np.array(rows, dtype=np.float64)


def symmetric(correlation: Floats, key: str) -> Floats:
    gaps = np.abs(correlation - correlation.T)
    if gaps.max() > 1e-9:
        row, column = map(int, np.unravel_index(gaps.argmax(), gaps.shape))
        raise ParameterError(
            f"{key} must be symmetric, but row {row + 1}, column {column + 1} differs from "
            f"row {column + 1}, column {row + 1}.",
            key,
            row,
        )
    return (correlation + correlation.T) / 2


def smallest_eigenvalue(matrix: Floats) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def split_covariance(covariance: Floats) -> tuple[Floats, Floats]:
    """Standard deviations and correlations, so that no later check depends on the units."""
    variances = covariance.diagonal()
    if variances.min() <= 0:
        raise ParameterError(
            f"the diagonal of covariance holds variances, which must be above 0, not {variances.min():g}.",
            "covariance",
            int(variances.argmin()),
        )
    scale = np.sqrt(variances)
    correlation = symmetric(covariance / scale / scale[:, None], "covariance")
    smallest = smallest_eigenvalue(correlation)
    if not smallest > SINGULAR:
        raise ParameterError(
            f"covariance is not positive definite: as a correlation matrix it has the eigenvalue "
            f"{smallest:.3g}. Make the entries off the diagonal smaller.",
            "covariance",
        )
    return scale, correlation
