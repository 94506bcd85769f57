"""The spectral method of Kabaila and Nelson."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from generators.core.output import Output
from harness.components.series import standardize
from harness.components.widths import automatic_frequencies
from harness.numerics.fourier import low_frequencies
from harness.numerics.linear import gram
from harness.regions.estimate import Estimate
from harness.regions.status import require


def spectral(output: Output, *, m: PositiveInt | Literal["auto"] = 20) -> Estimate:
    """Spectral method: the average periodogram at the first m Fourier frequencies after zero.

    With J(u) = sum_t x(t) exp(-2 pi i u t / n), the long-run covariance is the mean over u = 1..m of
    Re J(u) J(u)* / n, with 2m degrees of freedom. It needs d <= 2m and m < n / 2.
    `m: auto` takes m from the data.

    Charnes and Kelton, "A comparison of confidence region estimators for multivariate simulation
    output", section 4, after Kabaila and Nelson.
    """
    series = standardize(output)
    warnings: dict[str, str] = {}
    if m == "auto":
        m, warnings = automatic_frequencies(series)
    require(series.steps, 2 * m + 1, f"rows for m = {m}", series.names)
    coefficients = low_frequencies(series.values, m).view(np.float64)
    covariance = gram(coefficients) / (m * series.steps)
    return series.estimate(covariance, 2 * m, warnings=warnings, details={"m": m})
