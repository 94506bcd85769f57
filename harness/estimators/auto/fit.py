"""What `auto` learns from a series, before any widening."""

from typing import NamedTuple

import numpy as np

from generators.core.output import Floats
from harness.estimators.auto.cosines import Cosines
from harness.estimators.auto.directions import pooled_powers, slow_directions
from harness.estimators.auto.spectrum import posterior
from harness.numerics.linear import cholesky, gram
from harness.regions.status import NoRegion, Status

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


def fitted(cosines: Cosines, names: tuple[str, ...]) -> Fit:
    """Among directions of long-run variances S and correlation R, the root is S^(1/2) R^(1/2)."""
    batches, coefficients, grid = cosines
    factor, explained = cholesky(gram(coefficients), 1e-13)
    if explained >= 0:
        raise NoRegion(
            Status.NOT_POSITIVE_DEFINITE,
            f"measure '{names[explained]}' has no long-run variation of its own. Leave it out.",
        )
    to_directions, to_measures = slow_directions(coefficients, factor, grid.frequencies)
    coefficients = to_directions @ coefficients
    powers, worth = pooled_powers(coefficients, grid.frequencies)
    long_run, uncertainty, long_memory = posterior(powers, worth, grid)
    root = to_measures * np.sqrt(long_run)
    if (low := CORRELATION_COSINES * len(names)) < coefficients.shape[1]:  # over all, they are uncorrelated
        root = root @ _correlation_root(coefficients[:, :low])

    measures = _moments(batches, np.vecdot(root, root))
    directions = _moments(to_directions @ batches, long_run)
    # Mixing skewed measures can cancel their skewness, so a direction has at least that of its measures.
    shares = to_measures.T**2 / np.vecdot(to_measures, to_measures)
    inherited = np.sqrt(shares @ measures.skewness**2 / shares.sum(axis=1))
    directions = directions._replace(skewness=np.maximum(np.abs(directions.skewness), inherited))
    return Fit(root, coefficients.shape[1], measures, directions, uncertainty, long_memory, worth)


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
