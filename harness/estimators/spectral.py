"""The spectral method of Kabaila and Nelson."""

import math
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from generators.core.output import Output
from harness.components.averaging import with_averaging_check
from harness.components.method import method
from harness.components.series import LongRun, Pool, Runs, from_contrasts, pooled, standardize, transform
from harness.components.widths import automatic_frequencies
from harness.regions.diagnostics import Diagnostics
from harness.regions.estimate import Estimate


@method(stacks=True)
def spectral(output: Output, *, m: PositiveInt | Literal["auto"] = 20, pool: Pool = "replicated") -> Estimate:
    """Spectral method: the average periodogram at the first m Fourier frequencies after zero.

    With J(u) = sum_t x(t) exp(-2 pi i u t / n), the long-run covariance is the mean over u = 1..m of
    Re J(u) J(u)* / n, with 2m degrees of freedom. It needs d <= 2m and m < n / 2.
    `m: auto` takes m from the data.

    Charnes and Kelton, "A comparison of confidence region estimators for multivariate simulation
    output", section 4, after Kabaila and Nelson.
    """
    series = standardize(output)
    diagnostics: Diagnostics = ()
    if m == "auto":
        m, diagnostics = automatic_frequencies(series, pool)
    series.require_in_each_run(2 * m + 1, f"rows for m = {m}")

    def periodogram(runs: Runs) -> LongRun:
        waves = [transform(run)[..., 1 : m + 1] * math.sqrt(2 / run.shape[-1]) for run in runs]
        return from_contrasts(runs, [each.view(np.float64) for each in waves])

    estimate = series.estimate(*pooled(series, pool, periodogram), diagnostics=diagnostics, details={"m": m})
    return with_averaging_check(estimate, series, pool)
