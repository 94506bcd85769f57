"""The autoregressive method."""

import math
from typing import Literal

import numpy as np
from pydantic import NonNegativeInt

from generators.core.output import Floats, Output
from harness.components.averaging import with_averaging_check
from harness.components.method import method
from harness.components.series import LongRun, Pool, Runs, pooled, standardize, total_steps
from harness.components.widths import longest_order
from harness.numerics.linear import DEPENDENCE_TOLERANCE, cholesky, solve_lower
from harness.numerics.sums import lag_products
from harness.regions.diagnostics import LongCorrelation
from harness.regions.estimate import Estimate, NoRegion, Status, require


@method(needs={"single_steps"})
def autoregressive(
    output: Output,
    *,
    order: NonNegativeInt | None = None,
    criterion: Literal["aic", "bic"] = "aic",
    pool: Pool = "replicated",
) -> Estimate:
    """Autoregressive method: the long-run covariance of a fitted vector autoregression.

    Least squares with an intercept gives the lag matrices, whose sum is A, and the residual covariance S.
    The long-run covariance is L = (I - A)^-1 S (I - A)^-T. Unless `order` is given, `criterion` picks it.
    The degrees of freedom match L's variance by the delta method: 1 / df = 1 / (the residuals' df) +
    2 tr(H L) / d, where S[j, j] H is the covariance of row j of A. For an AR(1) that is about half the
    effective sample size. They are at least d.

    Suggested by Charnes and Kelton, "A comparison of confidence region estimators for multivariate
    simulation output", section 5, who give no details.
    """
    series = standardize(output)
    dimension, names, orders = series.dimension, series.names, []

    def fitted(runs: Runs) -> LongRun:
        steps, shortest = total_steps(runs), min(run.shape[1] for run in runs)
        highest = min(longest_order(steps, dimension), shortest // 4) if order is None else order
        series.require_in_each_run(highest + 1, f"rows for order {highest}")
        require(
            steps, (highest + 1) * dimension + len(runs) * highest + 1, f"rows for order {highest}", names
        )
        products = np.add.reduce([lag_products(run, highest + 1) for run in runs])
        factor, best = _regression_factor(runs, products, names), highest
        if (
            order is None
            and (best := _best_order(factor, dimension, steps - len(runs) * highest, criterion)) < highest
        ):
            factor = _regression_factor(runs, products[: best + 1], names)
        orders.append(best)
        return _long_run(factor, best, steps - len(runs) * best, names)

    covariance, df, _ = pooled(series, pool, fitted)
    diagnostics = (LongCorrelation(names[covariance.diagonal().argmax()]),) if df < dimension + 1 else ()
    estimate = series.estimate(
        covariance, max(df, dimension), diagnostics=diagnostics, details={"order": max(orders)}
    )
    return with_averaging_check(estimate, series, pool)


def _long_run(factor: Floats, order: int, rows: int, names: tuple[str, ...]) -> LongRun:
    dimension = len(names)
    size = order * dimension
    residual_df = rows - size - 1
    lag_inverse = solve_lower(factor[:size, :size], np.eye(size)) if order else np.empty((0, 0))
    coefficients = factor[size:, :size] @ lag_inverse
    _require_stationary(coefficients, names)
    add_lags = np.tile(np.eye(dimension), (order, 1))
    root = np.linalg.solve(np.eye(dimension) - coefficients @ add_lags, factor[size:, size:])
    uncertainty = ((lag_inverse @ add_lags @ root) ** 2).sum() / residual_df
    return LongRun(root @ root.T / residual_df, float(1 / (1 / residual_df + 2 * uncertainty / dimension)))


def _regression_factor(runs: Runs, products: Floats, names: tuple[str, ...]) -> Floats:
    """The Cholesky factor of the centred cross products of (x(t - 1), ..., x(t - p), x(t)) over t >= p.

    For runs padded with zeros they are block Toeplitz in the lag products. Taking away the 2p rows of each
    run that touch the padding gives least squares without ever forming its n x dp matrix.
    """
    order, dimension = len(products) - 1, len(names)
    lags, spare = np.roll(np.arange(order + 1), -1), []
    for run in runs:
        steps = run.shape[1]
        times = np.r_[:order, steps : steps + order][:, None] - lags
        ends = run.T[times % steps] * ((times >= 0) & (times < steps))[..., None]
        spare.append(ends.reshape(2 * order, len(lags) * dimension))
    ends = np.vstack(spare)
    # The whole series sums to zero, so these are the other rows' totals, negated.
    ends = np.vstack([ends, ends.sum(axis=0) / math.sqrt(total_steps(runs) - len(runs) * order)])
    moments = (-ends.T @ ends).reshape(len(lags), dimension, len(lags), dimension)
    both_signs = np.concatenate([products[:0:-1].transpose(0, 2, 1), products])
    for row, lag in enumerate(lags):
        moments[row, :, row:] += both_signs[order + lags[row:] - lag].transpose(1, 0, 2)
    factor, explained = cholesky(moments.reshape(len(lags) * dimension, -1), DEPENDENCE_TOLERANCE)
    if explained >= 0:
        raise NoRegion(
            Status.DEPENDENT,
            f"measure '{names[explained % dimension]}' is a linear function of the steps within {order} "
            "lags of it",
            "Leave it out, or use a lower order or another estimator",
        )
    return factor


def _best_order(factor: Floats, dimension: int, rows: int, criterion: str) -> int:
    """Every order is judged on the same rows. Its residuals are what the later columns would explain."""
    blocks = factor[-dimension:].reshape(dimension, -1, dimension).transpose(1, 0, 2)
    residual_products = np.cumsum((blocks @ blocks.transpose(0, 2, 1))[::-1], axis=0)[::-1]
    penalty = (2 if criterion == "aic" else math.log(rows)) * dimension**2 / rows
    return int(np.argmin(np.linalg.slogdet(residual_products)[1] + penalty * np.arange(len(blocks))))


def _require_stationary(coefficients: Floats, names: tuple[str, ...]) -> None:
    dimension, size = coefficients.shape
    if not size:
        return
    companion = np.eye(size, k=-dimension)
    companion[:dimension] = coefficients
    if np.abs(np.linalg.eigvals(companion)).max() >= 1:
        raise NoRegion(
            Status.TOO_FEW,
            f"the autoregression fitted to {', '.join(names)} is not stationary, so it has no long-run "
            "covariance",
            "Use a longer run or delete a warm-up",
        )
