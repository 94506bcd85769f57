"""The check that runs are long enough for `pool: averaged`, which centres each on its own mean."""

import math

import numpy as np

from generators.core.output import Floats
from harness.components.series import Pool, Series, added
from harness.numerics.linear import diagonals
from harness.numerics.lockstep import alike
from harness.regions.diagnostics import ShortAveragedRuns
from harness.regions.estimate import Estimate

# The share of a long-run variance that may be lost without a warning.
MOST_LOST = 0.1
# In correlation times: a run that is too short whatever it gives, and one whose low estimate is only chance.
SHORT_RUN, LONG_RUN = 40, 200
HIGHEST_ORDER = 16


def with_averaging_check(
    estimate: Estimate, series: Series, pool: Pool, lost_to_centring: float = 0.0
) -> Estimate:
    """The estimate, with a diagnostic if the averaged runs are so short that a variance is too low.

    A run's own mean takes its slowest variation with it, and more runs do not bring that back. So each
    variance is compared with that of an autoregression about the common mean. `lost_to_centring` is the
    share that the method would lose even on independent steps.
    """
    if pool != "averaged" or len(series.runs) == 1:
        return estimate
    steps = series.steps // len(series.runs)
    times = _correlation_times(series)
    memory = times - 1  # independent steps have none, and no run is too short for them
    is_low = diagonals(estimate.covariance) * series.steps < (1 - MOST_LOST) * times
    too_short = (steps < np.where(is_low, LONG_RUN, SHORT_RUN) * memory) | (lost_to_centring > MOST_LOST)
    if not alike(too_short.any(axis=-1)):
        return estimate
    name = series.names[too_short.argmax() % series.dimension]
    return estimate.with_added_diagnostics(ShortAveragedRuns(name, steps))


def _correlation_times(series: Series) -> Floats:
    """Each measure's long-run variance over one step's, by Levinson's recursion at the order of least BIC."""
    steps, runs = series.steps, series.runs
    correlations = [
        added([np.vecdot(run[..., lag:], run[..., :-lag]) for run in runs]) / (steps - lag * len(runs))
        for lag in range(1, min(HIGHEST_ORDER, series.shortest // 2) + 1)
    ]
    slopes: list[Floats] = []
    residual, times, least = np.ones(series.center.shape), np.ones(series.center.shape), 0.0
    for order, correlation in enumerate(correlations, 1):
        explained = sum(a * r for a, r in zip(reversed(slopes), correlations, strict=False))
        # Each lag has its own divisor, so the correlations need not be those of a stationary series.
        partial = ((correlation - explained) / residual).clip(-0.999, 0.999)
        slopes = [*(a - partial * b for a, b in zip(slopes, reversed(slopes), strict=True)), partial]
        residual = residual * (1 - partial**2)
        score = steps * np.log(residual) + order * math.log(steps)
        times = np.where(score < least, residual / (1 - added(slopes)).clip(1 / steps) ** 2, times)
        least = np.minimum(score, least)
    return times
