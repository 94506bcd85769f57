"""An estimated figure that knows how each replication moves it.

Cells and estimators may share random numbers, so their figures are not independent. Replications with
different numbers always are. Adding influences replication by replication therefore gives the right
standard error for any contrast, paired or not.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from generators.core.output import Floats

# By Edgeworth's expansion, a 95% interval then falls short of the truth twice as often as it should.
DOUBTFUL_SKEWNESS = 0.3
_SKEWNESS_WITHOUT_VARIANCE = 1.0  # as when one replication decides the mean


@dataclass(frozen=True, eq=False)
class Statistic:
    value: float
    influence: Floats  # by replication; the squares add up to the variance
    # Of the figure over repeated studies, where a tail may be longer than this study's influences show.
    tail_skewness: float = 0.0
    rare_jump: float = 0.0  # how far above the figure a rare kind of replication would lie

    @property
    def doubtful(self) -> bool:
        """Whether the standard error cannot be trusted, because of a long upper tail."""
        return self.tail_skewness > DOUBTFUL_SKEWNESS

    @property
    def se(self) -> float:
        return float(standard_errors(self.influence)) if math.isfinite(self.value) else math.nan

    def __sub__(self, other: Statistic) -> Statistic:
        return combine([self, other], [1.0, -1.0])

    def __neg__(self) -> Statistic:
        return Statistic(-self.value, -self.influence)

    def __mul__(self, other: Statistic) -> Statistic:
        influence = combine([self, other], [other.value, self.value]).influence
        return Statistic(self.value * other.value, influence, max(self.tail_skewness, other.tail_skewness))

    def __truediv__(self, other: Statistic) -> Statistic:
        if not (other.value and math.isfinite(other.value)):
            return UNKNOWN
        quotient = self.value / other.value
        return Statistic(
            quotient, combine([self, other], [1 / other.value, -quotient / other.value]).influence
        )

    def __abs__(self) -> Statistic:
        return -self if self.value < 0 else self

    def times(self, factor: float) -> Statistic:
        with np.errstate(all="ignore"):
            return Statistic(
                self.value * factor, self.influence * factor, self.tail_skewness, self.rare_jump * factor
            )

    def root(self) -> Statistic:
        root = math.sqrt(self.value)
        return Statistic(root, self.influence / (2 * root) if root else self.influence)


UNKNOWN = Statistic(math.nan, np.zeros(1))


def exact(value: float) -> Statistic:
    return Statistic(value, np.zeros(1))


def standard_errors(influences: Floats) -> Floats:
    """Along the last axis, and without squaring a number as large or small as a volume may be."""
    with np.errstate(all="ignore"):
        size = np.abs(influences).max(axis=-1, keepdims=True)
        shares = influences / np.where(size > 0, size, 1.0)
        return size[..., 0] * np.sqrt((shares * shares).sum(axis=-1))


def skewness(figure: Statistic) -> float:
    """Of the figure over repeated studies, as its influences show it."""
    return float(((figure.influence / figure.se) ** 3).sum()) if 0 < figure.se < math.inf else 0.0


def stacked(figures: Sequence[Statistic]) -> Floats:
    """figures x replications."""
    influences = np.zeros((len(figures), max(len(figure.influence) for figure in figures)))
    for row, figure in zip(influences, figures, strict=True):
        row[: len(figure.influence)] = figure.influence
    return influences


def combine(figures: Sequence[Statistic], weights: Sequence[float]) -> Statistic:
    value = sum(weight * figure.value for figure, weight in zip(figures, weights, strict=True))
    with np.errstate(all="ignore"):
        return Statistic(value, (np.array(weights)[:, None] * stacked(figures)).sum(axis=0))


def average(figures: Sequence[Statistic]) -> Statistic:
    if len(figures) == 1:
        return figures[0]
    total = combine(figures, [1 / len(figures)] * len(figures))
    # A figure's tail counts by its share of the error, as third moments do.
    tails = [
        f.tail_skewness * min(1, f.se / len(figures) / total.se) ** 3 for f in figures if total.se > 0 < f.se
    ]
    return replace(total, tail_skewness=sum(tails), rare_jump=max(f.rare_jump for f in figures))


def rate(events: NDArray[np.bool_]) -> Statistic:
    share = np.count_nonzero(events) / len(events)
    return Statistic(share, (events - share) / len(events))


def known_rate(events: Floats) -> Statistic:
    """The rate of ones among the values that are not NaN."""
    known = ~np.isnan(events)
    if not known.any():
        return UNKNOWN
    figure, influence = rate(events[known] == 1), np.zeros(len(events))
    influence[known] = figure.influence
    return replace(figure, influence=influence)


def mean(values: Floats) -> Statistic:
    """Of the values that are not NaN."""
    known = ~np.isnan(values)
    count = np.count_nonzero(known)
    if not count:
        return UNKNOWN
    value = float(values[known].mean())
    if not math.isfinite(value):  # a side is open
        return exact(value)
    divisor = math.sqrt(count * (count - 1)) if count > 1 else math.nan
    return Statistic(value, np.where(known, (values - value) / divisor, 0.0))


def variance(values: Floats) -> Statistic:
    if np.isinf(values).any():
        return UNKNOWN
    count = np.count_nonzero(~np.isnan(values))
    return mean((values - mean(values).value) ** 2).times(count / (count - 1)) if count > 1 else UNKNOWN


def mean_of_exponentials(logs: Floats) -> Statistic:
    """A sample that has missed a long tail looks safe, so the tail is judged from the logarithms too.

    The upper half gives a lognormal's skewness. A Hill estimate over 1/2 means an infinite variance.
    """
    known = np.sort(logs[~np.isnan(logs)])
    if not len(known):
        return UNKNOWN
    largest, middle = float(known.max()), np.median(known)
    if math.isinf(largest):  # a side is open, or no region has any size
        return exact(math.exp(largest))
    figure = mean(np.exp(logs - largest))
    excess = math.expm1(min(float(np.mean((known[known >= middle] - middle) ** 2)), 100))
    top = known[-int(min(len(known) / 5, 3 * math.sqrt(len(known)))) - 1 :]
    no_variance = (top - top[0]).sum() > (len(top) - 1) / 2
    lognormal = (excess + 3) * math.sqrt(excess / len(known))
    tail = max(skewness(figure), lognormal, _SKEWNESS_WITHOUT_VARIANCE * no_variance)
    return replace(figure, tail_skewness=tail).times(math.exp(largest) if largest < 709 else math.inf)


def median(values: Floats) -> Statistic:
    return quantile(values, 0.5)


def quantile(values: Floats, share: float) -> Statistic:
    """The density there is read from the spread of the ranks within 1.96 standard errors of it.

    NaN is left out, and infinity counts as larger than all else.
    """
    known = np.sort(values[~np.isnan(values)])
    ranks = np.linspace(0, 1, len(known))[np.isfinite(known)]
    if not len(ranks) or (len(ranks) < len(known) and not ranks[0] <= share <= ranks[-1]):
        return UNKNOWN
    reach = 1.96 * math.sqrt(share * (1 - share) / len(known))
    first, last = max(0, share - reach), min(ranks[-1], share + reach)
    low, value, high = np.interp([first, share, last], ranks, known[np.isfinite(known)])
    slope = (high - low) / (last - first) if last > first else math.nan
    # Beside k larger values a high quantile has a skewness near 1 / sqrt(k). It may lie beyond them all.
    unbounded = share + reach > ranks[-1]
    tail = math.inf if unbounded else (2 * share - 1) / math.sqrt(len(known) * (1 - share))
    return Statistic(float(value), mean(np.sign(values - value) / 2).influence * slope, tail)
