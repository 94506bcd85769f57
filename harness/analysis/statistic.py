"""An estimated figure that knows how each replication moves it.

Cells and estimators may share random numbers, so their figures are not independent. Replications with
different numbers always are. Adding influences replication by replication therefore gives the right
standard error for any contrast, paired or not.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from generators.core.output import Floats

# By Edgeworth's expansion, a 95% interval then falls short of the truth twice as often as it should.
DOUBTFUL_SKEWNESS = 0.3
_SKEWNESS_WITHOUT_VARIANCE = 1.0  # as when one replication decides the mean
ROUNDING = 1e-12  # a gap below this share of the figures' sizes comes from arithmetic alone
_SURE_SIGN = 3.0  # standard errors from 0


@dataclass(frozen=True, eq=False)
class Statistic:
    value: float
    moves: Floats | Callable[[], Floats]  # the influence, or how to work it out where it is too long to keep
    # Of the figure over repeated studies, where a tail may be longer than this study's influences show.
    tail_skewness: float = 0.0
    rare_jump: float = 0.0  # how far above the figure a rare kind of replication would lie
    # Of an absolute value whose sign is in doubt, its standard error. Noise lifts it by less than that on
    # average, and a mean of many such values keeps the lift while its own error shrinks.
    lift: float = 0.0

    @property
    def doubtful(self) -> bool:
        """Whether the standard error cannot be trusted, because of a long upper tail."""
        return self.tail_skewness > DOUBTFUL_SKEWNESS

    @property
    def influence(self) -> Floats:
        """By replication. The squares add up to the variance."""
        return self.moves() if callable(self.moves) else self.moves

    @cached_property
    def se(self) -> float:
        return float(standard_errors(self.influence)) if math.isfinite(self.value) else math.nan

    def with_moves(self, moves: Floats | Callable[[], Floats]) -> Statistic:
        """The same figure, with the same influence in another form."""
        same = replace(self, moves=moves)
        vars(same)["se"] = self.se
        return same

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
        weights = [1 / other.value, -quotient / other.value]
        return Statistic(quotient, lambda: combine([self, other], weights).influence)

    def __abs__(self) -> Statistic:
        size = -self if self.value < 0 else self
        return replace(size, lift=self.se) if size.value < _SURE_SIGN * self.se else size

    def times(self, factor: float) -> Statistic:
        with np.errstate(all="ignore"):
            return Statistic(
                self.value * factor,
                self.influence * factor,
                self.tail_skewness,
                self.rare_jump * factor,
                self.lift and self.lift * abs(factor),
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
        squares = np.einsum("...r,...r->...", influences, influences)
        if ((squares > 1e-200) & (squares < 1e200)).all() or not influences.any():
            return np.sqrt(squares)
        size = np.abs(influences).max(axis=-1, keepdims=True)
        shares = influences / np.where(size > 0, size, 1.0)
        return size[..., 0] * np.sqrt((shares * shares).sum(axis=-1))


def skewness(figure: Statistic) -> float:
    """Of the figure over repeated studies, as its influences show it."""
    if not 0 < figure.se < math.inf:
        return 0.0
    shares = figure.influence / figure.se
    return float(np.einsum("r,r,r", shares, shares, shares))


def combine(figures: Sequence[Statistic], weights: Sequence[float]) -> Statistic:
    value, total = 0.0, np.zeros(0)
    for figure, weight in zip(figures, weights, strict=True):
        with np.errstate(all="ignore"):
            value, part = value + weight * figure.value, weight * figure.influence
            if len(part) > len(total):
                total, part = part, total
            total[: len(part)] += part
    return Statistic(value, total)


def average(figures: Sequence[Statistic]) -> Statistic:
    if len(figures) == 1:
        return figures[0]
    total = combine(figures, [1 / len(figures)] * len(figures))
    # A figure's tail counts by its share of the error, as third moments do.
    tails = [
        f.tail_skewness * min(1, f.se / len(figures) / total.se) ** 3 for f in figures if total.se > 0 < f.se
    ]
    jump, lift = max(f.rare_jump for f in figures), sum(f.lift for f in figures) / len(figures)
    return replace(total, tail_skewness=sum(tails), rare_jump=jump, lift=lift)


def rate(events: NDArray[np.bool_]) -> Statistic:
    share = np.count_nonzero(events) / len(events)
    influence = events - share
    influence /= len(events)
    return Statistic(share, influence)


def known_rate(events: Floats) -> Statistic:
    """The rate of ones among the values that are not NaN."""
    known = ~np.isnan(events)
    if not known.any():
        return UNKNOWN
    figure, influence = rate(events[known] == 1), np.zeros(len(events))
    influence[known] = figure.influence
    return replace(figure, moves=influence)


def mean(values: Floats) -> Statistic:
    """Of the values that are not NaN."""
    missing = np.isnan(values)
    count = len(values) - np.count_nonzero(missing)
    if not count:
        return UNKNOWN
    value = float((values if count == len(values) else values[~missing]).mean())
    if not math.isfinite(value):  # a side is open
        return exact(value)
    influence = values - value
    influence /= math.sqrt(count * (count - 1)) if count > 1 else math.nan
    if count < len(values):
        influence[missing] = 0.0
    return Statistic(value, influence)


def variance(values: Floats) -> Statistic:
    if np.isinf(values).any():
        return UNKNOWN
    count = np.count_nonzero(~np.isnan(values))
    if count < 2:
        return UNKNOWN
    figure = mean((values - mean(values).value) ** 2).times(count / (count - 1))
    # Two values lie equally far from their mean, so they show nothing of a variance's error.
    return figure if count > 2 else replace(figure, moves=np.full(len(values), math.nan))


def mean_of_exponentials(logs: Floats) -> Statistic:
    """A sample that has missed a long tail looks safe, so the tail is judged from the logarithms too.

    The upper half gives a lognormal's skewness. A Hill estimate over 1/2 means an infinite variance.
    """
    known = _in_order(logs)
    if not len(known):
        return UNKNOWN
    largest, middle = float(known[-1]), known[(len(known) - 1) // 2 : len(known) // 2 + 1].mean()
    if math.isinf(largest):  # a side is open, or no region has any size
        return exact(math.exp(largest))
    figure = mean(np.exp(logs - largest))
    excess = math.expm1(min(float(np.mean((known[known.searchsorted(middle) :] - middle) ** 2)), 100))
    top = known[-int(min(len(known) / 5, 3 * math.sqrt(len(known)))) - 1 :]
    no_variance = (top - top[0]).sum() > (len(top) - 1) / 2
    lognormal = (excess + 3) * math.sqrt(excess / len(known))
    tail = max(skewness(figure), lognormal, _SKEWNESS_WITHOUT_VARIANCE * no_variance)
    return replace(figure, tail_skewness=tail).times(math.exp(largest) if largest < 709 else math.inf)


def _in_order(values: Floats) -> Floats:
    """Without NaN."""
    ordered = np.sort(values)
    return ordered[: ordered.searchsorted(math.nan)]


def median(values: Floats) -> Statistic:
    return quantile(values, 0.5)


def quantile(values: Floats, share: float) -> Statistic:
    """The density there is read from the spread of the ranks within 1.96 standard errors of it.

    NaN is left out, and infinity counts as larger than all else.
    """
    known = _in_order(values)
    count, start, stop = len(known), known.searchsorted(-math.inf, "right"), known.searchsorted(math.inf)
    if start == stop:
        return UNKNOWN
    margin = 1.96 * math.sqrt(share * (1 - share) / count)
    # Of the finite values, only the ends and those within the margin have a say.
    near = np.arange(int((share - margin) * count) - 2, int((share + margin) * count) + 3)
    positions = np.concatenate([[start], near[(start < near) & (near < stop - 1)], [stop - 1]])
    ranks = np.where(positions == max(count - 1, 1), 1.0, positions * (1 / max(count - 1, 1)))
    if stop - start < count and not ranks[0] <= share <= ranks[-1]:
        return UNKNOWN
    first, last = max(0, share - margin), min(ranks[-1], share + margin)
    low, value, high = np.interp([first, share, last], ranks, known[positions])
    del known
    slope = (high - low) / (last - first) if last > first else math.nan
    # Beside k larger values a high quantile has a skewness near 1 / sqrt(k). It may lie beyond them all.
    unbounded = share + margin > ranks[-1]
    tail = math.inf if unbounded else (2 * share - 1) / math.sqrt(count * (1 - share))
    return Statistic(float(value), mean(np.sign(values - value)).influence * (slope / 2), tail)
