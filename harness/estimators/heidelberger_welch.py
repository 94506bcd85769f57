"""Heidelberger and Welch's spectral method. It is a reconstruction, and works as a plug-in too."""

import math

import numpy as np

MOST_BATCHES, FREQUENCIES = 200, 50
# The logarithm of the mean of two unit exponentials has the mean -0.270 and the variance 0.645.
LOG_BIAS, LOG_VARIANCE = 0.270, 0.645
# The frequencies are evenly spaced, and their unit does not alter the intercept.
INTERCEPT = np.linalg.pinv(np.vander(np.arange(1.5, FREQUENCIES, 2), 3))[-1]


def heidelberger_welch(x: np.ndarray) -> tuple[float, float, float]:
    """Heidelberger and Welch's method, a reconstruction: a quadratic fitted to the log periodogram.

    The batch size doubles until there are k <= 200 batch means. Their periodogram at the first 50
    frequencies is averaged in pairs, and 0.270 is added to the logarithms. A quadratic in the frequency has
    the intercept a, whose variance s^2 is 0.645 times its entry of (X'X)^-1. The mean's variance is
    exp(a - s^2 / 2) / k, with 2 / (exp(s^2) - 1) degrees of freedom, which is about 7.
    """
    if len(x) < 2 * FREQUENCIES:
        raise ValueError(f"the method needs {2 * FREQUENCIES} values, and has {len(x)}")
    size = 1
    while len(x) // size > MOST_BATCHES:
        size *= 2
    means = x[len(x) % size :].reshape(-1, size).mean(axis=1)
    periodogram = np.abs(np.fft.rfft(means - means.mean())[1 : FREQUENCIES + 1]) ** 2 / len(means)
    # Periodic data have no power at most frequencies.
    logs = np.log(periodogram.reshape(-1, 2).mean(axis=1).clip(np.finfo(float).tiny)) + LOG_BIAS
    spread = LOG_VARIANCE * INTERCEPT @ INTERCEPT
    return x.mean(), math.exp(INTERCEPT @ logs - spread / 2) / len(means), 2 / math.expm1(spread)
