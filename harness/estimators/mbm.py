"""Multivariate batch means."""

import math
from functools import lru_cache, partial

import numpy as np
from pydantic import PositiveInt
from scipy.special import fdtri

from generators.core.output import Floats, Output
from harness.components.batches import (
    TEST_LEVEL,
    batch_count,
    batch_long_run,
    corrected_batches,
    floor_warning,
    refuse_size_with_count,
    size_for,
)
from harness.components.lugsail import Lugsail
from harness.components.pooling import Pool, Runs, centred_runs, side_by_side, total_steps
from harness.components.repair import Repair
from harness.components.series import Series, standardize
from harness.components.widths import Width, fewest_batches, given_width
from harness.numerics.batches import pair_sums
from harness.numerics.linear import cholesky, gram
from harness.regions.estimate import Estimate

check_options = refuse_size_with_count


def mbm(
    output: Output,
    *,
    batch_size: Width | None = None,
    batches: PositiveInt | None = None,
    lugsail: Lugsail | None = None,
    repair: Repair = "fallback",
    pool: Pool = "replicated",
) -> Estimate:
    """Multivariate batch means: an ellipsoid from the covariance of the batch-mean vectors.

    With k batches of b steps and their sample covariance S, the centre's covariance is b S / n, with
    k - 1 degrees of freedom. Unless `batch_size` or `batches` (of each run) fixes it, b doubles from 1 while
    consecutive batch means test as correlated and at least max(8, 2d + 2) batches would remain.

    Charnes and Kelton, "A comparison of confidence region estimators for multivariate simulation
    output", section 3. The paper gives no test; Wilks' lambda with Rao's F is a reconstruction.
    """
    series = standardize(output)
    warnings: dict[str, str] = {}
    if batches:
        size = size_for(series, batches)
    elif batch_size:
        size = given_width(series, batch_size)
    else:
        size, warnings = _uncorrelated_size(series, pool)
    details = {"batch_size": size, "batches": batch_count(series, size, pool, batches)}
    method = partial(batch_long_run, most=batches)
    long_run, more, _ = corrected_batches(series, method, size, lugsail, repair, pool)
    return series.estimate(*long_run, warnings=warnings | more, details=details)


def _uncorrelated_size(series: Series, pool: Pool) -> tuple[int, dict[str, str]]:
    sums, size, dimension = centred_runs(series, pool), 1, series.dimension
    pairs = _testable_pairs([run.shape[1] for run in sums], dimension)
    if not pairs:
        return 1, floor_warning("the batch means", series.steps, tested=False)
    products = series.correlation * series.steps if sums is series.runs else gram(side_by_side(sums))
    while _log_wilks_lambda(sums, products, pairs) < _log_critical_lambda(dimension, pairs):
        if not (pairs := _testable_pairs([run.shape[1] // 2 for run in sums], dimension)):
            return size, floor_warning("the batch means", total_steps(sums), tested=True)
        sums, size = [pair_sums(run) for run in sums], 2 * size
        products = gram(side_by_side(sums))
    return size, {}


def _testable_pairs(batches: list[int], dimension: int) -> int:
    """The pairs of consecutive batches within the runs, or 0 if they are too few to test."""
    pairs = sum(batches) - len(batches)
    return pairs if pairs >= fewest_batches(dimension) - 1 and min(batches) >= 2 else 0


@lru_cache(maxsize=4096)
def _log_critical_lambda(dimension: int, pairs: int) -> float:
    """By Rao's approximation, (lambda^(-1/t) - 1) df2 / df1 is F(df1, df2)."""
    df1 = dimension**2
    t = math.sqrt((df1**2 - 4) / (2 * df1 - 5)) if dimension > 1 else 1.0
    df2 = (pairs - 1 - (2 * dimension + 1) / 2) * t - df1 / 2 + 1
    return -t * math.log1p(fdtri(df1, df2, 1 - TEST_LEVEL) * df1 / df2)


def _log_wilks_lambda(runs: Runs, products: Floats, pairs: int) -> float:
    """log(det C / (det C11 det C22)), for the covariance C of the pairs (y[i], y[i + 1]).

    `products` sums y y' over all batches. A run's last batch begins no pair and its first ends none.
    """
    d = len(products)
    joint, spare = np.zeros((2 * d, 2 * d)), np.zeros((2 * len(runs) + 1, 2, d))
    joint[:d, :d] = joint[d:, d:] = products
    for number, run in enumerate(runs):
        joint[:d, d:] += run[:, :-1] @ run[:, 1:].T
        spare[2 * number, 0], spare[2 * number + 1, 1] = run[:, -1], run[:, 0]
        spare[-1] += run.sum(axis=1) - run[:, :: run.shape[1] - 1].T[::-1]
    spare[-1] /= math.sqrt(pairs)
    flat = spare.reshape(-1, 2 * d)
    joint -= flat.T @ flat
    factor, explained = cholesky(joint, 0.0)
    if explained >= 0:
        return -math.inf
    return 2 * float(np.log(factor.diagonal()[d:] / cholesky(joint[d:, d:], 0.0)[0].diagonal()).sum())
