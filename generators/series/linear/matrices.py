"""Checks on the matrices that define a Gaussian model."""

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import ParameterError
from generators.core.shorthands import Matrix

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


def coordinates(values: tuple[float, ...], dimension: int, *key: str | int) -> Floats:
    if len(values) != dimension:
        raise ParameterError(
            f"{key[0]} needs {dimension} numbers, one for each coordinate, not {len(values)}.", *key
        )
    return np.array(values)


def equicorrelation(dimension: int, cross: float) -> Floats:
    lowest = -1 / max(dimension - 1, 1)
    if not lowest + 2 * SINGULAR < cross < 1 - 2 * SINGULAR:
        raise ParameterError(
            f"a cross_correlation of {cross:g} gives no positive definite covariance in {dimension} "
            f"dimensions. Use one strictly between {lowest:.4g} and 1.",
            "cross_correlation",
        )
    return np.where(np.eye(dimension, dtype=bool), 1.0, cross)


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


def split_covariance(covariance: Floats, key: str = "covariance") -> tuple[Floats, Floats]:
    """Standard deviations and correlations, so that no later check depends on the units."""
    variances = covariance.diagonal()
    if variances.min() <= 0:
        raise ParameterError(
            f"the diagonal of {key} holds variances, which must be above 0, not {variances.min():g}.",
            key,
            int(variances.argmin()),
        )
    scale = np.sqrt(variances)
    correlation = symmetric(covariance / scale / scale[:, None], key)
    smallest = smallest_eigenvalue(correlation)
    if not smallest > SINGULAR:
        raise ParameterError(
            f"{key} is not positive definite: as a correlation matrix it has the eigenvalue "
            f"{smallest:.3g}. Make the entries off the diagonal smaller.",
            key,
        )
    return scale, correlation
