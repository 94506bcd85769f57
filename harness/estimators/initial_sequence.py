"""The initial-sequence estimators."""

from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError
from harness.components.averaging import with_averaging_check
from harness.components.batches import UNCORRECTED, batch_count, batch_long_run
from harness.components.corrections import Repair, repaired
from harness.components.method import BoundMethod, method
from harness.components.series import LongRun, Pool, Runs, pooled, standardize, total_steps
from harness.components.widths import Width, given_width
from harness.numerics.sums import lag_products, own_lag_products
from harness.regions.diagnostics import LongCorrelation
from harness.regions.estimate import Estimate

# Lags are computed in stretches that grow, up to this many values.
_FIRST_STRETCH, _LARGEST_STRETCH = 8, 2**22


def _check_options(bound: BoundMethod) -> None:
    if bound.options["batch_size"] and bound.options["form"] == "multivariate":
        raise ParameterError("batch_size belongs to form: correlation. Remove it.", "batch_size")


@method(needs={"single_steps"}, on_bind=_check_options)
def initial_sequence(
    output: Output,
    *,
    form: Literal["multivariate", "correlation"] = "multivariate",
    batch_size: Width | None = None,
    repair: Repair = "fallback",
    pool: Pool = "replicated",
) -> Estimate:
    """Initial sequence: autocovariances summed in pairs for as long as they add to the variance.

    `multivariate` starts at -G(0) and adds P + P', where P = G(2m) + G(2m + 1), until the sum is positive
    definite and then for as long as its determinant grows. It is Dai and Jones' estimator.

    `correlation` takes each variance as Geyer does, -g(0) plus twice the pairs before the first that is not
    positive, and the correlations from batch means at `batch_size`, by default `liu`. It is from Banerjee and
    Vats, "Efficient multivariate initial sequence estimator for MCMC".

    With L the last lag used, on average over the measures, there are n / (2L + 1) - 1 degrees of freedom, and
    at least d. The theory is for reversible chains. Where the sum is no covariance matrix, its fallback is
    batch means at `liu`.
    """
    series = standardize(output)
    series.require_in_each_run(4, "rows")
    details: dict[str, int] = {}

    def batch_means(runs: Runs) -> LongRun:
        if not details:
            details["batch_size"] = given_width(series, batch_size or "liu")
            batch_count(series, details["batch_size"], pool)
        return batch_long_run(runs, ((1.0, details["batch_size"]),))

    def with_correlations(runs: Runs) -> LongRun:
        variances, lag = _geyer_variances(runs)
        batches = batch_means(runs).covariance
        rescale = np.sqrt(np.abs(variances) / batches.diagonal().clip(1e-300))
        covariance = batches * rescale * rescale[:, None]
        np.fill_diagonal(covariance, variances)
        return LongRun(covariance, _df(runs, lag))

    long_run_of = _growing_sum if form == "multivariate" else with_correlations
    estimates = {"initial-sequence": long_run_of, UNCORRECTED: batch_means}
    (covariance, df, _), diagnostics, _ = repaired(
        series, repair, {name: partial(pooled, series, pool, each) for name, each in estimates.items()}
    )
    if df < series.dimension + 1:
        diagnostics += (LongCorrelation(series.names[covariance.diagonal().argmax()]),)
    estimate = series.estimate(
        covariance, max(df, series.dimension), diagnostics=diagnostics, details=details
    )
    return with_averaging_check(estimate, series, pool)


def _df(runs: Runs, last_lag: float) -> float:
    return total_steps(runs) / (2 * last_lag + 1) - 1


def _growing_sum(runs: Runs) -> LongRun:
    best, best_size, lag = None, -np.inf, 0
    for lag, total in _partial_sums(runs):
        sign, size = np.linalg.slogdet(total)
        if best is None and (sign <= 0 or np.linalg.eigvalsh(total)[0] <= 0):
            continue
        if best is not None and not (sign > 0 and size > best_size):
            return best
        best, best_size = LongRun(total, _df(runs, lag)), size
    # Over all lags the sum is zero, so one that never became definite has left only rounding.
    return best or LongRun(-np.eye(len(runs[0])), 0.0)


def _partial_sums(runs: Runs) -> Iterator[tuple[int, Floats]]:
    """The last lag and the sum, after each pair of lags but the run's last."""
    steps, end = total_steps(runs), max(run.shape[1] for run in runs) // 2 * 2 - 2
    first, count, total = 0, _FIRST_STRETCH, None
    while first < end:
        count = min(count, end - first, max(2, _LARGEST_STRETCH // len(runs[0]) ** 2 // 2 * 2))
        start = 0 if first < count // 8 else first  # from lag 0, one transform serves both factors
        lags = np.add.reduce([lag_products(run, count, start) for run in runs])[first - start :] / steps
        total = -lags[0] if total is None else total
        for index, pair in enumerate(lags[::2] + lags[1::2]):
            total = total + pair + pair.T
            yield first + 2 * index + 1, total
        first, count = start + count, 32 * count


def _geyer_variances(runs: Runs) -> tuple[Floats, float]:
    """Each measure's long-run variance, and the mean of the last lags that they use."""
    steps, end = total_steps(runs), max(run.shape[1] for run in runs) // 2 * 2
    for count in (min(end, max(2 * _FIRST_STRETCH, end // 16 * 2)), end):
        g = np.add.reduce([own_lag_products(run, count) for run in runs]) / steps
        pairs = g[:, ::2] + g[:, 1::2]
        initial = np.logical_and.accumulate(pairs > 0, axis=1)
        if not initial[:, -1].any():
            break
    return 2 * (pairs * initial).sum(axis=1) - g[:, 0], max(2 * initial.sum(axis=1).mean() - 1, 0)
