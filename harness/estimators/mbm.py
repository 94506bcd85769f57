"""Multivariate batch means."""

import math
from functools import lru_cache, partial

import numpy as np
from pydantic import PositiveInt
from scipy.special import fdtri

from generators.core.output import Floats, Output
from harness.components.averaging import with_averaging_check
from harness.components.batches import (
    TEST_LEVEL,
    at_fewest_batches,
    batch_count,
    batch_long_run,
    batches_by_doubling,
    corrected_batches,
    refuse_size_with_count,
    size_for,
)
from harness.components.corrections import Lugsail, Repair, note_unused_repair
from harness.components.method import BoundMethod, method
from harness.components.series import Pool, Series, adaptive, centred_runs, joined, standardize
from harness.components.widths import Width, fewest_batches, given_width
from harness.numerics.linear import gram
from harness.regions.diagnostics import Diagnostics
from harness.regions.estimate import Estimate


def _check_options(bound: BoundMethod) -> None:
    refuse_size_with_count(bound)
    note_unused_repair(bound)


@method(stacks=True, on_bind=_check_options)
def mbm(
    output: Output,
    *,
    batch_size: Width | None = None,
    batches: PositiveInt | None = None,
    lugsail: Lugsail | None = None,
    repair: Repair = "fallback",
    pool: Pool = "replicated",
) -> Estimate:
    """Multivariate batch means: the covariance of the batch-mean vectors.

    With k batches of b steps and their sample covariance S, the centre's covariance is b S / n, with
    k - 1 degrees of freedom. Unless `batch_size` or `batches` (of each run) fixes it, b doubles from 1 while
    consecutive batch means test as correlated and at least max(8, 2d + 2) batches would remain.

    Charnes and Kelton, "A comparison of confidence region estimators for multivariate simulation
    output", section 3. The paper gives no test; Wilks' lambda with Rao's F is a reconstruction.
    """
    series = standardize(output)
    diagnostics: Diagnostics = ()
    if batches:
        size = size_for(series, batches)
    elif batch_size:
        size = given_width(series, batch_size)
    else:
        size, diagnostics = _uncorrelated_size(series, pool)
    details = {"batch_size": size, "batches": batch_count(series, size, pool, batches)}
    long_run_of = partial(batch_long_run, most=batches)
    long_run, more, _ = corrected_batches(series, long_run_of, size, lugsail, repair, pool)
    estimate = series.estimate(*long_run, diagnostics=diagnostics + more, details=details)
    return with_averaging_check(estimate, series, pool)


@adaptive
def _uncorrelated_size(series: Series, pool: Pool) -> tuple[int, Diagnostics]:
    from harness.numerics.doubling import joint_doublings  # only this brings in the compiler

    lengths = tuple(run.shape[1] for run in series.runs)
    limits = _log_critical_lambdas(series.dimension, lengths)
    if not len(limits):
        return 1, at_fewest_batches(series.steps, tested=False)
    values, edges = joined(series, centred_runs(series, pool))
    products = series.correlation * series.steps if values is series.values else gram(values)
    doublings = joint_doublings(values, edges, products, limits)
    if doublings < len(limits):
        return 1 << doublings, ()
    size = 1 << (doublings - 1)
    return size, at_fewest_batches(sum(length // size for length in lengths), tested=True)


@lru_cache(maxsize=1024)
def _log_critical_lambdas(dimension: int, lengths: tuple[int, ...]) -> Floats:
    """The limit at each batch size. By Rao's approximation, (lambda^(-1/t) - 1) df2 / df1 is F(df1, df2)."""
    pairs = batches_by_doubling(lengths) - len(lengths)
    pairs = pairs[pairs >= fewest_batches(dimension) - 1]
    df1 = dimension**2
    t = math.sqrt((df1**2 - 4) / (2 * df1 - 5)) if dimension > 1 else 1.0
    df2 = (pairs - 1 - (2 * dimension + 1) / 2) * t - df1 / 2 + 1
    return -t * np.log1p(fdtri(df1, df2, 1 - TEST_LEVEL) * df1 / df2)
