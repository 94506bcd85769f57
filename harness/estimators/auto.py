"""The estimator with no settings."""

import math

import numpy as np
from scipy.fft import dct

from generators.output import Output
from harness.estimators.estimate import Estimate
from harness.estimators.linear import gram
from harness.estimators.series import standardize
from harness.estimators.status import require


def auto(output: Output) -> Estimate:
    """Cosine estimator whose degrees of freedom fall as persistence and skewness rise.

    It averages the outer products of the first v cosine coefficients, with v between d + 1 and n / 4.
    """
    series = standardize(output)
    steps, dimension = series.steps, series.dimension
    require(steps, 4 * (dimension + 1), "rows", series.names)
    coefficients = dct(series.values, norm="ortho")[:, 1 : steps // 4 + 1]
    effective = steps / max(1.0, float((coefficients[:, :16] ** 2).mean(axis=1).max()))
    skewness = float(np.abs((series.values**3).mean(axis=1)).max())
    wanted = 0.6 * effective ** (2 / 3) / (1 + skewness**2)
    count = min(max(int(wanted), dimension + 1), steps // 4)
    needed = math.ceil(steps * ((dimension + 4) / wanted) ** 1.5)
    warnings, details = {}, {"cosines": count}
    if needed > steps:
        details["length_needed"] = needed
        warnings["short_run"] = f"the run of {steps} rows is too short to trust. Use about {needed} or more."
    covariance = gram(np.ascontiguousarray(coefficients[:, :count])) / count
    return series.estimate(covariance, count, warnings=warnings, details=details)
