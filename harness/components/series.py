"""Output as a checked, unit-free series: the first step of nearly every estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats, Output
from generators.core.unrolled import Unrolled, unrolled
from harness.numerics.linear import REORDER_SUMS, cholesky, gram, total
from harness.regions.estimate import Estimate
from harness.regions.status import NoRegion, Status, require

EPSILON = float(np.finfo(np.float64).eps)
# A measure is dependent when the others leave less than this share of its variance unexplained.
DEPENDENCE_TOLERANCE = 1e-11
# A long-run variance below this share of one step's is nothing but rounding error.
ROUNDING_VARIANCE = 1e-24


@dataclass(eq=False)
class Series:
    """The delta-method series of an Output, centred and scaled to mean 0 and variance 1."""

    values: Floats  # measures x steps, so that each measure is contiguous
    center: Floats
    scale: Floats
    correlation: Floats
    names: tuple[str, ...]

    @property
    def dimension(self) -> int:
        return self.values.shape[0]

    @property
    def steps(self) -> int:
        return self.values.shape[1]

    def estimate(self, long_run_covariance: Floats, df: float | Floats, **extras: Any) -> Estimate:
        """The estimate of the mean that follows from a long-run covariance of `values`."""
        covariance, step_covariance, flat = _per_run(
            np.ascontiguousarray(long_run_covariance), self.correlation, self.steps
        )
        if flat >= 0:
            raise NoRegion(
                Status.CONSTANT,
                f"measure '{self.names[flat]}' has the same mean over every long stretch, as a periodic one "
                "does. Leave it out.",
            )
        return Estimate(self.center, covariance, df, self.scale, step_covariance, **extras)


def standardize(output: Output, unit: str = "rows") -> Series:
    """Check the output and take its units and offset away. `unit` is what messages call a step.

    Raises NoRegion for too few steps and for a measure that is not finite, never observed, constant
    or a linear function of the others.
    """
    names = output.names
    require(len(output), output.dimension + 1, unit, names)
    values, center, scale, correlation, degenerate, explained = _standardized(*_residuals(output))
    if degenerate >= 0:
        check_observed(output)
        name = names[degenerate]
        if not np.isfinite(scale[degenerate]):
            raise NoRegion(Status.NOT_FINITE, f"measure '{name}' overflows. Rescale it.")
        raise NoRegion(
            Status.CONSTANT,
            f"measure '{name}' is {center[degenerate]:g} in all {len(output)} {unit}. Leave it out.",
        )
    if explained >= 0:
        raise dependence(correlation, explained, names)
    return Series(values, center, scale, correlation, names)


def check_finite(output: Output, first_row: int = 1) -> None:
    for table, what in ((output.sums, "is"), (output.weights, "has weight")):
        if table is not None and not np.isfinite(table).all():
            row, column = np.argwhere(~np.isfinite(table))[0]
            raise NoRegion(
                Status.NOT_FINITE,
                f"measure '{output.names[column]}' {what} {table[row, column]} in row {row + first_row}. "
                "Mend the value: dropping a row would change the series.",
            )


def check_observed(output: Output) -> None:
    """Raise NoRegion if a value is NaN or infinite, or if a measure has no weight at all."""
    check_finite(output)
    for name, weight in zip(output.names, output.full_weights().sum(axis=0), strict=True):
        if not weight > 0:
            raise NoRegion(
                Status.UNOBSERVED,
                f"measure '{name}' was never observed: its total weight is {weight:g}. "
                "Use a longer run or leave it out.",
            )


def dependence(covariance: Floats, explained: int, names: tuple[str, ...]) -> NoRegion:
    """The failure for measure number `explained`, naming the earlier measures that determine it."""
    slopes = np.abs(np.linalg.lstsq(covariance[:explained, :explained], covariance[:explained, explained])[0])
    others = ", ".join(f"'{names[j]}'" for j in np.flatnonzero(slopes > 1e-4 * slopes.max()))
    return NoRegion(
        Status.DEPENDENT, f"measure '{names[explained]}' is a linear function of {others}. Leave one out."
    )


def _residuals(output: Output) -> tuple[Floats, Floats]:
    """measures x steps about a rough centre, which comes off first so that an offset costs no accuracy."""
    sums = output.sums
    if output.weights is not None:
        return _ratio_residuals(sums, output.weights)
    if sums.flags.c_contiguous:
        return _transposed(sums.ravel(), unrolled(range(output.dimension)))
    with np.errstate(all="ignore"):
        return np.subtract(sums.T, sums[0][:, None], order="C"), sums[0].copy()


@compiled(error_model="numpy")
def _per_run(long_run_covariance: Floats, correlation: Floats, steps: int) -> tuple[Floats, Floats, int]:
    """The covariances of the mean and of one step, and the first measure without long-run variance or -1."""
    covariance, step_covariance, flat = long_run_covariance.copy(), correlation.copy(), -1
    for j in range(len(correlation) - 1, -1, -1):
        if abs(covariance[j, j]) < ROUNDING_VARIANCE:
            flat = j
        for k in range(len(correlation)):
            covariance[j, k] /= steps
            step_covariance[j, k] *= steps / (steps - 1)
    return covariance, step_covariance, flat


@compiled
def _transposed(flat: Floats, columns: Unrolled) -> tuple[Floats, Floats]:
    dimension = len(columns)
    values, first = np.empty((dimension, len(flat) // dimension)), flat[:dimension].copy()
    for t in range(values.shape[1]):
        for j in range(dimension):
            values[j, t] = flat[np.uintp(t * dimension + j)] - first[j]  # unsigned, so it vectorises
    return values, first


@compiled(error_model="numpy")
def _ratio_residuals(sums: Floats, weights: Floats) -> tuple[Floats, Floats]:
    steps, dimension = sums.shape
    values, shares, center = np.empty((dimension, steps)), np.empty(steps), np.empty(dimension)
    for j in range(dimension):
        row = values[j]
        for t in range(steps):
            row[t], shares[t] = sums[t, j], weights[t, j]
        weight = total(shares)
        center[j] = 0.0 if weight > 0 else np.nan
        for factor in (1.0, steps / weight):  # the second pass removes the first one's rounding
            ratio = total(row) / weight
            center[j] += ratio
            for t in range(steps):
                row[t] = (row[t] - ratio * shares[t]) * factor
    return values, center


@compiled(error_model="numpy")
def _standardized(values: Floats, center: Floats) -> tuple[Floats, Floats, Floats, Floats, int, int]:
    """Also gives the first measure without a finite spread and the first dependent one, or -1 for each."""
    dimension, steps = values.shape
    scale, rounding, degenerate = np.empty(dimension), 0.0, -1
    for j in range(dimension - 1, -1, -1):
        rest, scale[j] = _rescale(values[j])
        center[j] += rest
        if not 2 * EPSILON * abs(center[j]) < scale[j] < np.inf:
            degenerate = j
        rounding += (4 * EPSILON * center[j] / scale[j]) ** 2
    correlation = gram(values)
    for j in range(dimension):
        for k in range(dimension):
            correlation[j, k] /= steps
    _, explained = cholesky(correlation, DEPENDENCE_TOLERANCE + min(rounding, 1e-4))
    return values, center, scale, correlation, degenerate, explained


@compiled(fastmath=REORDER_SUMS, error_model="numpy")
def _rescale(row: Floats) -> tuple[float, float]:
    """Standardize a row that is roughly centred, and return its mean and standard deviation."""
    mean = size = squares = 0.0
    for t in range(len(row)):
        mean += row[t]
        size += abs(row[t])
        squares += row[t] * row[t]
    mean, size, squares = mean / len(row), size / len(row), squares / len(row)
    if not size > 0:
        return mean, size
    deviation = np.sqrt(squares - mean * mean)
    if not (1e-100 < size < 1e100 and abs(mean) < 10 * deviation):  # the squares overflowed or cancelled
        squares = 0.0
        for t in range(len(row)):
            squares += ((row[t] - mean) / size) ** 2
        deviation = size * np.sqrt(squares / len(row))
    inverse = 1 / deviation
    for t in range(len(row)):
        row[t] = (row[t] - mean) * inverse
    return mean, deviation
