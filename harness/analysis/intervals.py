"""Confidence intervals for a gap between figures that keep their level with few replications."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv, stdtrit

from harness.analysis.statistic import Statistic, skewness

Bounds = tuple[float, float]
_SKEWNESS_OF_SQUARES = 4.5  # doubled, this is a little over that of exponential data


def student_limits(figure: Statistic, count: int, alpha: float) -> Bounds:
    reach = float(stdtrit(count - 1, 1 - alpha / 2)) * figure.se
    return figure.value - reach, figure.value + reach


def gap_limits(first: Statistic, second: Statistic, count: int, alpha: float) -> Bounds:
    """For first - second: Student's interval, stretched on each side for what the sample may have missed."""
    gap = first - second
    if count < 2 or not math.isfinite(gap.se):
        return math.nan, math.nan
    return gap.value - _reach(-gap, second, count, alpha), gap.value + _reach(gap, first, count, alpha)


def _reach(gap: Statistic, raiser: Statistic, count: int, alpha: float) -> float:
    """How far above its estimate a gap may lie. `raiser` is the figure whose upper tail would raise it.

    A sample understates skewness just when its interval misses, so two standard errors are added to the
    gap's, and that of a long tail is doubled.
    """
    t = float(stdtrit(count - 1, 1 - alpha / 2))
    reach = gap.se * _stretched(t, skewness(gap) + 2 * math.sqrt(6) / count)
    if (own_se := min(raiser.se, gap.se)) > 0:
        long_tail = own_se * _stretched(t, 2 * raiser.tail_skewness)
        reach = max(reach, math.hypot(long_tail, t * gap.se * math.sqrt(1 - (own_se / gap.se) ** 2)))
    return math.hypot(reach, raiser.rare_jump * _unseen(count, alpha))


def _stretched(t: float, skew: float) -> float:
    """To first order this is Hall's correction ("On the removal of skewness by transformation")."""
    growth = 2 * skew / 3
    return t if skew <= 0 else math.expm1(growth * t) / growth if growth * t < 700 else math.inf


def _unseen(count: int, alpha: float) -> float:
    """The chance that an event may have, though no replication met it."""
    return exact_limits(0, count, alpha)[1]


def spread_gap_limits(first: Statistic, second: Statistic, count: int, alpha: float) -> Bounds:
    """For variances and their roots. Squared deviations have a long tail even when the data are normal."""
    least = _SKEWNESS_OF_SQUARES / math.sqrt(max(count, 1))
    first, second = (replace(each, tail_skewness=max(least, skewness(each))) for each in (first, second))
    return gap_limits(first, second, count, alpha)


def rate_gap_limits(first: Statistic, second: Statistic, count: int, alpha: float) -> Bounds:
    """Two rates may never disagree in a sample. A replication unlike all those seen has a gap of 1 or -1."""
    gap = first.value - second.value
    return gap_limits(replace(first, rare_jump=1 - gap), replace(second, rare_jump=1 + gap), count, alpha)


def size_gap_limits(first: Statistic, second: Statistic, count: int, alpha: float) -> Bounds:
    """For |a| - |b| = max over s of min over t of (s a - t b), which holds though a sign be in doubt."""
    limits = [[gap_limits(a, b, count, alpha / 2) for b in (second, -second)] for a in (first, -first)]
    low, high = np.array(limits).min(axis=1).max(axis=0)
    return low, high


def exact_limits(rate: float, count: int, alpha: float) -> Bounds:
    """Clopper and Pearson's, for one rate."""
    hits = round(rate * count)
    low = betaincinv(hits, count - hits + 1, alpha / 2) if hits else 0.0
    high = betaincinv(hits + 1, count - hits, 1 - alpha / 2) if hits < count else 1.0
    return float(low), float(high)
