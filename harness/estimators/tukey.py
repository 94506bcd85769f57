"""The Tukey-Hanning lag window."""

import numpy as np
from pydantic import PositiveInt

from generators.core.output import Output
from harness.components.lag_window import check_options, chosen_width, triangle, window_estimate
from harness.components.repair import indefinite_warning
from harness.components.series import standardize
from harness.regions.estimate import Estimate

__all__ = ["check_options", "tukey"]


def tukey(
    output: Output, *, bandwidth: PositiveInt | None = None, batch_size: PositiveInt | None = None
) -> Estimate:
    """Tukey-Hanning lag window: autocovariances under weights that fall as a cosine.

    The long-run covariance is the sum over |k| < b of (1 + cos(pi k / b)) G(k) / 2, with about
    4 n / (3 b) degrees of freedom. The bandwidth b, also called `batch_size`, comes from the data unless it
    is given. If the sum is not positive definite, Bartlett's weights are used, with a warning.

    Blackman and Tukey's window; the bandwidth rule is Andrews'.
    """
    series = standardize(output)
    width, warnings = chosen_width(series, bandwidth or batch_size, "tukey")
    estimate = window_estimate(series, (1 + np.cos(np.pi * np.arange(width) / width)) / 2, warnings)
    if fallback := indefinite_warning(estimate.covariance, series.names, "Tukey", "Bartlett's weights"):
        return window_estimate(series, triangle(width), warnings | fallback)
    return estimate
