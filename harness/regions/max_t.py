"""The critical value of the smallest box with equal standardized sides: a quantile of max |t|."""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import special

from generators.core.output import Floats
from harness.regions.critical import critical_value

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
