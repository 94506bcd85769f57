"""The estimator with no settings."""

import math

import numpy as np
from scipy.fft import dct

from generators.core.output import Floats, Output
from harness.components.series import standardize
from harness.estimators.auto.directions import direction_moments, equal_batches, slow_directions
from harness.estimators.auto.spectrum import Shapes, candidate_shapes, log_variance_posterior
from harness.numerics.linear import gram
from harness.regions.critical import critical_value
from harness.regions.estimate import Estimate
from harness.regions.status import NoRegion, Status, require

FEWEST_ROWS = 12
COSINES = 256  # for every 32 measures
CORRELATION_COSINES = 16  # for each measure

# The widening, fitted for coverage at the level 0.95, whose normal quantile this is.
FITTED_QUANTILE = 1.96
UNCERTAINTY = 0.6
LEAKAGE = 5.0
EDGEWORTH = 0.5
OWN_EXCURSIONS = 30.0
SHARED_EXCURSIONS = 140.0
NEGLIGIBLE_SKEWNESS = 0.2

# A run is too short when a direction has fewer effective batches than either of these asks for.
FEWEST_EFFECTIVE = 20.0
EFFECTIVE_PER_SQUARED_SKEWNESS = 10.0


def auto(output: Output, *, confidence: float) -> Estimate:
    """No settings: a fitted spectrum, widened where the run is persistent or skewed; warns when too short.

    The run is cut into K batches and turned into d directions, from slowest to fastest. For direction j,
    an average over spectral shapes gives the log long-run variance and its posterior variance V. With N
    effective batches, skewness g, p = max(0, 1 - N / K)^2 / N and e = max(0, |g| - 0.2) p, its variance is
    multiplied by

        1 + 0.6 u V + 5 (sum of the other directions' p) + u^2 (0.5 g^2 / N + 30 e + 140 mean(e)),

    where u = (z / 1.96)^2 for the two-sided normal quantile z of `confidence`. The centre is the sample
    mean, and the degrees of freedom are the number of cosine coefficients read.
    """
    series = standardize(output)
    steps, dimension = series.steps, series.dimension
    require(steps, max(FEWEST_ROWS, 2 * dimension + 2), "rows", series.names)
    count = min(COSINES * math.ceil(dimension / 32), steps - 1)
    batches = equal_batches(series.values, 2 * count) if steps > 4 * count else series.values
    cosines = np.ascontiguousarray(dct(batches, norm="ortho")[:, 1 : count + 1])
    shapes = candidate_shapes(batches.shape[1], count)
    to_directions, to_measures, explained = slow_directions(cosines, shapes.frequencies)
    if explained >= 0:
        raise NoRegion(
            Status.NOT_POSITIVE_DEFINITE,
            f"measure '{series.names[explained]}' has no long-run variation of its own. Leave it out.",
        )
    level = (critical_value("individual", 1 - confidence, 1, 1, math.inf) / FITTED_QUANTILE) ** 2
    covariance, widening, shortfall = _widened(batches, cosines, to_directions, to_measures, shapes, level)

    estimate = series.estimate(covariance, count, details={"widening": math.sqrt(widening)})
    # The effective sample size describes the run, so the widening must cancel out of it.
    estimate.step_covariance = series.correlation * (widening * steps / (steps - 1))
    if shortfall > 1:
        needed = estimate.details["length_needed"] = _length_needed(steps, shortfall)
        estimate.warnings["short_run"] = (
            f"{steps:,} rows are too few for output this correlated or skewed, so the region may cover less "
            f"often than stated. Use a run of about {needed:,}."
        )
    return estimate


def _length_needed(steps: int, shortfall: float) -> int:
    """Rounded up to two digits. It outgrows the shortfall, as a short run hides some of its persistence."""
    length = 2 * steps * shortfall**1.5
    unit = 10 ** (int(math.log10(length)) - 1)
    return math.ceil(length / unit) * unit


def _widened(
    batches: Floats, cosines: Floats, to_directions: Floats, to_measures: Floats, shapes: Shapes, level: float
) -> tuple[Floats, float, float]:
    """The widened long-run covariance, the geometric mean of its factors, and the run's shortfall."""
    dimension, count = batches.shape
    coefficients = to_directions @ cosines
    variances, squared_skews = direction_moments(batches, to_directions)
    log_variances, uncertainty = log_variance_posterior(coefficients, shapes)
    long_run = np.exp(log_variances)
    factors, shortfall = _widening(uncertainty, count * variances / long_run, squared_skews, count, level)
    # With the factors between the two roots of the correlation, regions are nested in the level.
    root = _correlation_root(coefficients[:, : CORRELATION_COSINES * dimension])
    root *= np.sqrt(long_run[:, None] * factors)
    return gram(to_measures @ root), math.exp(np.log(factors).mean()), shortfall


def _widening(
    uncertainty: Floats, effective: Floats, squared_skews: Floats, batches: int, level: float
) -> tuple[Floats, float]:
    """Each direction's factor, and the shortfall: above 1, the run is too short."""
    persistence = np.maximum(0, 1 - effective / batches) ** 2 / effective
    excursions = np.maximum(0, np.sqrt(squared_skews) - NEGLIGIBLE_SKEWNESS) * persistence
    # A run that missed the long excursions looks calm in every direction, so most of this is shared.
    skew = OWN_EXCURSIONS * excursions + SHARED_EXCURSIONS * excursions.mean()
    skew += EDGEWORTH * squared_skews / effective
    leakage = LEAKAGE * (persistence.sum() - persistence)
    wanted = np.maximum(FEWEST_EFFECTIVE, EFFECTIVE_PER_SQUARED_SKEWNESS * squared_skews)
    factors = 1 + UNCERTAINTY * level * uncertainty + leakage + level**2 * skew
    return factors, float(np.maximum(skew, wanted / effective).max())


def _correlation_root(rows: Floats) -> Floats:
    """The symmetric square root of the rows' correlation about zero."""
    products = gram(rows)
    norms = np.sqrt(products.diagonal()).clip(1e-150)
    correlation = products / norms / norms[:, None]
    np.fill_diagonal(correlation, 1.0)
    values, axes = np.linalg.eigh(correlation)
    return gram(axes * values.clip(0) ** 0.25)
