"""Service-time distributions that know their moments and their coefficient of variation, `cv`.

Each turns one shared exponential draw into a customer's service time and takes whatever else it needs
from a substream of its own. Models with different distributions therefore stay in step.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri_exp

from generators.core.output import Floats
from generators.core.randomness import Substreams

Sampler = Callable[[int], Floats]


@dataclass(frozen=True)
class Exponential:
    mean: float
    cv = 1.0

    def moment(self, order: int) -> float:
        return math.factorial(order) * self.mean**order

    def sampler(self, streams: Substreams, station: int = 1) -> Sampler:
        rng = streams(f"service {station}")

        def sample(count: int) -> Floats:
            times = rng.standard_exponential(count)
            times *= self.mean
            return times

        return sample


@dataclass(frozen=True)
class Deterministic:
    mean: float
    cv = 0.0

    def moment(self, order: int) -> float:
        return self.mean**order

    def sampler(self, streams: Substreams) -> Sampler:
        return lambda count: np.full(count, self.mean)


@dataclass(frozen=True)
class Erlang:
    """The sum of equal exponential phases."""

    mean: float
    phases: int

    @property
    def cv(self) -> float:
        return self.phases**-0.5

    def moment(self, order: int) -> float:
        return math.prod(self.mean * (1 + step / self.phases) for step in range(order))

    def sampler(self, streams: Substreams) -> Sampler:
        phase_mean = self.mean / self.phases
        first, rest = Exponential(phase_mean).sampler(streams), streams(f"{self.phases} phases")
        return lambda count: first(count) + rest.gamma(self.phases - 1, phase_mean, count)


@dataclass(frozen=True)
class Hyperexponential:
    """One of two exponentials with balanced means: p (mean / 2p) + (1 - p) (mean / 2(1 - p))."""

    mean: float
    cv: float

    @property
    def slow_share(self) -> float:
        return (1 - math.sqrt((self.cv**2 - 1) / (self.cv**2 + 1))) / 2

    def moment(self, order: int) -> float:
        shares = self.slow_share, 1 - self.slow_share
        return sum(share * Exponential(self.mean / (2 * share)).moment(order) for share in shares)

    def sampler(self, streams: Substreams) -> Sampler:
        slow = self.slow_share
        half, branch = Exponential(self.mean / 2).sampler(streams), streams("branch")
        return lambda count: half(count) / np.where(branch.random(count) < slow, slow, 1 - slow)


@dataclass(frozen=True)
class Lognormal:
    """exp(mu + sigma Z), with sigma^2 = log(1 + cv^2) and mu = log(mean) - sigma^2 / 2."""

    mean: float
    cv: float

    def moment(self, order: int) -> float:
        return self.mean**order * (1 + self.cv**2) ** math.comb(order, 2)

    def sampler(self, streams: Substreams) -> Sampler:
        sigma = math.sqrt(math.log1p(self.cv**2))
        unit = Exponential(1.0).sampler(streams)
        # Z is the normal whose upper tail has the exponential's probability, exp(-draw).
        return lambda count: self.mean * np.exp(-sigma * ndtri_exp(-unit(count)) - sigma**2 / 2)


Service = Exponential | Deterministic | Erlang | Hyperexponential | Lognormal
