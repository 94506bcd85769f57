"""The first step of `auto`: a run as a few hundred batches, turned into directions from slow to fast."""

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats
from harness.numerics.linear import REORDER_SUMS, cholesky, gram


@compiled(fastmath=REORDER_SUMS)
def equal_batches(values: Floats, count: int) -> Floats:
    """Each row's totals over `count` equal spans, divided by the root of the span.

    A step that straddles two spans is shared between them, so no step is left out whatever the length.
    """
    dimension, steps = values.shape
    batches = np.empty((dimension, count))
    norm = np.sqrt(count / steps)
    for j in range(dimension):
        start, taken = 0, 0.0
        for i in range(count):
            stop, remainder = divmod((i + 1) * steps, count)
            span = values[j, start:stop]
            total = -taken
            for t in range(len(span)):
                total += span[t]
            taken = values[j, stop] * remainder / count if remainder else 0.0
            batches[j, i] = (total + taken) * norm
            start = stop
    return batches


@compiled(fastmath=REORDER_SUMS)
def product(left: Floats, right: Floats) -> Floats:
    """left @ right, for a few long rows on the right."""
    result = np.zeros((left.shape[0], right.shape[1]))
    for j in range(left.shape[0]):
        for k in range(left.shape[1]):
            weight = left[j, k]
            for t in range(right.shape[1]):
                result[j, t] += weight * right[k, t]
    return result


@compiled
def slow_directions(cosines: Floats, frequencies: Floats) -> tuple[Floats, Floats, int]:
    """The map from measures to directions, its inverse, and -1 or a measure that the others explain.

    The directions' cosine coefficients are orthonormal, and stay orthogonal when each is multiplied by
    its frequency. So the first direction is the slowest compound of the measures and the last the fastest.
    """
    dimension, count = cosines.shape
    factor, explained = cholesky(gram(cosines), 1e-13)
    if explained >= 0:
        return factor, factor, explained
    whitener = np.zeros((dimension, dimension))
    for j in range(dimension):
        whitener[j, j] = 1 / factor[j, j]
        for k in range(j):
            for i in range(k + 1):
                whitener[j, i] -= factor[j, k] * whitener[k, i] / factor[j, j]
    rates = product(whitener, cosines)
    for j in range(dimension):
        for k in range(count):
            rates[j, k] *= frequencies[k]
    axes = np.linalg.eigh(gram(rates))[1]
    return product(np.ascontiguousarray(axes.T), whitener), product(factor, np.ascontiguousarray(axes)), -1


@compiled(fastmath=REORDER_SUMS)
def direction_moments(batches: Floats, to_directions: Floats) -> tuple[Floats, Floats]:
    """Each direction's variance and squared skewness.

    Mixing skewed measures can cancel their skewness. So a direction is given at least the average of the
    measures' squared skewnesses, weighted by their squared correlations with it.
    """
    measure_variances, measure_skews = _moments(batches)
    variances, skews = _moments(product(to_directions, batches))
    cross = product(to_directions, gram(batches))
    for j in range(len(batches)):
        total = weighted = 0.0
        for k in range(len(batches)):
            weight = cross[j, k] ** 2 / measure_variances[k]
            total += weight
            weighted += weight * measure_skews[k]
        skews[j] = max(skews[j], weighted / total)
    return variances, skews


@compiled(fastmath=REORDER_SUMS)
def _moments(rows: Floats) -> tuple[Floats, Floats]:
    """The variance and squared skewness of rows whose means are 0."""
    dimension, count = rows.shape
    variances, skews = np.empty(dimension), np.empty(dimension)
    for j in range(dimension):
        squares = cubes = 0.0
        for t in range(count):
            squares += rows[j, t] ** 2
            cubes += rows[j, t] ** 3
        variances[j], skews[j] = squares / count, count * cubes**2 / squares**3
    return variances, skews
