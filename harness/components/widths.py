"""Batch sizes and bandwidths: given, by a named rule, or from the data.

The default plugs an autoregression into the rule that minimises the asymptotic mean squared error of a
long-run variance. It depends on the data only through a ratio of autocovariance sums, so not on units. The
measure with the longest memory decides.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import PositiveInt

from generators.core.output import Floats
from harness.components.series import Pool, Series, adaptive, centred_runs
from harness.numerics.linear import DEPENDENCE_TOLERANCE, cholesky
from harness.numerics.sums import own_lag_products
from harness.regions.diagnostics import Diagnostics, LongCorrelation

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
    total = inverse @ companion @ autocovariances[:order]
    weighted = inverse @ total
    if power == 2:
        weighted = inverse @ (weighted + companion @ weighted)
    return float(abs(2 * weighted[0] / (autocovariances[0] + 2 * total[0])))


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


WidthRule = Literal["sqrt", "cube_root", "liu"]
Width = PositiveInt | WidthRule

# Automatic widths leave at least this many batches.
FEWEST_BATCHES = 8
# In one equation of an autoregression. The fit's time grows as the cube of their number.
MOST_COEFFICIENTS = 3000


class Tradeoff(NamedTuple):
    """An estimator's best width is (constant n M(power)^2)^(1 / (2 power + 1)); see `fitted_memory` for M."""

    constant: float
    power: int


BATCHES, TRIANGLE = Tradeoff(1.0, 1), Tradeoff(1.5, 1)


def fewest_batches(dimension: int) -> int:
    """The floor for a joint estimate. A test between consecutive mean vectors needs 2d + 2 of them."""
    return max(FEWEST_BATCHES, 2 * dimension + 2)


def given_width(series: Series, given: int | WidthRule, tradeoff: Tradeoff = BATCHES) -> int:
    """The number, or what its rule gives. A root is of the shortest run; `liu` is the runs' mean."""
    if given == "sqrt":
        return math.isqrt(series.shortest)
    if given == "cube_root":
        return int(math.cbrt(series.shortest + 0.5))
    return _by_liu(series, 1.0 if tradeoff == BATCHES else 1.5) if given == "liu" else given


@adaptive
def _by_liu(series: Series, constant: float) -> int:
    widths = [liu_width(run, series.scale, constant) for run in series.runs]
    return min(sum(widths) // len(widths), max(1, series.shortest // 2))


def chosen_width(
    series: Series,
    given: int | WidthRule | None,
    tradeoff: Tradeoff,
    pool: Pool,
    fewest: int = 0,
    steps: int = 0,
) -> tuple[int, Diagnostics]:
    """The given width, or else the best that fits `fewest` times in the data, warning if that binds.

    It is the best for this many `steps`, by default those of all the runs.
    """
    if given:
        return given_width(series, given, tradeoff), ()
    return _best_width(series, tradeoff, pool, fewest, steps)


@adaptive
def _best_width(
    series: Series, tradeoff: Tradeoff, pool: Pool, fewest: int, steps: int
) -> tuple[int, Diagnostics]:
    length, name = memory(series, tradeoff.power, pool)
    wanted = max(
        1, round((tradeoff.constant * (steps or series.steps) * length**2) ** (1 / (2 * tradeoff.power + 1)))
    )
    widest = max(1, min(series.steps // max(fewest, fewest_batches(series.dimension)), series.shortest // 2))
    return min(wanted, widest), (LongCorrelation(name),) if wanted > widest else ()


@adaptive
def automatic_frequencies(series: Series, pool: Pool) -> tuple[int, Diagnostics]:
    """How many Fourier frequencies of each run to average, and a warning if the best choice is too few.

    The average of m has relative bias -M(2) (2 pi m / n)^2 / 6 and relative variance 1 / m. That bias
    holds only near frequency zero, so m stops at n / 8.
    """
    steps, runs = series.shortest, len(series.runs)
    length, name = memory(series, 2, pool)
    wanted = round((9 * steps**4 / (16 * math.pi**4 * length**2 * runs)) ** (1 / 5)) if length else steps
    fewest = math.ceil(fewest_batches(series.dimension) / (2 * runs))
    count = min(max(min(wanted, steps // 8), fewest), (steps - 1) // 2)
    return max(count, 1), (LongCorrelation(name),) if wanted < fewest else ()


def longest_order(steps: int, dimension: int) -> int:
    """The highest autoregressive order to try. It leaves about four steps for each coefficient."""
    affordable = min((steps - 1) // (4 * (dimension + 1)), max(1, MOST_COEFFICIENTS // dimension))
    return int(min(steps ** (1 / 3) + 1e-9, 10 * math.log10(steps), affordable))


def memory(series: Series, power: int, pool: Pool = "replicated") -> tuple[float, str]:
    """The longest of the measures' memories, and the measure that has it."""
    count = longest_order(series.shortest, 1) + 1
    products = np.add.reduce([own_lag_products(run, count) for run in centred_runs(series, pool)])
    lengths = [fitted_memory(row / series.steps, series.steps, power) for row in products]
    return max(lengths), series.names[int(np.argmax(lengths))]
