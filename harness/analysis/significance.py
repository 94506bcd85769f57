"""The tests that verdicts share, the gaps that they can find, and intervals for a gap between figures."""

import math
from bisect import bisect, bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import bdtr, bdtri, betaincc, betaincinv, gammaln, stdtr, stdtrit

from generators.core.output import Floats
from harness.analysis.statistic import ROUNDING, Statistic, skewness

POWER = 0.8
# Power is averaged over these quantiles of the second study's count, and gaps are tried in this many steps.
_QUANTILES, _STEPS = np.arange(0.02, 1, 0.04), 100_000


def two_rates(first: float, first_count: int, second: float, second_count: int) -> tuple[float, float]:
    """The pooled standard error of the difference, and the p-value of Fisher's exact test."""
    hits = round(first * first_count)
    total = hits + round(second * second_count)
    pooled = total / (first_count + second_count)
    se = math.sqrt(pooled * (1 - pooled) * (1 / first_count + 1 / second_count))
    # By Bernstein's inequality, a split further from the mean has a chance too small for a double.
    middle, margin = (
        round(pooled * first_count),
        500 + round(40 * math.sqrt(first_count * pooled * (1 - pooled))),
    )
    if abs(hits - middle) > margin:
        return se, 0.0
    splits = np.arange(
        max(0, total - second_count, middle - margin), min(total, first_count, middle + margin) + 1
    )
    cells = (splits, first_count - splits, total - splits, second_count - total + splits)
    logs = -gammaln(np.array(cells) + 1).sum(axis=0)
    chances = np.exp(logs - logs.max())
    return se, float(chances[logs <= logs[hits - splits[0]] + 1e-7].sum() / chances.sum())


def effective_count(rate: float, se: float, count: int) -> int:
    """The replications whose binomial error alone would be that of a rate judged by an estimated truth.

    This is Kish's design effect, taken at Agresti and Coull's centre so that it serves at 0 and 1 too.
    """
    added = se**2 - rate * (1 - rate) / count if count else math.nan
    if not added > 1e-5 * se**2:  # a baseline's figures are rounded
        return count
    centre = (rate * count + 2) / (count + 4)
    return max(1, round(1 / (1 / count + added / (centre * (1 - centre)))))


def t_test(difference: float, se: float, df: float) -> float:
    if se == 0:
        return 0.0 if difference else 1.0
    return float(2 * stdtr(df, -abs(difference) / se)) if math.isfinite(se) else math.nan


def one_rate(rate: float, count: int, exact: float) -> float:
    """The p-value of the exact binomial test, as twice the smaller tail."""
    hits = round(rate * count)
    return min(1.0, 2 * float(min(bdtr(hits, count, exact), bdtr(count - hits, count, 1 - exact))))


def welch_df(first_se: float, first_count: int, second_se: float, second_count: int) -> float:
    total = math.hypot(first_se, second_se)
    if not total or min(first_count, second_count) < 2:
        return math.nan
    return 1 / ((first_se / total) ** 4 / (first_count - 1) + (second_se / total) ** 4 / (second_count - 1))


def holm(p_values: Sequence[float]) -> Floats:
    """Adjusted for all the tests made, under any dependence. NaN stands for no test."""
    adjusted = np.array(p_values, dtype=np.float64)
    made = np.argsort(adjusted)[: np.count_nonzero(~np.isnan(adjusted))]
    adjusted[made] = np.minimum(1, np.maximum.accumulate(adjusted[made] * np.arange(len(made), 0, -1)))
    return adjusted


def strictest_level(level: float, p_values: Sequence[float]) -> float:
    """The level at which Holm's method tests a gap that is the only true one."""
    return level / max(1, int(np.count_nonzero(~np.isnan(p_values))))


def detectable_by_t(se: float, df: float, alpha: float) -> float:
    return float(stdtrit(df, 1 - alpha / 2) + stdtrit(df, POWER)) * se if se else 0.0


def shortfall_found(nominal: float, count: int, alpha: float, power: float) -> float:
    """How far below `nominal` a rate must lie for a one-sided exact test to find it, if any would."""
    rejected = bisect(range(count), alpha, key=lambda hits: bdtr(hits, count, nominal))
    return nominal - float(bdtri(rejected - 1, count, power)) if rejected else math.inf


def count_to_find(shortfall: float, nominal: float, alpha: float, power: float) -> int:
    """The replications for that. Power rises in a sawtooth, so they grow until it is reached."""
    count = 1
    while shortfall_found(nominal, count, alpha, power) > shortfall:
        count = math.ceil(count * 1.02)
    return count


