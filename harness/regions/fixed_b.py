"""Critical values for a lag window whose width is a fixed share of the run.

In Kiefer and Vogelsang's limit the estimate is W = sum w[j] X[j] X[j]', for independent standard normal
vectors X and weights w that depend on the window and on b / n. The statistic is then chi-square(d) / R,
where 1 / R is a diagonal entry of W's inverse. Only R is simulated, from a fixed seed; the chi-square is
integrated exactly.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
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
