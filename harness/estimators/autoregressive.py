"""The autoregressive method."""

import math
from typing import Literal

import numpy as np
from pydantic import NonNegativeInt

from generators.core.output import Floats, Output
from harness.components.series import DEPENDENCE_TOLERANCE, Series, standardize
from harness.components.widths import longest_order, short_run_warning
from harness.numerics.linear import cholesky
from harness.regions.estimate import Estimate
from harness.regions.status import NoRegion, Status, require


def autoregressive(
    output: Output, *, order: NonNegativeInt | None = None, criterion: Literal["aic", "bic"] = "aic"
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
    steps, dimension = series.steps, series.dimension
    highest = longest_order(steps, dimension) if order is None else order
    require(steps, (highest + 1) * (dimension + 1), f"rows for order {highest}", series.names)
    values = series.values
    products = np.array([values[:, lag:] @ values[:, : steps - lag].T for lag in range(highest + 1)])
    if order is None:
        order = _best_order(_regression_factor(series, products), dimension, steps - highest, criterion)
    factor = _regression_factor(series, products[: order + 1])
    size = order * dimension
    residual_df = steps - order - size - 1
    lag_inverse = np.linalg.inv(factor[:size, :size])
    coefficients = factor[size:, :size] @ lag_inverse
    _require_stationary(coefficients, series.names)
    add_lags = np.tile(np.eye(dimension), (order, 1))
    root = np.linalg.solve(np.eye(dimension) - coefficients @ add_lags, factor[size:, size:])
    covariance = root @ root.T / residual_df
    uncertainty = ((lag_inverse @ add_lags @ root) ** 2).sum() / residual_df
    df = float(1 / (1 / residual_df + 2 * uncertainty / dimension))
    warnings = short_run_warning(series.names[covariance.diagonal().argmax()]) if df < dimension + 1 else {}
    return series.estimate(covariance, max(df, dimension), warnings=warnings, details={"order": order})


def _regression_factor(series: Series, products: Floats) -> Floats:
    """The Cholesky factor of the centred cross products of (x(t - 1), ..., x(t - p), x(t)) over t >= p.

    For a series padded with zeros they are block Toeplitz in the lag products. Taking away the 2p rows that
    touch the padding gives least squares without ever forming its n x dp matrix.
    """
    order, (dimension, steps) = len(products) - 1, series.values.shape
    lags = np.roll(np.arange(order + 1), -1)
    both_signs = np.concatenate([products[:0:-1].transpose(0, 2, 1), products])
    blocks = both_signs[order + lags - lags[:, None]]
    moments = blocks.transpose(0, 2, 1, 3).reshape(len(lags) * dimension, -1)
    times = np.r_[:order, steps : steps + order][:, None] - lags
    ends = series.values.T[times % steps] * ((times >= 0) & (times < steps))[..., None]
    ends = ends.reshape(2 * order, len(moments))
    totals = ends.sum(axis=0)  # the whole series sums to zero, so these are the other rows' totals, negated
    moments = moments - ends.T @ ends - np.outer(totals, totals) / (steps - order)
    factor, explained = cholesky(moments, DEPENDENCE_TOLERANCE)
    if explained >= 0:
        raise NoRegion(
            Status.DEPENDENT,
            f"measure '{series.names[explained % dimension]}' is a linear function of the steps within "
            f"{order} lags of it. Leave it out, or use a lower order or another estimator.",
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
            "covariance. Use a longer run or delete a warm-up.",
        )