def detectable_by_fisher(rate: float, first_count: int, second_count: int, alpha: float) -> float:
    """How far the first rate must lie from the second, `rate`, to be found. Infinite if no gap would be.

    It moves towards one half and beyond, which is the harder way to see.
    """
    rate = max(rate, 1 - rate)
    counts = range(second_count + 1)
    seconds = [
        bisect_left(
            counts, each, key=lambda k: betaincc(k + 1, second_count - k, rate) if k < second_count else 1
        )
        for each in _QUANTILES
    ]
    rejected = np.array([_counts_rejected(hits, first_count, second_count, alpha) for hits in seconds])
    most = rejected[rejected > 0] - 1

    def is_found(step: int) -> bool:
        return bdtr(most, first_count, rate * (1 - step / _STEPS)).sum() >= POWER * len(seconds)

    step = bisect(range(_STEPS + 1), False, key=is_found)
    return rate * step / _STEPS if step <= _STEPS else math.inf


@lru_cache(maxsize=4096)
def _counts_rejected(second_hits: int, first_count: int, second_count: int, alpha: float) -> int:
    """How many of the first study's counts 0, 1, 2, ... are significantly below the second's."""

    def is_accepted(hits: int) -> bool:
        return two_rates(hits / first_count, first_count, second_hits / second_count, second_count)[1] > alpha

    return bisect(range(first_count * second_hits // second_count + 1), False, key=is_accepted)


Bounds = tuple[float, float]
_SKEWNESS_OF_SQUARES = 4.5  # doubled, this is a little over that of exponential data


def student_limits(figure: Statistic, count: int, alpha: float) -> Bounds:
    margin = float(stdtrit(count - 1, 1 - alpha / 2)) * figure.se
    return figure.value - margin, figure.value + margin


def gap_limits(first: Statistic, second: Statistic, count: int, alpha: float) -> Bounds:
    """For first - second: Student's interval, stretched on each side for what the sample may have missed."""
    gap = first - second
    if count < 2 or not math.isfinite(gap.se):
        return math.nan, math.nan
    below, above = _upper_margin(-gap, second, count, alpha), _upper_margin(gap, first, count, alpha)
    return gap.value - below, gap.value + above


def _upper_margin(gap: Statistic, raiser: Statistic, count: int, alpha: float) -> float:
    """How far above its estimate a gap may lie. `raiser` is the figure whose upper tail would raise it.

    A sample understates skewness just when its interval misses, so two standard errors are added to the
    gap's, and that of a long tail is doubled.
    """
    t = float(stdtrit(count - 1, 1 - alpha / 2))
    margin = gap.se * _stretched(t, skewness(gap) + 2 * math.sqrt(6) / count)
    if (own_se := min(raiser.se, gap.se)) > 0:
        long_tail = own_se * _stretched(t, 2 * raiser.tail_skewness)
        margin = max(margin, math.hypot(long_tail, t * gap.se * math.sqrt(1 - (own_se / gap.se) ** 2)))
    return math.hypot(margin, raiser.rare_jump * unseen_chance(count, alpha))


def _stretched(t: float, skew: float) -> float:
    """To first order this is Hall's correction ("On the removal of skewness by transformation")."""
    growth = 2 * skew / 3
    return t if skew <= 0 else math.expm1(growth * t) / growth if growth * t < 700 else math.inf


def unseen_chance(count: int, alpha: float) -> float:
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


def mean_size_gap_limits(first: Statistic, second: Statistic, count: int, alpha: float) -> Bounds:
    """Limits for a gap between means of absolute values, each of which noise may have lifted.

    Influences rest on the signs that were seen. With other signs the doubtful values might all err as one,
    and their mean would then have its `lift` for a standard error.
    """
    gap, (low, high) = first - second, gap_limits(first, second, count, alpha)
    if abs(gap.value) + gap.se <= ROUNDING * (first.value + first.se):  # both have the same point estimates
        return low, high
    t = float(stdtrit(count - 1, 1 - alpha / 2))
    below = math.hypot(gap.value - low, t * second.lift) + first.lift
    above = math.hypot(high - gap.value, t * first.lift) + second.lift
    return gap.value - below, gap.value + above


def exact_limits(rate: float, count: int, alpha: float) -> Bounds:
    """Clopper and Pearson's, for one rate."""
    hits = round(rate * count, 6)  # a fraction, if the count is an effective one
    low = betaincinv(hits, count - hits + 1, alpha / 2) if hits else 0.0
    high = betaincinv(hits + 1, count - hits, 1 - alpha / 2) if hits < count else 1.0
    return float(low), float(high)
