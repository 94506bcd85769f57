"""The parameters and theory that open queues have in common."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from generators.core.base import Measured, Stream, discard
from generators.core.distributions import ROUNDING, Discrete, Distribution
from generators.core.parameters import ParameterError
from generators.core.randomness import Substreams
from generators.queueing.parts.customers import PoissonArrivals
from generators.queueing.parts.measures import (
    IN_SYSTEM,
    DelayAtMost,
    Measure,
    NotEmpty,
    NumberIn,
    TimeSpent,
    number_waiting,
)

SHARE_PREFIX = "delay_at_most_"


def _stable(load: float) -> float:
    if load >= 1:
        raise ParameterError(
            f"a load of {load:g} is unstable: the queue grows without limit and has no steady-state mean. "
            "Use a load below 1."
        )
    if load <= 0:
        raise ParameterError(f"a load is the share of time that a server is busy, so above 0, not {load:g}.")
    return load


Load = Annotated[float, AfterValidator(_stable)]


@dataclass(frozen=True)
class Wait(Distribution):
    """A delay of which only the chance of none is known, and perhaps the variance."""

    none: float
    known_variance: float | None = None

    @property
    def variance(self) -> float | None:
        return self.known_variance

    def probability(self, x: float, strict: bool) -> float | None:
        return None if x > 0 else 0.0 if x < 0 or strict else self.none

    def quantile(self, p: float) -> float | None:
        return 0.0 if p * (1 - ROUNDING) <= self.none else None


class OpenQueue(Measured):
    """Poisson arrivals to a system that starts empty, or with a given number of customers."""

    arrival_rate: float = Field(1.0, gt=0, description="Arrivals per unit of time.")
    initial_customers: int = Field(
        0,
        ge=0,
        le=1_000_000,
        description="Customers present at time 0. The steps are those who arrive later.",
    )

    @abstractmethod
    def offered(self) -> dict[str, Measure]:
        """Every measure, by name."""

    @abstractmethod
    def stream(self, arrivals: PoissonArrivals, streams: Substreams) -> Stream:
        """A run from an empty system."""

    def start(self, rng: np.random.Generator) -> Stream:
        streams = Substreams(rng)
        stream = self.stream(PoissonArrivals(streams, self.arrival_rate, self.initial_customers), streams)
        discard(stream, self.initial_customers)
        return stream

    @cached_property
    def chosen(self) -> dict[str, Measure]:
        offered = self.offered()
        return {name: offered[name] for name in self.names}

    @property
    def draw_pattern(self) -> object:
        return "each customer takes the next draw of every substream", self.initial_customers

    @property
    def mean_duration(self) -> float:
        return 1 / self.arrival_rate

    def exact_means(self) -> dict[str, float]:
        return {name: measure.mean for name, measure in self.offered().items()}


class SingleStation(OpenQueue):
    """One station. Its mean delay gives the other means, by Little's law."""

    load: Load = Field(description="The share of time that a server is busy, between 0 and 1.")
    measures: tuple[str, ...] | None = Field(
        None,
        description="Any of delay, time_in_system, queue_length, number_in_system, utilization and "
        "delay_at_most_T for a time T. Default: delay, queue_length, utilization.",
    )

    @abstractmethod
    def mean_delay(self) -> float:
        """The steady-state mean wait before service."""

    def delay_distribution(self) -> Distribution:
        """With one server, the chance of no delay is the idle share, by PASTA."""
        return Wait(1 - self.load)

    def stay_distribution(self) -> Distribution:
        """Of the time in system."""
        return Distribution()

    @property
    def mean_service(self) -> float:
        return self.load / self.arrival_rate

    def default_measures(self) -> tuple[str, ...]:
        return "delay", "queue_length", "utilization"

    def offered(self) -> dict[str, Measure]:
        delay = self.mean_delay()
        stay = delay + self.mean_service
        return {
            "delay": TimeSpent(delay, number_waiting()),
            "time_in_system": TimeSpent(stay, IN_SYSTEM),
            "queue_length": NumberIn(self.arrival_rate * delay, number_waiting()),
            "number_in_system": NumberIn(self.arrival_rate * stay, IN_SYSTEM),
            "utilization": NotEmpty(self.load),
            **{name: self._share(name) for name in (f"{SHARE_PREFIX}0", *self.names) if SHARE_PREFIX in name},
        }

    def on_offer(self) -> list[str]:
        any_limit = self.delay_distribution().probability(1.0, strict=False) is not None
        return super().on_offer() + ([f"{SHARE_PREFIX}T"] if any_limit else [])

    def _distribution_of(self, measure: str) -> Distribution:
        """Nothing for a time average: a step holds its mean over a span, not the state at an instant."""
        if isinstance(share := self.chosen[measure], DelayAtMost):
            return Discrete(np.array([0.0, 1.0]), np.array([1 - share.mean, share.mean]))
        times = {"delay": self.delay_distribution, "time_in_system": self.stay_distribution}
        return times.get(measure, Distribution)()

    def _share(self, name: str) -> DelayAtMost:
        try:
            limit = float(name.removeprefix(SHARE_PREFIX))
        except ValueError:
            limit = math.nan
        if not 0 <= limit < math.inf:
            problem = f"must be {SHARE_PREFIX} and a time of 0 or more, as in {SHARE_PREFIX}0.5."
        elif (share := self.delay_distribution().probability(limit, strict=False)) is None:
            problem = (
                "has no exact mean here, since this model has no formula for the distribution of the delay. "
                f"Use {SHARE_PREFIX}0, or mm1 or mmc with first-come-first-served order."
            )
        else:
            return DelayAtMost(share, limit)
        raise ParameterError(f"measure '{name}' {problem}", "measures", self.names.index(name))
