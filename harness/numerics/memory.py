"""How far back one series' correlation reaches, from a Yule-Walker autoregression."""

import math

import numpy as np

from generators.core.output import Floats
from harness.numerics.linear import DEPENDENCE_TOLERANCE, cholesky
from harness.numerics.sums import own_lag_products

LIU_ROWS = 50_000


def fitted_memory(autocovariances: Floats, steps: int, power: int) -> float:
    """M(q) = |sum |k|^q g(k)| / sum g(k) for q = 1 or 2, over all lags of a fit with its order by AIC."""
    if not autocovariances[0] > 0:
        return 0.0
    lags = np.arange(len(autocovariances))
    toeplitz = autocovariances[np.abs(lags - lags[:, None])]
    # The factor's diagonal holds the prediction error of each order in turn.
    factor, explained = cholesky(toeplitz, DEPENDENCE_TOLERANCE)
    errors = factor.diagonal()[: explained if explained >= 0 else None]
    order = int(np.argmin(steps * np.log(errors) + lags[: len(errors)]))
    if not order:
        return 0.0
    companion = np.eye(order, k=-1)
    companion[0] = np.linalg.solve(toeplitz[:order, :order], autocovariances[1 : order + 1])
    # g(k) is the first entry of companion^k state, so the sums over k are geometric series.
    inverse = np.linalg.inv(np.eye(order) - companion)
    plain = inverse @ companion @ autocovariances[:order]
    weighted = inverse @ plain
    if power == 2:
        weighted = inverse @ (weighted + companion @ weighted)
    return float(abs(2 * weighted[0] / (autocovariances[0] + 2 * plain[0])))


def liu_width(values: Floats, scale: Floats, constant: float) -> int:
    """floor((constant n sum T^2 / sum s^2)^(1/3)), from 1 to min(n / (d + 1), n / 10).

    Each measure's long-run variance s and bias term T come from its last 50,000 steps. They are in the
    data's own units, `scale`, so the measures with the largest variances decide.

    Liu, Vats and Flegal's rule, as R's mcmcse computes it.
    """
    dimension, steps = values.shape
    last = values[:, -LIU_ROWS:]
    rows = last.shape[1]
    highest = min(dimension, rows - 1, math.floor(10 * math.log10(rows)))
    products = own_lag_products(last - last.mean(axis=1, keepdims=True), highest + 1)
    terms = np.array([_variance_and_bias(each / rows, rows) for each in products])
    variances, biases = ((terms.T * (scale / scale.max()) ** 2) ** 2).sum(axis=1)
    wanted = (constant * steps * biases / variances) ** (1 / 3) if variances > 0 else 1
    return max(1, math.floor(min(wanted, steps / (dimension + 1), steps / 10)))


def _variance_and_bias(g: Floats, rows: int) -> tuple[float, float]:
    """Levinson's recursion, up to the first partial autocorrelation that is not significant."""
    coefficients, innovation = np.empty(0), g[0]
    for order in range(1, len(g)):
        rest = g[order] - coefficients @ g[order - 1 : 0 : -1]
        if not 1.96 / math.sqrt(rows) * innovation < abs(rest) < innovation:
            break
        partial = rest / innovation
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
        innovation *= 1 - partial**2
    lags, gap = np.arange(1, len(coefficients) + 1), 1 - coefficients.sum()
    variance = innovation * rows / max(rows - len(lags) - 1, 1) / gap**2
    inner = sum(each * (lags[:lag] @ g[lag - 1 :: -1]) for lag, each in zip(lags, coefficients, strict=True))
    return variance, 2 * (inner + (variance - g[0]) / 2 * (lags @ coefficients)) / gap
