"""The first step of `auto`: a run as a few hundred batches, turned into directions from slow to fast."""

import math

import numpy as np

from generators.core.output import Floats
from harness.numerics.linear import cholesky, gram, solve_lower


def equal_batches(values: Floats, count: int) -> Floats:
    """Each row's totals over `count` equal spans, divided by the root of the span, which is at least 1.

    A step that straddles two spans is shared between them, so no step is left out whatever the length.
    """
    steps = values.shape[1]
    starts, remainders = np.divmod(np.arange(count) * steps, count)
    batches = np.add.reduceat(values, starts, axis=1)
    before = values[:, starts] * (remainders / count)
    batches -= before
    batches[:, :-1] += before[:, 1:]
    return batches * math.sqrt(count / steps)


def slow_directions(cosines: Floats, frequencies: Floats) -> tuple[Floats, Floats, int]:
    """The map from measures to directions, its inverse, and -1 or a measure that the others explain.

    The directions' cosine coefficients are orthonormal, and stay orthogonal when each is multiplied by
    its frequency. So the first direction is the slowest compound of the measures and the last the fastest.
    """
    factor, explained = cholesky(gram(cosines), 1e-13)
    if explained >= 0:
        return factor, factor, explained
    whitener = solve_lower(factor, np.eye(len(factor)))
    axes = np.linalg.eigh(gram(whitener @ cosines * frequencies))[1]
    return axes.T @ whitener, factor @ axes, -1


def direction_moments(batches: Floats, to_directions: Floats) -> tuple[Floats, Floats]:
    """Each direction's variance and squared skewness.

    Mixing skewed measures can cancel their skewness. So a direction is given at least the average of the
    measures' squared skewnesses, weighted by their squared correlations with it.
    """
    measure_variances, measure_skews = _moments(batches)
    variances, skews = _moments(to_directions @ batches)
    weights = (to_directions @ gram(batches)) ** 2 / measure_variances
    return variances, np.maximum(skews, weights @ measure_skews / weights.sum(axis=1))


def _moments(rows: Floats) -> tuple[Floats, Floats]:
    """The variance and squared skewness of rows whose means are 0."""
    count, squares = rows.shape[1], np.vecdot(rows, rows)
    return squares / count, count * np.vecdot(rows * rows, rows) ** 2 / squares**3
