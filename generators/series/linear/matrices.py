"""The matrices that define a Gaussian model: checks on them, and a VAR(1) from its correlations."""

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import Matrix, ParameterError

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


def joint_matrix(lag0: Floats, lag1: Floats) -> Floats:
    """The correlation matrix of (x(t), x(t-1)), where lag1[i, j] = corr(x_i(t), x_j(t-1))."""
    return np.block([[lag0, lag1], [lag1.T, lag0]])


def yule_walker(lag0: Floats, lag1: Floats) -> tuple[Floats, Floats]:
    """The coefficients A = R1 R0^-1 and the shocks' covariance R0 - A R1'."""
    coefficients = np.asarray(np.linalg.solve(lag0, lag1.T).T, np.float64)
    covariance = lag0 - coefficients @ lag1.T
    return coefficients, (covariance + covariance.T) / 2


def attainable(lag0: Floats, lag1: Floats, floor: float | None) -> tuple[Floats, Floats, tuple[str, ...]]:
    """The matrices themselves if some process has them. Otherwise a repair and a note of it, or a refusal."""
    lag0 = symmetric(lag0, "lag0")
    if np.abs(lag0.diagonal() - 1).max() > 1e-9:
        raise ParameterError("lag0 holds correlations, so its diagonal must be all ones.", "lag0")
    for key, matrix in ("lag0", lag0), ("lag1", lag1):
        if np.abs(matrix).max() > 1 + 1e-9:
            raise ParameterError(f"{key} holds correlations, so its entries must lie from -1 to 1.", key)
    given = joint_matrix(lag0, lag1)
    smallest = smallest_eigenvalue(given)
    if smallest > SINGULAR:
        return lag0, lag1, ()
    problem = f"the matrix [[lag0, lag1], [lag1', lag0]] has the eigenvalue {smallest:.3g}"
    if floor is None:
        raise ParameterError(
            f"no stationary process has these correlations: {problem}, and all must be above 0. "
            "Correct them, or add `repair: 0.01` to use the nearest valid ones.",
            "lag1" if smallest_eigenvalue(lag0) > SINGULAR else "lag0",
        )
    repaired = nearest_correlations(given, floor)
    note = (
        f"The correlations were repaired, since {problem}. The nearest ones with no eigenvalue below "
        f"{floor:g} were used; the largest change is {np.abs(repaired - given).max():.3g}."
    )
    lag0, lag1 = np.hsplit(repaired[: len(lag0)], 2)
    return lag0, lag1, (note,)


def nearest_correlations(joint: Floats, floor: float) -> Floats:
    """The nearest block-Toeplitz correlation matrix, in Frobenius norm, with no eigenvalue below `floor`.

    Alternating projections with Dykstra's correction, which Higham applied to plain correlation matrices.
    """
    current, correction = joint, np.zeros_like(joint)
    for _ in range(10_000):
        shifted = current - correction
        values, vectors = np.linalg.eigh(shifted)
        floored = (vectors * np.maximum(values, floor)) @ vectors.T
        correction = floored - shifted
        current = _block_toeplitz(floored)
        if np.abs(current - floored).max() < 1e-12:
            break
    # The iteration nears the floor from below. A step towards the identity closes the gap.
    smallest = smallest_eigenvalue(current)
    step = max(0.0, (floor - smallest) / (1 - smallest))
    return (1 - step) * current + step * np.eye(len(joint))


def _block_toeplitz(matrix: Floats) -> Floats:
    half = len(matrix) // 2
    matrix = (matrix + matrix.T) / 2
    lag0 = (matrix[:half, :half] + matrix[half:, half:]) / 2
    np.fill_diagonal(lag0, 1.0)
    return joint_matrix(lag0, matrix[:half, half:])
