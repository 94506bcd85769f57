"""What `auto` learns from a series, direction by direction, and how far it then reaches beyond that fit.

The widening also takes many fits stacked along a first axis, which is how its constants are fitted.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from generators.core.output import Floats
from harness.components.series import Series
from harness.estimators.auto.spectrum import Cosines, Trust, fractional_support, long_run_of, posterior
from harness.numerics.linear import cholesky, gram, solve_lower
from harness.regions.estimate import NoRegion, Status, Widening


def slow_directions(coefficients: Floats, factor: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """The map from measures to directions and its inverse, given the coefficients' Cholesky factor.

    The directions' cosine coefficients are orthonormal, and stay orthogonal when each is multiplied by
    its frequency. So the first direction is the slowest compound of the measures and the last the fastest.
    """
    whitener = solve_lower(factor, np.eye(len(factor)))
    axes = np.linalg.eigh(whitener @ gram(coefficients * frequencies) @ whitener.T)[1]
    return axes.T @ whitener, factor @ axes


def pooled_powers(coefficients: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """The directions' squared coefficients, shrunk to their group's mean, and how many series each is worth.

    Even among measures of one spectrum some compounds look slow and others fast, the more so the more
    measures there are. The James-Stein factor takes out the share of a group's spread that chance explains.
    """
    powers, worth = coefficients * coefficients, np.ones(len(coefficients))
    for group, chance in _alike(powers, frequencies**2, 0, len(powers)):
        size = group.stop - group.start
        mean = powers[group].mean(axis=0)
        powers[group] *= 1 - chance
        powers[group] += chance * mean
        worth[group] = size / (1 + (size - 1) * (1 - chance) ** 2)
    return powers, worth


def _alike(powers: Floats, squares: Floats, start: int, stop: int) -> Iterator[tuple[slice, float]]:
    """Groups of three or more directions whose speeds differ by no more than chance, with chance's share.

    A speed is a mean squared frequency. Those of p alike directions are the eigenvalues of a random symmetric
    matrix with entries of some variance v. Their range is about 4 sqrt(p v), by Wigner's semicircle law,
    and their sum of squares is 2 v times a chi-square on (p^2 + p - 2) / 2 degrees of freedom.
    """
    speeds, totals, low, high = powers @ squares, powers[start:stop].sum(axis=0), start, stop
    while (size := high - low) >= 3:
        mean = speeds[low:high].mean()
        noise = (squares - mean) * totals
        variance, deviations = noise @ noise / (size * (size + 2)), speeds[low:high] - mean
        if deviations[-1] - deviations[0] < (4 * math.sqrt(size) + 1) * math.sqrt(variance):
            expected = (size * size + size - 6) * variance
            yield slice(low, high), expected / max(expected, deviations @ deviations)
            if low - start >= 3:
                yield from _alike(powers, squares, start, low)
            if stop - high >= 3:
                yield from _alike(powers, squares, high, stop)
            return
        if -deviations[0] > deviations[-1]:
            totals, low = totals - powers[low], low + 1
        else:
            totals, high = totals - powers[high - 1], high - 1


CORRELATION_COSINES = 16  # for each measure


class Moments(NamedTuple):
    """Each field has a value for each of some series of K batches."""

    effective: Floats  # N, the number of independent batches that would give a mean as precise
    persistence: Floats  # max(0, 1 - N / K)^2 / N
    skewness: Floats  # less what chance gives to normal batches


class Fit(NamedTuple):
    root: Floats  # measures x directions; the long-run covariance is root root'
    cosines: int  # how many were read
    measures: Moments
    directions: Moments
    # For each direction:
    uncertainty: Floats
    long_memory: Floats
    worth: Floats
    separately: bool = False  # each measure is its own direction, and takes no notice of the others


TRUST = Trust()


def fitted_separately(series: Series, cosines: Cosines, trust: Trust = TRUST) -> Fit:
    """The fit of each measure as if it were the only one."""
    powers, ones = cosines.coefficients**2, np.ones(series.dimension)
    if not (varies := powers.any(axis=1)).all():
        raise _no_variation(series.names[varies.argmin()])
    support = fractional_support(powers, series.steps * ones, series.steps, trust)
    long_run, uncertainty, long_memory = long_run_of(cosines, support)
    moments, root = _moments(cosines.batches, long_run), np.diag(np.sqrt(long_run))
    return Fit(root, powers.shape[1], moments, moments, uncertainty, long_memory, ones, separately=True)


def fitted(series: Series, cosines: Cosines, trust: Trust = TRUST) -> Fit:
    """Among directions of long-run variances S and correlation R, the root is S^(1/2) R^(1/2)."""
    if series.dimension == 1:
        return fitted_separately(series, cosines, trust)
    batches, coefficients, grid = cosines
    factor, explained = cholesky(gram(coefficients), 1e-13)
    if explained >= 0:
        raise _no_variation(series.names[explained])
    to_directions, to_measures = slow_directions(coefficients, factor, grid.frequencies)
    coefficients = to_directions @ coefficients
    powers, worth = pooled_powers(coefficients, grid.frequencies)
    totals = series.steps * np.vecdot(to_directions @ series.correlation, to_directions)
    support = fractional_support(powers, totals, series.steps, trust)
    long_run, uncertainty, long_memory = posterior(powers, worth, grid, support)
    root = to_measures * np.sqrt(long_run)
    if (low := CORRELATION_COSINES * len(root)) < coefficients.shape[1]:  # over all, they are uncorrelated
        root = root @ _correlation_root(coefficients[:, :low])

    measures = _moments(batches, np.vecdot(root, root))
    directions = _moments(to_directions @ batches, long_run)
    # Mixing skewed measures can cancel their skewness, so a direction has at least that of its measures.
    shares = to_measures.T**2 / np.vecdot(to_measures, to_measures)
    inherited = np.sqrt(shares @ measures.skewness**2 / shares.sum(axis=1))
    directions = directions._replace(skewness=np.maximum(np.abs(directions.skewness), inherited))
    return Fit(root, coefficients.shape[1], measures, directions, uncertainty, long_memory, worth)


def _no_variation(name: str) -> NoRegion:
    return NoRegion(
        Status.NOT_POSITIVE_DEFINITE, f"measure '{name}' has no long-run variation of its own", "Leave it out"
    )


def _moments(batches: Floats, long_run: Floats) -> Moments:
    count, squares = batches.shape[1], np.vecdot(batches, batches)
    effective, cubes = squares / long_run, np.einsum("ij,ij,ij->i", batches, batches, batches) / squares
    skewness = np.copysign(np.sqrt(np.maximum(count * cubes**2 / squares - 6 / count, 0)), cubes)
    return Moments(effective, np.maximum(1 - effective / count, 0) ** 2 / effective, skewness)


def _correlation_root(rows: Floats) -> Floats:
    """The symmetric square root of the rows' correlation about zero."""
    products = gram(rows)
    norms = np.sqrt(products.diagonal()).clip(1e-150)
    correlation = products / norms / norms[:, None]
    np.fill_diagonal(correlation, 1.0)
    values, axes = np.linalg.eigh(correlation)
    return gram(axes * values.clip(0) ** 0.25)


