"""Heidelberger and Welch's spectral method."""

import math

import numpy as np

from generators.core.output import Floats, Output
from harness.components.method import method
from harness.components.series import standardize
from harness.regions.estimate import Estimate, require

MOST_BATCHES, FREQUENCIES = 200, 50
# The logarithm of the mean of two unit exponentials has the mean -0.270 and the variance 0.645.
LOG_BIAS, LOG_VARIANCE = 0.270, 0.645
# The frequencies are evenly spaced, and their unit does not alter the intercept.
INTERCEPT = np.linalg.pinv(np.vander(np.arange(1.5, FREQUENCIES, 2), 3))[-1]


@method(needs={"one_run"}, returns="variances", shape="bonferroni")
def heidelberger_welch(output: Output) -> Estimate:
    """Heidelberger and Welch's method, a reconstruction: a quadratic fitted to the log periodogram.

    The batch size doubles until there are k <= 200 batch means. Their periodogram at the first 50
    frequencies is averaged in pairs, and 0.270 is added to the logarithms. A quadratic in the frequency has
    the intercept a, whose variance s^2 is 0.645 times its entry of (X'X)^-1. The mean's variance is
    exp(a - s^2 / 2) / k, with 2 / (exp(s^2) - 1) degrees of freedom, which is about 7.
    """
    require(len(output), 2 * FREQUENCIES, "rows", output.names)
    series = standardize(output, allow_dependence=True)
    variances, df = np.transpose([variance_of_mean(values) for values in series.values])
    estimate = series.estimate(np.diag(variances * series.steps), df)
    # No cross-covariance is estimated, so the effective sample size compares the variances alone.
    estimate.step_covariance = np.eye(series.dimension) * (series.steps / (series.steps - 1))
    return estimate


def variance_of_mean(x: Floats) -> tuple[float, float]:
    """The variance of one measure's mean, and its degrees of freedom."""
    size = 1
    while len(x) // size > MOST_BATCHES:
        size *= 2
    means = x[len(x) % size :].reshape(-1, size).mean(axis=1)
    periodogram = np.abs(np.fft.rfft(means - means.mean())[1 : FREQUENCIES + 1]) ** 2 / len(means)
    # Periodic data have no power at most frequencies.
    logs = np.log(periodogram.reshape(-1, 2).mean(axis=1).clip(np.finfo(float).tiny)) + LOG_BIAS
    spread = LOG_VARIANCE * INTERCEPT @ INTERCEPT
    return math.exp(INTERCEPT @ logs - spread / 2) / len(means), 2 / math.expm1(spread)
