"""Bonferroni batch means."""

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveInt
from scipy.special import ndtri

from generators.core.compiled import compiled
from generators.core.output import Floats, Output, Steps
from harness.components.batches import FEWEST_BATCHES, TEST_LEVEL, batch_means, floor_warning
from harness.components.series import standardize
from harness.numerics.linear import REORDER_SUMS, total
from harness.regions.estimate import Estimate
from harness.regions.status import require

_NORMAL_QUANTILE = float(ndtri(1 - TEST_LEVEL))


def bbm(output: Output, *, batch_size: PositiveInt | None = None) -> Estimate:
    """Bonferroni batch means: a box of univariate intervals, each with its own batch size.

    A measure's batch size b doubles from 1 while von Neumann's test rejects independence and at least
    8 batches would remain. With k batch means y, the test rejects when
    1 - sum (y[i+1] - y[i])^2 / (2 sum (y[i] - mean)^2) > z(0.95) sqrt((k - 2) / (k^2 - 1)).
    The centre's variance is b var(y) / n, with k - 1 degrees of freedom.

    Charnes and Kelton, "A comparison of confidence region estimators for multivariate simulation
    output", section 2.
    """
    series = standardize(output)
    require(series.steps // (batch_size or 1), 2, "batches", series.names)
    covariance, step_covariance, df, sizes, correlated = _by_measure(
        series.values, batch_size or 0, _NORMAL_QUANTILE
    )
    warnings: dict[str, str] = {}
    for name, freedom, rejected in zip(series.names, df.tolist(), correlated.tolist(), strict=True):
        tested = freedom + 1 >= FEWEST_BATCHES
        if not batch_size and (rejected or not tested):
            warnings |= floor_warning(f"the batch means of '{name}'", int(freedom) + 1, tested)
    estimate = series.estimate(covariance, df, warnings=warnings, details={"batch_size": sizes.tolist()})
    # No cross-covariance is estimated, so the effective sample size compares the variances alone.
    estimate.step_covariance = step_covariance
    return estimate


@compiled
def _by_measure(
    values: Floats, fixed_size: int, normal_quantile: float
) -> tuple[Floats, Floats, Floats, Steps, NDArray[np.bool_]]:
    dimension, steps = values.shape
    covariance, step_covariance = np.zeros((dimension, dimension)), np.zeros((dimension, dimension))
    df, sizes, correlated = np.empty(dimension), np.empty(dimension, np.int64), np.empty(dimension, np.bool_)
    for j in range(dimension):
        means = batch_means(values[j : j + 1], fixed_size) if fixed_size else values[j : j + 1]
        sizes[j] = max(fixed_size, 1)
        variance, correlated[j] = _variance_and_test(means[0], normal_quantile)
        while not fixed_size and correlated[j] and means.shape[1] // 2 >= FEWEST_BATCHES:
            means, sizes[j] = batch_means(means, 2), 2 * sizes[j]
            variance, correlated[j] = _variance_and_test(means[0], normal_quantile)
        covariance[j, j], df[j] = sizes[j] * variance, means.shape[1] - 1
        step_covariance[j, j] = steps / (steps - 1)
    return covariance, step_covariance, df, sizes, correlated


@compiled(fastmath=REORDER_SUMS, error_model="numpy")
def _variance_and_test(means: Floats, normal_quantile: float) -> tuple[float, bool]:
    count = len(means)
    mean = total(means) / count
    squares, jumps = (means[count - 1] - mean) ** 2, 0.0
    for i in range(count - 1):
        squares += (means[i] - mean) ** 2
        jumps += (means[i + 1] - means[i]) ** 2
    statistic = 1 - jumps / (2 * squares)
    return squares / (count - 1), statistic > normal_quantile * np.sqrt((count - 2) / (count**2 - 1))
