"""Confidence intervals for a gap between figures that keep their level with few replications."""

import math

import numpy as np
from scipy.special import betaincinv, stdtrit

from harness.analysis.statistic import Statistic, combine, skewness

Limits = tuple[float, float]


def gap_limits(first: Statistic, second: Statistic, count: int, alpha: float) -> Limits:
    """For first - second: Student's interval, with each side stretched for skewness that way.

    To first order the stretch is Hall's ("On the removal of skewness by transformation"). A sample
    understates skewness just when its interval misses, so two standard errors are added to it.
    """
    gap = first - second
    if count < 2 or not math.isfinite(gap.se):
        return math.nan, math.nan
    seen, doubt = skewness(gap), 2 * math.sqrt(6) / count
    t = float(stdtrit(count - 1, 1 - alpha / 2))
    down = _stretched(t, max(doubt - seen, second.tail_skewness))
    up = _stretched(t, max(doubt + seen, first.tail_skewness))
    return (gap.value - down * gap.se, gap.value + up * gap.se) if gap.se else (gap.value, gap.value)


def _stretched(t: float, skew: float) -> float:
    if skew <= 0:
        return t
    growth = 2 * skew / 3
    return math.expm1(growth * t) / growth if growth * t < 700 else math.inf


def rate_gap_limits(first: Statistic, second: Statistic, count: int, alpha: float) -> Limits:
    """Two rates may never disagree in a sample, and yet differ by as much as an unseen event's chance."""
    gap, unseen = first.value - second.value, exact_limits(0, count, alpha)[1]
    low, high = gap_limits(first, second, count, alpha)
    return gap - math.hypot(gap - low, unseen), gap + math.hypot(high - gap, unseen)


def size_gap_limits(first: Statistic, second: Statistic, count: int, alpha: float) -> Limits:
    """For |a| - |b| = max over s of min over t of (s a - t b), which holds though a sign be in doubt."""
    signed = [[combine([figure], [sign]) for sign in (1, -1)] for figure in (first, second)]
    limits = [[gap_limits(a, b, count, alpha / 2) for b in signed[1]] for a in signed[0]]
    low, high = np.array(limits).min(axis=1).max(axis=0)
    return low, high


def exact_limits(rate: float, count: int, alpha: float) -> Limits:
    """Clopper and Pearson's, for one rate."""
    hits = round(rate * count)
    low = betaincinv(hits, count - hits + 1, alpha / 2) if hits else 0.0
    high = betaincinv(hits + 1, count - hits, 1 - alpha / 2) if hits < count else 1.0
    return float(low), float(high)
