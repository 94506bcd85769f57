"""Bonferroni batch means."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from generators.core.output import Floats, Output
from harness.components.averaging import with_averaging_check
from harness.components.batches import TEST_LEVEL, at_fewest_batches, batch_count, batches_by_doubling
from harness.components.method import method
from harness.components.series import Pool, centred_runs, joined, standardize
from harness.components.widths import FEWEST_BATCHES, Width, given_width
from harness.numerics.doubling import doublings_by_measure
from harness.numerics.lockstep import alike
from harness.numerics.sums import batch_means
from harness.regions.diagnostics import Diagnostics
from harness.regions.estimate import Estimate


@method(returns="variances", shape="bonferroni", stacks=True)
def bbm(output: Output, *, batch_size: Width | None = None, pool: Pool = "replicated") -> Estimate:
    """Bonferroni batch means: an interval for each measure, with its own batch size.

    A measure's batch size b doubles from 1 while von Neumann's test rejects independence and at least
    8 batches would remain. With k batch means y, the test rejects when
    1 - sum (y[i+1] - y[i])^2 / (2 sum (y[i] - mean)^2) > z(0.95) sqrt((k - 2) / (k^2 - 1)).
    The centre's variance is b var(y) / n, with k - 1 degrees of freedom.

    Charnes and Kelton, "A comparison of confidence region estimators for multivariate simulation
    output", section 2.
    """
    series = standardize(output, allow_dependence=True)
    size = given_width(series, batch_size or 1)
    batch_count(series, size, pool)
    runs = centred_runs(series, pool)
    if size > 1:
        runs = [batch_means(run, size) for run in runs]
    means_lost = len(runs) if pool == "averaged" else 1
    counts, limits = _von_neumann_limits(tuple(run.shape[-1] for run in runs), means_lost)
    values, edges = joined(series, runs)
    found = doublings_by_measure(
        values.reshape(-1, edges[-1]), edges, means_lost > 1, limits[:1] if batch_size else limits
    )
    levels, squares, correlated = (each.reshape(series.center.shape) for each in found)
    diagnostics: Diagnostics = ()
    doubtful = correlated if counts[0] >= FEWEST_BATCHES else np.ones_like(correlated)
    if not batch_size and np.count_nonzero(doubtful) and alike(doubtful.any(axis=-1)):
        last = np.flatnonzero(doubtful)[-1]
        name, count = series.names[last % series.dimension], int(counts[levels.flat[last]])
        diagnostics = at_fewest_batches(count, count >= FEWEST_BATCHES, name)
    df, doubled = counts[levels] - means_lost, 1 << levels
    identity = np.zeros(series.correlation.shape) + np.eye(series.dimension)
    details = {"batch_size": (size * doubled).tolist()}
    variances = squares * size / (df * doubled)
    estimate = series.estimate(identity * variances[..., None], df, diagnostics=diagnostics, details=details)
    # No cross-covariance is estimated, so the effective sample size compares the variances alone.
    estimate.step_covariance = identity * (series.steps / (series.steps - 1))
    return with_averaging_check(estimate, series, pool)


@lru_cache(maxsize=1024)
def _von_neumann_limits(lengths: tuple[int, ...], means_lost: int) -> tuple[Floats, Floats]:
    """For each batch size: the batches, and the least ratio of squared jumps to squares that passes."""
    counts = batches_by_doubling(lengths).astype(np.float64)
    counts = counts[: max(1, np.count_nonzero(counts >= FEWEST_BATCHES))]
    expected = 2 * (counts - len(lengths)) / (counts - means_lost)
    return counts, expected * (1 - ndtri(1 - TEST_LEVEL) * np.sqrt((counts - 2) / (counts**2 - 1)))
