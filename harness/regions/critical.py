"""Critical values: how many standard errors a region of each shape reaches from its centre.

In Kiefer and Vogelsang's fixed-b limit a lag window's estimate is W = sum w[j] X[j] X[j]', for independent
standard normal vectors X. The statistic is then chi-square(d) / R, where 1 / R is a diagonal entry of W's
inverse. Only R is simulated, from a fixed seed; the chi-square is integrated exactly.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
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


Confidence = Annotated[float, Field(gt=0, lt=1)]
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
    """The value for `count` quantities, linear in `span` measures. `max_t` needs `max_t_critical`."""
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


_DUPLICATE = 1 - 1e-10
_POINTS = 1024
# Nodes for the logarithm of the estimated standard deviation, in units of 1 / sqrt(df) about its mode.
_NODES = np.linspace(-8, 3, 45)
_LARGEST_NORMAL = 30.0  # the normal tail underflows not far beyond


def max_t_critical(alpha: float, correlation: Floats, df: float) -> float:
    """The c with P(max |T[j]| > c) = alpha, for a multivariate t with this correlation, singular or not.

    Write Z[k] = rho[j, k] Z[j] + e[k] for the normal numerators. Z[j] is the largest in size exactly when
    it passes a threshold h[j] that depends on e alone. So P(max |Z| > z) = sum_j E P(|Z[j]| > max(z, h[j])),
    whose relative error stays bounded however small alpha is. The expectation is taken over a fixed
    lattice, and the denominator is integrated by quadrature. c is good to about 0.5%.
    """
    distinct = ~np.triu(np.abs(correlation) > _DUPLICATE, 1).any(axis=0)
    correlation = correlation[np.ix_(distinct, distinct)]
    count = len(correlation)
    single = critical_value("individual", alpha, 1, 1, df)
    if count == 1:
        return single
    sidak = critical_value("sidak", alpha, count, count, df)
    if not single < sidak < 1e150:
        return sidak
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    thresholds = np.sort(_thresholds(_normal_lattice(count) @ root, correlation))
    beyond = np.append(np.cumsum(special.ndtr(-thresholds[::-1]))[::-1], 0.0)

    @cache
    def excess(critical: float) -> float:
        numerators, weights = _numerators(critical, df)
        passed = np.searchsorted(thresholds, numerators)
        # How many times likelier some measure is to exceed z than a given one. At z = 0 that is once.
        multiples = (passed + beyond[passed] / special.ndtr(-numerators)) / (2 * beyond[0])
        return math.log(2 * special.stdtr(df, -critical) * (weights @ multiples) / alpha)

    if excess(sidak) >= 0:
        return sidak
    if excess(single) <= 0:
        return single
    from scipy.optimize import brentq  # slow to import

    return brentq(excess, single, sidak, xtol=1e-300, rtol=1e-9)


def _numerators(critical: float, df: float) -> tuple[Floats, Floats]:
    """Nodes and weights for c S given that |Z| > c S, where df S^2 is chi-square."""
    if df > 1e8:
        return np.array([min(critical, _LARGEST_NORMAL)]), np.ones(1)
    logs = _NODES / math.sqrt(df) - math.log1p(critical**2 / df) / 2
    deviations = np.exp(logs)
    log_weights = df * (logs - deviations**2 / 2) + special.log_ndtr(-critical * deviations)
    weights = np.exp(log_weights - log_weights.max())
    return np.minimum(critical * deviations, _LARGEST_NORMAL), weights / weights.sum()


@lru_cache(maxsize=16)
def _normal_lattice(dimension: int) -> Floats:
    """Richtmyer's points, the multiples of the primes' square roots, as normals of unit covariance."""
    primes: list[int] = []
    candidate = 2
    while len(primes) < dimension:
        if all(candidate % prime for prime in primes):
            primes.append(candidate)
        candidate += 1
    count = max(_POINTS, 4 * dimension)
    points = _whitened(special.ndtri(np.outer(np.arange(1, count + 1), np.sqrt(primes)) % 1))
    # Moving the lengths on to their exact quantiles takes away about a third of the error.
    lengths = np.linalg.norm(points, axis=1)
    exact = np.sqrt(special.chdtri(dimension, 1 - (lengths.argsort().argsort() + 0.5) / count))
    return _whitened(points * (exact / lengths)[:, None])


def _whitened(points: Floats) -> Floats:
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / len(points))).T


def _thresholds(normals: Floats, correlation: Floats) -> Floats:
    """For each point, its mirror image and each j, the least Z[j] >= 0 that is as large as every |Z[k]|."""
    normals, found = np.ascontiguousarray(normals.T), []
    for j, slopes in enumerate((correlation - np.diag(correlation.diagonal()))[:, :, None]):
        rest = normals - slopes * normals[j]
        rest[j] = 0.0
        above, below = rest / (1 - slopes), rest / (1 + slopes)
        found.append(np.maximum(above.max(axis=0), -below.min(axis=0)))
        found.append(np.maximum(-above.min(axis=0), below.max(axis=0)))
    return np.concatenate(found)
