"""Multivariate batch means."""

import math
from functools import lru_cache

import numpy as np
from pydantic import PositiveInt
from scipy.special import fdtri

from generators.core.compiled import compiled
from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError
from harness.components.batches import (
    TEST_LEVEL,
    batch_covariance,
    batch_means,
    fewest_batches,
    floor_warning,
)
from harness.components.series import Series, standardize
from harness.numerics.linear import cholesky, gram, lagged_products, total
from harness.regions.estimate import Estimate
from harness.regions.status import require


def mbm(
    output: Output, *, batch_size: PositiveInt | None = None, batches: PositiveInt | None = None
) -> Estimate:
    """Multivariate batch means: an ellipsoid from the covariance of the batch-mean vectors.

    With k batches of b steps and their sample covariance S, the centre's covariance is b S / n, with
    k - 1 degrees of freedom. Unless `batch_size` or `batches` fixes it, b doubles from 1 while
    consecutive batch means test as correlated and at least max(8, 2d + 2) batches would remain.

    Charnes and Kelton, "A comparison of confidence region estimators for multivariate simulation
    output", section 3. The paper gives no test; Wilks' lambda with Rao's F is a reconstruction.
    """
    check_options(batch_size=batch_size, batches=batches)
    series = standardize(output)
    warnings: dict[str, str] = {}
    if batches:
        require(series.steps, batches, "rows", series.names)
        batch_size = series.steps // batches
    if batch_size:
        means = batch_means(series.values, batch_size)[:, :batches]
        require(means.shape[1], 2, "batches", series.names)
    else:
        means, batch_size, warnings = _uncorrelated_means(series)
    count = means.shape[1]
    details = {"batch_size": batch_size, "batches": count}
    return series.estimate(batch_covariance(means, batch_size), count - 1, warnings=warnings, details=details)


def check_options(*, batch_size: int | None, batches: int | None) -> None:
    if batch_size and batches:
        raise ParameterError("give batch_size or batches, not both.", "batches")


def _uncorrelated_means(series: Series) -> tuple[Floats, int, dict[str, str]]:
    limits = _log_critical_lambdas(series.dimension, series.steps)
    if not len(limits):
        return series.values, 1, floor_warning("the batch means", series.steps, tested=False)
    means, size, correlated = _doubled(series.values, series.correlation * series.steps, limits)
    return means, size, floor_warning("the batch means", means.shape[1], tested=True) if correlated else {}


@lru_cache(maxsize=1024)
def _log_critical_lambdas(dimension: int, steps: int) -> Floats:
    """One for each batch size. By Rao's approximation, (lambda^(-1/t) - 1) df2 / df1 is F(df1, df2)."""
    batches = steps >> np.arange(steps.bit_length())
    batches = batches[batches >= fewest_batches(dimension)]
    df1 = dimension**2
    t = math.sqrt((df1**2 - 4) / (2 * df1 - 5)) if dimension > 1 else 1.0
    df2 = (batches - 2 - (2 * dimension + 1) / 2) * t - df1 / 2 + 1
    return -t * np.log1p(fdtri(df1, df2, 1 - TEST_LEVEL) * df1 / df2)


@compiled
def _doubled(means: Floats, products: Floats, limits: Floats) -> tuple[Floats, int, bool]:
    for level in range(len(limits)):
        if level:
            means = batch_means(means, 2)
            products = gram(means)
        if _log_wilks_lambda(means, products) >= limits[level]:
            return means, 1 << level, False
    return means, 1 << (len(limits) - 1), True


@compiled
def _log_wilks_lambda(means: Floats, products: Floats) -> float:
    """log(det C / (det C11 det C22)), for the covariance C of the pairs (y[i], y[i + 1])."""
    dimension, count = means.shape
    lagged, totals = lagged_products(means, 1), [total(means[j]) for j in range(dimension)]
    first, last = means[:, 0], means[:, -1]
    joint, late = np.empty((2 * dimension, 2 * dimension)), np.empty((dimension, dimension))
    for j in range(dimension):
        for k in range(dimension):
            early_j, early_k = totals[j] - last[j], totals[k] - last[k]
            late_j, late_k = totals[j] - first[j], totals[k] - first[k]
            joint[j, k] = products[j, k] - last[j] * last[k] - early_j * early_k / (count - 1)
            late[j, k] = products[j, k] - first[j] * first[k] - late_j * late_k / (count - 1)
            joint[dimension + j, dimension + k] = late[j, k]
            joint[j, dimension + k] = joint[dimension + k, j] = lagged[j, k] - early_j * late_k / (count - 1)
    joint_factor, explained = cholesky(joint, 0.0)
    if explained >= 0:
        return -np.inf
    late_factor, _ = cholesky(late, 0.0)
    result = 0.0
    for j in range(dimension):
        result += 2 * np.log(joint_factor[dimension + j, dimension + j] / late_factor[j, j])
    return result
