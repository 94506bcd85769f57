"""Boxes for measures that are linearly dependent, such as a wait, a service time and their sum."""

from collections.abc import Callable

import numpy as np

from generators.core.output import Output
from harness.components.series import dependence_tolerance, standardize
from harness.numerics.linear import cholesky
from harness.regions.estimate import Estimate
from harness.regions.status import NoRegion


def through_independent_measures(
    output: Output, method: Callable[[Output], Estimate], failure: NoRegion
) -> Estimate:
    """Apply the method to the measures that the earlier ones do not explain. The rest are their compounds."""
    series = standardize(output, allow_dependence=True)
    if not series.dependence:  # it is over lags, or over batches
        raise failure
    tolerance, kept = dependence_tolerance(series.center, series.scale), list(range(series.dimension))
    while (explained := cholesky(series.correlation[np.ix_(kept, kept)], tolerance)[1]) >= 0:
        del kept[explained]
    slopes = np.linalg.solve(series.correlation[np.ix_(kept, kept)], series.correlation[kept]).T
    slopes[kept] = np.eye(len(kept))
    matrix = slopes * series.scale[:, None] / series.scale[kept]
    estimate = method(output.select([output.names[j] for j in kept]))
    return estimate.compounded(matrix, series.center - matrix @ estimate.center)
