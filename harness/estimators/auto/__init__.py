"""The estimator with no settings."""

import math
from dataclasses import replace

import numpy as np

from generators.core.output import Output
from harness.components.method import method
from harness.components.series import Series, standardize
from harness.estimators.auto.diagnosis import diagnose
from harness.estimators.auto.fit import Fit, fitted, fitted_apart, widening
from harness.estimators.auto.spectrum import COSINES, Cosines, slow_cosines
from harness.numerics.linear import gram
from harness.regions.estimate import Estimate, require

FEWEST_ROWS = 12


@method(unattended=True, marginal=True)
def _apart(output: Output) -> Estimate:
    """For each measure, what `auto` gives for it alone. No covariance between measures is estimated."""
    require(len(output), FEWEST_ROWS, "rows", output.names)
    series = _unrelated(output)
    cosines = slow_cosines(series.runs)
    estimate = _estimate(series, cosines, fitted_apart(series, cosines))
    # By measure, so that a difference of two systems pools them by measure too.
    return replace(estimate, df=np.full(series.dimension, estimate.df))


@method(unattended=True, apart=replace(_apart, name="auto"))
def auto(output: Output) -> Estimate:
    """No settings: a fitted spectrum, widened where the run is persistent or skewed; warns when in doubt.

    The runs become a few hundred cosine coefficients, and the measures become directions from
    slow to fast (fit.py). An average over spectral shapes gives each direction's long-run variance
    (spectrum.py). The region is widened by what that fit may have missed, and leans toward the long
    tail of skewed output (fit.py). The centre is the sample mean, and the degrees of freedom are the
    number of coefficients read. docs/background/auto.md has the formulas.
    """
    series = standardize(output)
    require(series.steps, max(FEWEST_ROWS, 2 * series.dimension + 2), "rows", series.names)
    cosines = slow_cosines(series.runs, COSINES * math.ceil(series.dimension / 32))
    return _estimate(series, cosines, fitted(series, cosines))


def _estimate(series: Series, cosines: Cosines, fit: Fit) -> Estimate:
    warnings, details = diagnose(series, cosines, fit)
    return series.estimate(
        gram(fit.root), fit.cosines, widening=widening(fit, series.steps), warnings=warnings, details=details
    )


def _unrelated(output: Output) -> Series:
    """Without the correlations, so that the measures may be dependent, and may outnumber the rows."""
    names, size = output.names, len(output) - 1
    if len(names) <= size:
        series = standardize(output, allow_dependence=True)
        return replace(series, correlation=np.eye(len(names)), dependence=None)
    parts = [_unrelated(output.select(names[at : at + size])) for at in range(0, len(names), size)]
    return Series(
        np.vstack([part.values for part in parts]),
        [np.vstack(runs) for runs in zip(*(part.runs for part in parts), strict=True)],
        np.concatenate([part.center for part in parts]),
        np.concatenate([part.scale for part in parts]),
        np.eye(len(names)),
        names,
        None,
    )
