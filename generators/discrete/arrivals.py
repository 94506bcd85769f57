"""Arrivals in fixed periods, some of which have an attribute."""

import math
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from generators.core.base import Generator
from generators.core.output import Floats, Output, Steps
from generators.core.parameters import ParameterError
from generators.core.randomness import LARGEST_MEAN, PoissonCounts, Substreams
from generators.support.compiled import compiled


class Arrivals(Generator):
    """Poisson arrivals in fixed periods, and the proportion that have a binomial or Markov attribute.

    A step is a period. Its sum is the arrivals with the attribute and its weight all arrivals.
    """

    rate: float = Field(ge=1e-6, le=LARGEST_MEAN, description="The mean number of arrivals in a period.")
    probability: float = Field(gt=0, lt=1, description="The proportion of arrivals with the attribute.")
    persistence: float | None = Field(
        None,
        ge=0,
        lt=1,
        description="The chance of the attribute if the arrival before had it. Default: independence.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        lowest = 2 - 1 / self.probability
        if self.persistence is not None and self.persistence <= lowest:
            raise ParameterError(
                f"with a persistence of {self.persistence:g}, no Markov chain settles at the proportion "
                f"{self.probability:g}. Use a persistence above {lowest:.4g}.",
                "persistence",
            )
        return self

    @cached_property
    def counts(self) -> PoissonCounts:
        return PoissonCounts(self.rate)

    @property
    def correlation(self) -> float:
        """Of consecutive arrivals' attributes. At lag k it is the k-th power."""
        if self.persistence is None:
            return 0.0
        return (self.persistence - self.probability) / (1 - self.probability)

    @property
    def names(self) -> tuple[str, ...]:
        return ("proportion",)

    @property
    def true_mean(self) -> Floats:
        return np.array([self.probability])

    @property
    def regenerates(self) -> bool:
        return True

    @property
    def timed(self) -> bool:
        return True

    @property
    def long_run_covariance(self) -> Floats:
        """That of the attributes' Markov chain, over the arrivals in a period."""
        v, a = self.probability * (1 - self.probability), self.correlation
        return np.array([[v * (1 + a) / ((1 - a) * self.rate)]])

    @property
    def events_per_step(self) -> float:
        return max(self.rate, 1.0)

    @property
    def draw_pattern(self) -> object:
        return "each arrival takes one uniform", self.rate

    @property
    def theory(self) -> dict[str, float]:
        """n times an estimator's variance over n periods that are not empty. X is such a period's arrivals.

        With v = probability (1 - probability) and a the correlation, from "Ratio Estimates in Monte Carlo
        Simulations":

            variance_bound           v / E(X), the lower bound for independent arrivals
            variance_limit           v (1 + a) / ((1 - a) E(X)), equation 4.4, for adjoining periods
            variance_mean_of_ratios  v E(1/X), for independent arrivals only

        variance_limit_spaced is for periods so far apart that they are independent. With Y a period's
        successes it is E Var(Y | X) / E(X)^2, and summing the covariances v a^|i - j| within a period gives
        Var(Y | X) = v (X (1 + a) / (1 - a) - 2 a (1 - a^X) / (1 - a)^2).
        """
        v, a = self.probability * (1 - self.probability), self.correlation
        not_empty = -math.expm1(-self.rate)
        mean_count = self.rate / not_empty
        limit = v * (1 + a) / ((1 - a) * mean_count)
        one_less_power = -math.expm1(-self.rate * (1 - a)) / not_empty
        values = {
            "variance_bound": v / mean_count,
            "variance_limit": limit,
            "variance_limit_spaced": limit - 2 * v * a * one_less_power / ((1 - a) * mean_count) ** 2,
        }
        if a == 0:
            kept = self.counts.values > 0
            reciprocal = np.average(1 / self.counts.values[kept], weights=self.counts.probabilities[kept])
            values["variance_mean_of_ratios"] = v * float(reciprocal)
        return values

    def start(self, rng: np.random.Generator) -> "ArrivalsStream":
        return ArrivalsStream(self, Substreams(rng))


class ArrivalsStream:
    """The chain starts in steady state and runs on across periods.

    With independent arrivals every period starts a cycle. Otherwise a period does so when the last arrival
    before it was in the chain's commoner state.
    """

    def __init__(self, model: Arrivals, streams: Substreams) -> None:
        self._model = model
        self._count_rng, self._attribute_rng = streams("counts"), streams("attributes")
        self._state = self._attribute_rng.random() < model.probability

    def draw(self, steps: int) -> Output:
        model = self._model
        theta, a = model.probability, model.correlation
        counts = model.counts.draw(self._count_rng, steps)
        successes, states = _attributes(
            self._attribute_rng, counts, self._state, theta * (1 - a), theta * (1 - a) + a
        )
        self._state = bool(states[-1])
        regenerations = np.flatnonzero((states[:-1] == (theta > 0.5)) | (a == 0))
        return Output(successes, counts, regenerations, model.names, durations=np.ones(steps))


@compiled
def _attributes(
    rng: np.random.Generator, counts: Steps, state: bool, after_failure: float, after_success: float
) -> tuple[Floats, np.ndarray]:
    """Each period's successes, and the chain's state at each boundary between periods."""
    successes = np.empty(len(counts))
    states = np.empty(len(counts) + 1, np.bool_)
    states[0] = state
    for period, count in enumerate(counts):
        total = 0
        for _ in range(count):
            state = rng.random() < (after_success if state else after_failure)
            total += state
        successes[period], states[period + 1] = total, state
    return successes, states
