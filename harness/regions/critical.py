"""Critical values: how many standard errors a region of each shape reaches from its centre.

In Kiefer and Vogelsang's fixed-b limit a lag window's estimate is W = sum w[j] X[j] X[j]', for independent
standard normal vectors X. The statistic is then chi-square(d) / R, where 1 / R is a diagonal entry of W's
inverse. Only R is simulated, from a fixed seed; the chi-square is integrated exactly.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special
from scipy.special import chdtrc

from generators.core.output import Floats

# The values of R that are drawn. A tail probability of 0.05 then has a standard error below 0.001.
DRAWS = 2**17
_BLOCK_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class FixedB:
    """The weights w, and the sum and the sum of squares of any further ones, too many to list."""

    weights: Floats
    rest: float = 0.0
    rest_squares: float = 0.0

    def radius(self, alpha: float, dimension: int) -> float:
        """The root of the statistic's upper quantile, given that W is positive definite; else NaN."""
        from scipy.optimize import brentq

        values, shares = _distribution(self, dimension)
        if not len(values):
            return math.nan
        root = brentq(lambda log: shares @ chdtrc(dimension, math.exp(log) * values) - alpha, -200, 200)
        return math.exp(root / 2)


@lru_cache(maxsize=1024)
def _distribution(limit: FixedB, dimension: int) -> tuple[Floats, Floats]:
    """R's values and their chances, in a few hundred bins that are finest where R is least."""
    order = np.argsort(-np.abs(limit.weights))
    large, small = np.split(limit.weights[order], [32 + 4 * dimension])
    rest, squares = limit.rest + small.sum(), limit.rest_squares + small @ small
    large, df = np.sort(large)[::-1], rest**2 / squares if squares else 0.0
    if np.count_nonzero(large > 0) < dimension and not (df > dimension and not len(large)):
        return np.empty(0), np.empty(0)
    rng = np.random.default_rng(0)
    count = max(1, _BLOCK_VALUES // ((len(large) + dimension) * dimension))
    blocks = range(math.ceil(DRAWS / (count * dimension)))
    values = np.sort(np.concatenate([_draw(rng, count, dimension, large, rest, df) for _ in blocks]))
    if len(values) < DRAWS // 100:
        return np.empty(0), np.empty(0)
    edges = np.unique(np.geomspace(1, len(values) + 1, 600).round().astype(np.int64)) - 1
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges), np.diff(edges) / len(values)


def _draw(rng: np.random.Generator, count: int, d: int, weights: Floats, rest: float, df: float) -> Floats:
    """All d values of R from each of `count` matrices W, less those that are not positive definite."""
    rows = rng.standard_normal((count, len(weights) + d, d))
    # The small terms are taken as one Wishart matrix with their mean and variance, in Bartlett's form.
    if df > d:
        pivots = np.sqrt(rng.chisquare(df - np.arange(d), (count, d)))
        rows[:, -d:] = (np.triu(rows[:, -d:], 1) + pivots[:, None] * np.eye(d)) / math.sqrt(df)
    else:
        rows[:, -d:] = np.eye(d)
    weights = np.append(weights, np.full(d, rest))
    # With the first d rows as axes, W keeps its digits however fast the weights fall.
    axes = np.linalg.inv(rows[:, :d]) / np.sqrt(weights[:d])
    rows = rows @ axes
    matrices = (rows.transpose(0, 2, 1) * weights) @ rows
    if weights.min() < 0:
        definite = np.linalg.eigvalsh(matrices)[:, 0] > 0
        axes, matrices = axes[definite], matrices[definite]
    return 1 / np.einsum("nij,nji->ni", axes, np.linalg.solve(matrices, axes.transpose(0, 2, 1))).ravel()


Shape = Literal["hotelling", "roy_bose", "bonferroni", "sidak", "max_t", "individual"]
# The shapes that use no correlation between the measures.
MARGINAL_SHAPES = ("bonferroni", "sidak", "individual")


def student(alpha: float, df: float | FixedB) -> float:
    """The two-sided Student t quantile."""
    if isinstance(df, FixedB):
        return df.radius(alpha, 1)
    return -float(special.stdtrit(df, alpha / 2))


def hotelling(alpha: float, dimension: int, df: float | FixedB) -> float:
    """T, where T^2 = df d / (df - d + 1) F(1 - alpha; d, df - d + 1): chi-square when df is infinite."""
    if isinstance(df, FixedB):
        return df.radius(alpha, dimension)
    if math.isinf(df):
        return math.sqrt(special.chdtri(dimension, alpha))
    # T^2 / (T^2 + df) is beta distributed. The smaller of it and its complement keeps its precision.
    shapes = dimension / 2, (df - dimension + 1) / 2
    rest = float(special.betaincinv(*shapes[::-1], alpha))
    share = 1 - rest if rest < 0.9999 else float(special.betainccinv(*shapes, alpha))
    return math.sqrt(df * share / rest) if rest else math.inf


@lru_cache(maxsize=16_384)
def critical_value(shape: Shape, alpha: float, count: int, span: int, df: float | FixedB) -> float:
    """For `count` quantities that are linear in `span` measures. `max_t` needs more: see max_t.py."""
    match shape:
        case "hotelling":
            return hotelling(alpha, count, df)
        case "roy_bose":
            return hotelling(alpha, span, df)
        case "bonferroni":
            return student(alpha / count, df)
        case "sidak":
            return student(-math.expm1(math.log1p(-alpha) / count), df)
        case "individual":
            return student(alpha, df)
    raise ValueError(f"the critical value of '{shape}' depends on the correlations")
