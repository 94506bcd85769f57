"""Batch sizes and bandwidths from the data, by plugging an autoregression into the usual optimal rules.

Each rule minimises the asymptotic mean squared error of a long-run variance. It depends on the data only
through a ratio of autocovariance sums, so not on units. The measure with the longest memory decides.
"""

import math

import numpy as np

from generators.core.output import Floats
from harness.components.batches import fewest_batches
from harness.components.series import DEPENDENCE_TOLERANCE, Series
from harness.numerics.linear import cholesky

# For each estimator, (c, q) in the width c (n M(q)^2)^(1 / (2q + 1)); see `memory` for M.
_WIDTH_RULES = {
    "batches": (1.0, 1),
    "bartlett": (1.5 ** (1 / 3), 1),
    "tukey": ((math.pi**4 / 6) ** (1 / 5), 2),
}


def automatic_width(series: Series, rule: str, fewest: int = 0) -> tuple[int, dict[str, str]]:
    """A batch size or bandwidth that fits `fewest` times or more in the run, and a warning if that binds."""
    factor, power = _WIDTH_RULES[rule]
    length, name = memory(series, power)
    wanted = max(1, round(factor * (series.steps * length**2) ** (1 / (2 * power + 1))))
    widest = max(1, series.steps // max(fewest, fewest_batches(series.dimension)))
    return min(wanted, widest), short_run_warning(name) if wanted > widest else {}


def automatic_frequencies(series: Series) -> tuple[int, dict[str, str]]:
    """How many Fourier frequencies to average, and a warning if the run is too short for its best choice.

    The average of m has relative bias -M(2) (2 pi m / n)^2 / 6 and relative variance 1 / m. That bias
    holds only near frequency zero, so m stops at n / 8.
    """
    steps = series.steps
    length, name = memory(series, 2)
    wanted = round((9 * steps**4 / (16 * math.pi**4 * length**2)) ** (1 / 5)) if length else steps
    fewest = fewest_batches(series.dimension) // 2
    count = min(max(min(wanted, steps // 8), fewest), (steps - 1) // 2)
    return max(count, 1), short_run_warning(name) if wanted < fewest else {}


def longest_order(steps: int, dimension: int) -> int:
    """The highest autoregressive order to try. It leaves about four steps for each coefficient."""
    return int(min(steps ** (1 / 3) + 1e-9, 10 * math.log10(steps), (steps - 1) // (4 * (dimension + 1))))


def memory(series: Series, power: int) -> tuple[float, str]:
    """The largest M(q) = |sum |k|^q g(k)| / sum g(k) for q = 1 or 2, and the measure that has it.

    The sums run over all lags k of the autocovariances g of a Yule-Walker fit, with its order by AIC.
    """
    values, steps = series.values, series.steps
    lags = range(longest_order(steps, 1) + 1)
    products = np.array([np.vecdot(values[:, lag:], values[:, : steps - lag]) for lag in lags])
    lengths = [_fitted_memory(column / steps, steps, power) for column in products.T]
    return max(lengths), series.names[int(np.argmax(lengths))]


def short_run_warning(name: str) -> dict[str, str]:
    return {
        "short_run": f"'{name}' is correlated over too much of the run to estimate its variance well. "
        "Use a longer run."
    }


def _fitted_memory(autocovariances: Floats, steps: int, power: int) -> float:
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
