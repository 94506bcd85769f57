"""Output as a checked, unit-free series: the first step of nearly every estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from generators.output import Floats, Output
from harness.estimators.estimate import Estimate
from harness.estimators.linear import REORDER_SUMS, cholesky, gram
from harness.estimators.status import NoRegion, Status, require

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
        steps = self.steps
        for name, variance in zip(self.names, long_run_covariance.diagonal().tolist(), strict=True):
            if abs(variance) < ROUNDING_VARIANCE:
                raise NoRegion(
                    Status.CONSTANT,
                    f"measure '{name}' has the same mean over every long stretch, as a periodic one does. "
                    "Leave it out.",
                )
        step_covariance = self.correlation * (steps / (steps - 1))
        return Estimate(self.center, long_run_covariance / steps, df, self.scale, step_covariance, **extras)


def standardize(output: Output, unit: str = "rows") -> Series:
    """Check the output and take its units and offset away. `unit` is what messages call a step.

    Raises NoRegion for too few steps and for a measure that is not finite, never observed, constant
    or a linear function of the others.
    """
    names = output.names
    require(len(output), output.dimension + 1, unit, names)
    values, center, scale = _standardized(output.sums, output.weights)
    rounding = 0.0
    for j, (mean, spread) in enumerate(zip(center.tolist(), scale.tolist(), strict=True)):
        if not 2 * EPSILON * abs(mean) < spread < np.inf:
            check_observed(output)
            if not np.isfinite(spread):
                raise NoRegion(Status.NOT_FINITE, f"measure '{names[j]}' overflows. Rescale it.")
            raise NoRegion(
                Status.CONSTANT,
                f"measure '{names[j]}' is {mean:g} in all {len(output)} {unit}. Leave it out.",
            )
        rounding += (4 * EPSILON * mean / spread) ** 2
    correlation = gram(values) / len(output)
    _, explained = cholesky(correlation, DEPENDENCE_TOLERANCE + min(rounding, 1e-4))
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
    for name, total in zip(output.names, output.full_weights().sum(axis=0), strict=True):
        if not total > 0:
            raise NoRegion(
                Status.UNOBSERVED,
                f"measure '{name}' was never observed: its total weight is {total:g}. "
                "Use a longer run or leave it out.",
            )


def dependence(covariance: Floats, explained: int, names: tuple[str, ...]) -> NoRegion:
    """The failure for measure number `explained`, naming the earlier measures that determine it."""
    slopes = np.abs(np.linalg.lstsq(covariance[:explained, :explained], covariance[:explained, explained])[0])
    others = ", ".join(f"'{names[j]}'" for j in np.flatnonzero(slopes > 1e-4 * slopes.max()))
    return NoRegion(
        Status.DEPENDENT, f"measure '{names[explained]}' is a linear function of {others}. Leave one out."
    )


@njit(cache=True, error_model="numpy")
def _standardized(sums: Floats, weights: Floats | None) -> tuple[Floats, Floats, Floats]:
    steps, dimension = sums.shape
    values = np.empty((dimension, steps))
    center, scale = np.empty(dimension), np.empty(dimension)
    for j in range(dimension):
        row = values[j]
        # A rough centre comes off first, so that a large offset costs no accuracy.
        if weights is None:
            rough = sums[0, j]
            for t in range(steps):
                row[t] = sums[t, j] - rough
            rest = _mean(row)
            for t in range(steps):
                row[t] -= rest
        else:
            mean_weight = weights[:, j].mean()
            rough = sums[:, j].mean() / mean_weight if mean_weight > 0 else np.nan
            for t in range(steps):
                row[t] = (sums[t, j] - rough * weights[t, j]) / mean_weight
            rest = _mean(row)
            for t in range(steps):
                row[t] -= rest / mean_weight * weights[t, j]
        center[j] = rough + rest
        scale[j] = _rescale(row)
    return values, center, scale


@njit(cache=True, fastmath=REORDER_SUMS)
def _mean(row: Floats) -> float:
    total = 0.0
    for t in range(len(row)):
        total += row[t]
    return total / len(row)


@njit(cache=True, fastmath=REORDER_SUMS, error_model="numpy")
def _rescale(row: Floats) -> float:
    """Divide a centred row by its standard deviation, which is returned. No raw value is squared."""
    size = 0.0
    for t in range(len(row)):
        size += abs(row[t])
    size /= len(row)
    if not size > 0:
        return size
    inverse, squares = 1 / size, 0.0
    for t in range(len(row)):
        row[t] *= inverse
    for t in range(len(row)):
        squares += row[t] * row[t]
    deviation = np.sqrt(squares / len(row))
    inverse = 1 / deviation
    for t in range(len(row)):
        row[t] *= inverse
    return size * deviation
