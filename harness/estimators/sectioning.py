"""Sectioning."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from generators.core.output import Floats, Output, Steps
from harness.components.batches import BatchCount
from harness.components.method import method
from harness.components.runs import marked_edges
from harness.components.series import standardize
from harness.numerics.linear import gram
from harness.regions.estimate import Estimate, NoRegion, Status, require


@method(targets="own_estimates", stacks=True)
def sectioning(
    output: Output, *, batches: BatchCount = 10, point: Callable[[Output], Floats] | None = None
) -> Estimate:
    """Sectioning: the spread of any target's estimates from a few long batches, about the whole run's.

    With the whole run's estimate y and the k batches' own y(j), the covariance of y is
    sum (y(j) - y)(y(j) - y)' / (k (k - 1)), with k - 1 degrees of freedom. Batches of unequal length count
    by their length. Fewer runs than `batches` are each cut alike, and more are grouped whole.

    Asmussen and Glynn, "Stochastic Simulation", chapter III. For a mean it is plain batch means.
    """
    series = None if point else standardize(output)
    edges = _edges(output, batches)
    lengths = np.diff(edges)
    df, details = len(lengths) - 1, {"batches": len(lengths)}
    if series:
        totals = np.add.reduceat(series.values, edges[:-1], axis=-1)
        return series.estimate(gram(totals / np.sqrt(lengths)) / df, df, details=details)
    assert point
    center = point(output)
    deviations = (np.array([point(output[start:stop]) for start, stop in pairwise(edges)]) - center).T
    if not np.isfinite(deviations).all():
        raise NoRegion(
            Status.TOO_FEW,
            f"a target has no value in one of the {len(lengths)} batches of {', '.join(output.names)}",
            "Use a longer run or fewer batches",
        )
    scale = np.abs(deviations).max(axis=1)
    scale[scale == 0] = 1
    covariance = gram(deviations / scale[:, None] * np.sqrt(lengths / len(output))) / df
    return Estimate(center, covariance, df, scale, details=details)


def _edges(output: Output, batches: int) -> Steps:
    """The edges of the batches, of which none holds a part of one run and a part of another."""
    runs = marked_edges(output)
    count = len(runs) - 1
    if count >= batches:
        return runs[np.arange(batches + 1) * count // batches]
    each, lengths = math.ceil(batches / count), np.diff(runs)
    require(int(lengths.min()), each, "rows" if count == 1 else "rows in each run", output.names)
    return np.append(runs[:-1, None] + np.arange(each) * lengths[:, None] // each, len(output))
