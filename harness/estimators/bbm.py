"""Bonferroni batch means."""

import numpy as np
from numba import njit
from pydantic import PositiveInt
from scipy.special import ndtri

from generators.output import Floats, Output
from harness.estimators.batches import FEWEST_BATCHES, TEST_LEVEL, batch_means, floor_warning
from harness.estimators.estimate import Estimate
from harness.estimators.linear import REORDER_SUMS
from harness.estimators.series import standardize
from harness.estimators.status import require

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
    sizes, variances = [], []
    warnings: dict[str, str] = {}
    for j, name in enumerate(series.names):
        means, size = series.values[j : j + 1], batch_size or 1
        if batch_size:
            means = batch_means(means, batch_size)
        variance, correlated = _variance_and_test(means[0], _NORMAL_QUANTILE)
        while not batch_size and correlated and means.shape[1] // 2 >= FEWEST_BATCHES:
            means, size = batch_means(means, 2), 2 * size
            variance, correlated = _variance_and_test(means[0], _NORMAL_QUANTILE)
        tested = means.shape[1] >= FEWEST_BATCHES
        if not batch_size and (correlated or not tested):
            warnings |= floor_warning(f"the batch means of '{name}'", means.shape[1], tested)
        sizes.append(size)
        variances.append(size * variance)
    df = np.array([series.steps // size - 1.0 for size in sizes])
    estimate = series.estimate(np.diag(variances), df, warnings=warnings, details={"batch_size": sizes})
    # No cross-covariance is estimated, so the effective sample size compares the variances alone.
    estimate.step_covariance = np.eye(series.dimension) * (series.steps / (series.steps - 1))
    return estimate


@njit(cache=True, fastmath=REORDER_SUMS, error_model="numpy")
def _variance_and_test(means: Floats, normal_quantile: float) -> tuple[float, bool]:
    count = len(means)
    total = squares = jumps = 0.0
    for i in range(count):
        total += means[i]
    for i in range(count):
        squares += (means[i] - total / count) ** 2
    for i in range(count - 1):
        jumps += (means[i + 1] - means[i]) ** 2
    statistic = 1 - jumps / (2 * squares)
    return squares / (count - 1), statistic > normal_quantile * np.sqrt((count - 2) / (count**2 - 1))
