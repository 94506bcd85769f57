"""What theory knows of one measure's steady-state distribution."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from generators.core.output import Floats

# Chances that are equal in theory may differ by this much, and an atom's edge must not move for it.
ROUNDING = 1e-12


class Distribution:
    """A distribution of which nothing is known. A subclass gives what it can."""

    @property
    def variance(self) -> float | None:
        return None

    def probability(self, x: float, strict: bool) -> float | None:
        """P(value <= x), or P(value < x) if strict."""
        return None

    def quantile(self, p: float) -> float | None:
        """The least x with P(value <= x) >= p."""
        return None


@dataclass(frozen=True)
class VarianceOnly(Distribution):
    known: float

    @property
    def variance(self) -> float:
        return self.known


@dataclass(frozen=True)
class Gaussian(Distribution):
    mean: float
    deviation: float

    @property
    def variance(self) -> float:
        return self.deviation**2

    def probability(self, x: float, strict: bool) -> float:
        return ndtr((x - self.mean) / self.deviation)

    def quantile(self, p: float) -> float:
        return self.mean + self.deviation * ndtri(p)


@dataclass(frozen=True, eq=False)
class Discrete(Distribution):
    """The values need be neither sorted nor distinct."""

    values: Floats
    chances: Floats

    @property
    def variance(self) -> float:
        return float(self.chances @ (self.values - self.chances @ self.values) ** 2)

    def probability(self, x: float, strict: bool) -> float:
        return min(self.chances[self.values < x if strict else self.values <= x].sum(), 1.0)

    def quantile(self, p: float) -> float:
        order = self.values.argsort()
        return self.values[order[self.chances[order].cumsum().searchsorted(p * (1 - ROUNDING))]]


@dataclass(frozen=True)
class ExponentialStages(Distribution):
    """The sum of independent exponential times with these means. The first is taken with the given chance."""

    means: tuple[float, ...]
    chance: float = 1.0

    @property
    def variance(self) -> float:
        first, *others = self.means
        return self.chance * (2 - self.chance) * first**2 + sum(mean**2 for mean in others)

    def probability(self, x: float, strict: bool) -> float:
        return 0.0 if x < 0 or (strict and x == 0) else 1 - self._beyond(x)

    def quantile(self, p: float) -> float:
        if len(self.means) == 1:
            excess = math.log(self.chance / (1 - p)) if self.chance else 0.0
            return self.means[0] * excess if excess > ROUNDING else 0.0
        from scipy.optimize import brentq

        # Beyond this, even the chance that any one stage takes its share of it is below 1 - p.
        far = sum(self.means) * math.log(2 * len(self.means) / (1 - p))
        return brentq(lambda x: self._beyond(x) - (1 - p), 0, far, xtol=1e-15 * far)

    def _beyond(self, x: float) -> float:
        """The chance that a chain which passes through the stages is still in one at time x."""
        if len(self.means) == 1 or x > 1e4 * sum(self.means):
            return self.chance * math.exp(-x / sum(self.means))
        from scipy.linalg import expm

        rates = 1 / np.array(self.means)
        remains = expm(x * (np.diag(rates[:-1], 1) - np.diag(rates))).sum(axis=1)
        return self.chance * remains[0] + (1 - self.chance) * remains[1]
