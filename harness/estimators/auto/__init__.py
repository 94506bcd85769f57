"""The estimator with no settings."""

import math
from dataclasses import replace

from generators.core.output import Output
from harness.components.method import method
from harness.components.series import Series, standardize
from harness.components.sharing import shared
from harness.estimators.auto.diagnosis import diagnose
from harness.estimators.auto.fit import Fit, fitted, widening
from harness.estimators.auto.spectrum import COSINES, Cosines, slow_cosines
from harness.numerics.linear import gram
from harness.regions.estimate import Estimate, require

FEWEST_ROWS = 12


@method(targets="inversion", self_checking=True)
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
    return replace(_joint_estimate(series), details={})  # a copy, since that one is shared


@shared
def _joint_estimate(series: Series) -> Estimate:
    """The estimate, shared since under a stop the other estimators ask for it as a second opinion."""
    cosines = slow_cosines(series.runs, COSINES * math.ceil(series.dimension / 32))
    return estimate_from(series, cosines, fitted(series, cosines))


def estimate_from(series: Series, cosines: Cosines, fit: Fit) -> Estimate:
    widened, diagnostics = widening(fit, series.steps), diagnose(series, cosines, fit)
    return series.estimate(gram(fit.root), fit.cosines, widening=widened, diagnostics=diagnostics)
