"""The region that an exact long-run covariance gives."""

import math

import numpy as np

from generators.core.output import Output
from harness.components.method import always, method
from harness.components.series import standardize
from harness.regions.estimate import Estimate


@method(stacks=True, ratio_form=True, exact=True, reads_single_steps=always)
def oracle(output: Output, *, long_run_covariance: list[list[float]] | None = None) -> Estimate:
    """Oracle: the sample mean with the model's exact long-run covariance, as a yardstick for the others.

    The centre's covariance is the long-run covariance over n, with chi-square critical values. Whatever it
    misses by is due to the start, to skewness or to a short run, and not to estimating a variance. In a
    design the matrix comes from the generator. Otherwise give `long_run_covariance`.
    """
    series = standardize(output, allow_dependence=True)
    scale = series.scale[..., None]
    return series.estimate(np.array(long_run_covariance) / scale.mT / scale, math.inf)
