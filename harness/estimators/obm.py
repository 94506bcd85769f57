"""Overlapping batch means."""

import numpy as np
from pydantic import PositiveInt

from generators.core.output import Output
from harness.components.lag_window import chosen_width, equivalent_df, triangle
from harness.components.series import standardize
from harness.numerics.linear import gram
from harness.regions.estimate import Estimate


def obm(output: Output, *, batch_size: PositiveInt | None = None) -> Estimate:
    """Overlapping batch means: the spread of the means of every window of b steps.

    The long-run covariance is b / n times the sum of the outer products of the n - b + 1 centred window
    means. But for the ends of the run it is the Bartlett window, whose automatic width and roughly
    1.5 n / b degrees of freedom it shares.

    Meketon and Schmeiser's method, scaled as in R's mcmcse.
    """
    series = standardize(output)
    size, warnings = chosen_width(series, batch_size, "bartlett")
    running = np.zeros((series.dimension, series.steps + 1))
    np.cumsum(series.values, axis=1, out=running[:, 1:])
    covariance = gram(running[:, size:] - running[:, :-size]) / (size * series.steps)
    df = equivalent_df(triangle(size), series.steps)
    return series.estimate(covariance, df, warnings=warnings, details={"batch_size": size})
