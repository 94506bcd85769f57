"""A quantile of all a pilot's runs together, from a sketch of each."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from generators.core.output import Floats
from harness.numerics.empirical import Empirical

BINS = 96
# The fewest steps that should be expected beyond a quantile, and runs that should share them.
FEW_STEPS, FEW_RUNS = 10, 8


def sketch(data: Empirical, p: float) -> Floats:
    """A run's distribution as 2 x BINS values and weights, which is exact if it has no more values than that.

    Otherwise the bins grow geometrically away from the run's own quantile, and each stands at its median. So
    the run's share below any point errs by a small part of its distance from p, which is the run's own noise.
    """
    if data.weights is None:  # counting needs no ranks, which take most of the time and room
        values, weights = np.unique(data.values, return_counts=True)
    else:
        values, places = np.unique(data.observed(data.values), return_inverse=True)
        weights = np.bincount(places, data.observed(data.weights))
    if len(values) > BINS:
        running = np.append(0, weights.cumsum())
        middle = int(values.searchsorted(data.quantile(p)))
        edges = np.union1d(middle - _reaches(middle), middle + _reaches(len(values) - middle))
        medians = running.searchsorted((running[edges[:-1]] + running[edges[1:]]) / 2) - 1
        values, weights = values[medians.clip(edges[:-1], edges[1:] - 1)], np.diff(running[edges])
    return np.pad(np.array([values, weights]), [(0, 0), (0, BINS - len(values))])


def _reaches(count: int) -> np.ndarray:
    """The edges of half the bins, from 0 to `count`."""
    ends = np.rint(np.geomspace(1, max(count, 1), BINS // 2)).astype(np.int64)
    return np.append(0, np.maximum(ends, np.arange(1, len(ends) + 1))).clip(max=count)


class PooledQuantile(NamedTuple):
    value: float
    deviations: Floats  # each run's part of the error; their squares add up to the variance
    wavers: bool  # between atoms
    seldom_reached: bool


def pooled_quantile(sketches: Floats, p: float, steps: int) -> PooledQuantile:
    """The quantile from runs x 2 x BINS, for runs of this many steps.

    The runs' shares below it vary, which gives 95% limits for the pooled share, and so for the quantile
    (Woodruff). The standard error is what reaches the farther limit, since they are lopsided in a tail.
    On an atom that holds both limits it is 0.
    """
    values, weights = sketches[:, 0], sketches[:, 1]
    count, totals = len(sketches), weights.sum(axis=1)
    order = np.argsort(held := values[weights > 0])
    ordered, running = held[order], weights[weights > 0][order].cumsum()

    def quantile(share: float) -> float:
        wanted = share * running[-1] * (1 - 1e-12)  # as in Empirical, so that rounding moves no rank
        return float(ordered[min(running.searchsorted(wanted), len(ordered) - 1)])

    value, critical = quantile(p), float(stdtrit(count - 1, 0.975))
    below, up_to = ((weights * side).sum(axis=1) for side in (values < value, values <= value))
    sides = []
    for sign, own in ((-1, below), (1, up_to)):
        residuals = (own.sum() / totals.sum() * totals - own) / totals.mean() / math.sqrt(count * (count - 1))
        error = float(np.hypot.reduce(residuals))
        sides.append((quantile(p + sign * critical * error), residuals / (error or 1)))
    (low, _), (high, _) = sides
    limit, direction = max(sides, key=lambda side: abs(side[0] - value))
    between = ordered[(ordered >= low) & (ordered <= high)]
    tail = totals - below if p > 0.5 else up_to
    sharing = 1 / ((tail / tail.sum()) ** 2).sum()  # Kish's effective number of runs
    return PooledQuantile(
        value,
        direction * abs(limit - value) / critical,
        wavers=low < high and len(np.unique(between)) <= len(between) / 2,
        seldom_reached=count * steps * min(p, 1 - p) < FEW_STEPS or sharing < min(FEW_RUNS, count / 2),
    )