QUANTILE = 1.96  # a widening is stated at the level 0.95
# To first order, the quantile of a t statistic whose log variance has the error variance V, and the
# Cornish-Fisher shift of one whose numerator has the skewness g / sqrt(N).
UNCERTAINTY = (QUANTILE**2 - 1) / 4
CORNISH_FISHER = (2 * QUANTILE**2 + 1) / 6


class Constants(NamedTuple):
    """Fitted by calibration/fit_auto.py."""

    leakage: float = 3.9
    leakage_if_alike: float = 1.8
    skewness: float = 2.6
    half_saturation: float = 0.65
    own_excursions: float = 28.0
    shared_excursions: float = 200.0
    lean: float = 28.0


FITTED = Constants()


def widening(fit: Fit, steps: int) -> Widening:
    """The widening for the mean of this many steps."""
    fixed, growth, lean = allowances(fit, FITTED)
    root = fit.root / np.sqrt(steps)
    return Widening(gram(root * np.sqrt(fixed)), gram(root * np.sqrt(growth)), root @ lean)


def allowances(fit: Fit, constants: Constants) -> tuple[Floats, Floats, Floats]:
    """The three parts of a `Widening` for each direction, in units of its own standard error."""
    growth = UNCERTAINTY * fit.uncertainty + skew_allowance(fit.directions, constants)
    # Each measure pulls the region toward its long tail.
    pulls = CORNISH_FISHER * fit.measures.skewness / np.sqrt(fit.measures.effective)
    pulls += np.copysign(np.sqrt(constants.lean * _excursions(fit.measures, constants)), pulls)
    if fit.separately:
        return np.zeros_like(growth), growth, pulls

    # The directions are estimated, so a little of each slow one leaks into the others.
    persistence = fit.directions.persistence
    alike = (fit.worth - 1) * persistence
    unlike = np.maximum(_of_the_others(persistence) - alike, 0)
    fixed = constants.leakage * unlike + constants.leakage_if_alike * alike

    # A run that missed the long excursions looks calm in every direction.
    shared = _of_the_others(_excursions(fit.directions, constants)) / persistence.shape[-1]
    growth += constants.shared_excursions * shared

    # Correlated measures share one pull.
    units = fit.root / np.sqrt(np.vecdot(fit.root, fit.root))[..., None]
    pulls /= ((units @ units.mT) ** 2).sum(axis=-1)
    return fixed, growth, (pulls[..., None, :] @ units)[..., 0, :]


def skew_allowance(moments: Moments, constants: Constants) -> Floats:
    """The share of a series' variance that is added for its own skewness."""
    of_the_mean = moments.skewness**2 / moments.effective
    return constants.skewness * of_the_mean + constants.own_excursions * _excursions(moments, constants)


def _excursions(moments: Moments, constants: Constants) -> Floats:
    """The risk of long excursions that the run missed. It levels off once the run has shown a large one."""
    squares = moments.skewness**2
    return moments.persistence * squares / (constants.half_saturation + squares)


def _of_the_others(values: Floats) -> Floats:
    return values.sum(axis=-1, keepdims=True) - values
