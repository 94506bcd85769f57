"""An estimated figure that knows how each replication moves it.

Cells and estimators may share random numbers, so their figures are not independent. Replications with
different numbers always are. Adding influences replication by replication therefore gives the right
standard error for any contrast, paired or not.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from generators.core.output import Floats


@dataclass(frozen=True, eq=False)
class Statistic:
    value: float
    influence: Floats  # by replication; the squares add up to the variance

    @property
    def se(self) -> float:
        return float(standard_errors(self.influence)) if math.isfinite(self.value) else math.nan

    def __sub__(self, other: Statistic) -> Statistic:
        return combine([self, other], [1.0, -1.0])

    def __truediv__(self, other: Statistic) -> Statistic:
        if not (other.value and math.isfinite(other.value)):
            return UNKNOWN
        quotient = self.value / other.value
        return Statistic(
            quotient, combine([self, other], [1 / other.value, -quotient / other.value]).influence
        )

    def __abs__(self) -> Statistic:
        return self.times(math.copysign(1, self.value))

    def times(self, factor: float) -> Statistic:
        with np.errstate(all="ignore"):
            return Statistic(self.value * factor, self.influence * factor)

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
    return figures[0] if len(figures) == 1 else combine(figures, [1 / len(figures)] * len(figures))


def rate(events: NDArray[np.bool_]) -> Statistic:
    share = np.count_nonzero(events) / len(events)
    return Statistic(share, (events - share) / len(events))


def mean(values: Floats) -> Statistic:
    """Of the values that are not NaN."""
    known = ~np.isnan(values)
    count = np.count_nonzero(known)
    if not count:
        return UNKNOWN
    value = float(values[known].mean())
    divisor = math.sqrt(count * (count - 1)) if count > 1 else math.nan
    return Statistic(value, np.where(known, (values - value) / divisor, 0.0))


def variance(values: Floats) -> Statistic:
    count = np.count_nonzero(~np.isnan(values))
    return mean((values - mean(values).value) ** 2).times(count / (count - 1)) if count > 1 else UNKNOWN


def median(values: Floats) -> Statistic:
    """The density at the median is read from the spread of the ranks within 1.96 standard errors of it."""
    known = values[~np.isnan(values)]
    if not len(known):
        return UNKNOWN
    reach = min(0.5, 0.98 / math.sqrt(len(known)))
    low, value, high = np.interp(
        [0.5 - reach, 0.5, 0.5 + reach], np.linspace(0, 1, len(known)), np.sort(known)
    )
    return Statistic(float(value), mean(np.sign(values - value)).influence * (high - low) / (4 * reach))
