"""Bonferroni batch means."""

import math

import numpy as np
from scipy.special import ndtri

from generators.core.output import Output
from harness.components.batches import TEST_LEVEL, batch_count, floor_warning
from harness.components.pooling import Pool, Runs, centred_runs, side_by_side
from harness.components.series import standardize
from harness.components.widths import FEWEST_BATCHES, Width, given_width
from harness.numerics.batches import batch_means, pair_sums
from harness.regions.estimate import Estimate

_NORMAL_QUANTILE = float(ndtri(1 - TEST_LEVEL))


def bbm(output: Output, *, batch_size: Width | None = None, pool: Pool = "replicated") -> Estimate:
    """Bonferroni batch means: a box of univariate intervals, each with its own batch size.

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
    sums = runs if size == 1 else [size * batch_means(run, size) for run in runs]
    settled: dict[int, tuple[float, int, int]] = {}  # variance, degrees of freedom and size, by measure
    warnings: dict[str, str] = {}
    while len(settled) < series.dimension:
        counts = [run.shape[1] for run in sums]
        count, (squares, df, jumps) = sum(counts), _spread(sums, pool)
        can_double = not batch_size and min(counts) >= 4 and sum(k // 2 for k in counts) >= FEWEST_BATCHES
        least_jumps = (
            2 * (count - len(sums)) / df * (1 - _NORMAL_QUANTILE * math.sqrt((count - 2) / (count**2 - 1)))
        )
        for j, name in enumerate(series.names):
            correlated = jumps[j] < least_jumps * squares[j]
            if j not in settled and not (correlated and can_double):
                settled[j] = squares[j] / (df * size), df, size
                if not batch_size and (correlated or count < FEWEST_BATCHES):
                    warnings |= floor_warning(f"the batch means of '{name}'", count, count >= FEWEST_BATCHES)
        if len(settled) < series.dimension:
            sums, size = [pair_sums(run) for run in sums], 2 * size
    variances, dfs, sizes = zip(*(settled[j] for j in range(series.dimension)), strict=True)
    estimate = series.estimate(
        np.diag(variances), np.array(dfs, np.float64), warnings=warnings, details={"batch_size": list(sizes)}
    )
    # No cross-covariance is estimated, so the effective sample size compares the variances alone.
    estimate.step_covariance = np.eye(series.dimension) * (series.steps / (series.steps - 1))
    return estimate


def _spread(runs: Runs, pool: Pool) -> tuple[list[float], int, list[float]]:
    """Each measure's sum of squares, its degrees of freedom, and its sum of squared jumps within the runs."""
    groups = runs if pool == "averaged" else [side_by_side(runs)]
    centred = side_by_side([each - each.sum(axis=1, keepdims=True) / each.shape[1] for each in groups])
    jumps = side_by_side([run[:, 1:] - run[:, :-1] for run in runs])
    return (
        np.vecdot(centred, centred).tolist(),
        centred.shape[1] - len(groups),
        np.vecdot(jumps, jumps).tolist(),
    )
