"""The queues with one server and one class: their parameters, their theory, and their single pass."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from generators.core.base import Stream
from generators.core.distributions import Distribution, ExponentialStages, VarianceOnly
from generators.core.output import Floats, Output, Steps
from generators.core.randomness import Substreams
from generators.queueing.parts.customers import PoissonArrivals
from generators.queueing.parts.measures import WINDOW, DelayAtMost, Measure, QueueStream, time_since
from generators.queueing.parts.model import SingleStation, Wait
from generators.queueing.parts.overtaking import LastComeServer, RandomOrderServer
from generators.queueing.parts.service import Exponential, Sampler, Service
from generators.support.compiled import Unrolled, compiled, unrolled

# What the kernel computes for each customer. A share of delays is made from the delay afterwards.
QUANTITIES = ("delay", "time_in_system", "utilization", "queue_length", "number_in_system")
DELAY, TIME_IN_SYSTEM, UTILIZATION, QUEUE_LENGTH, NUMBER_IN_SYSTEM = range(len(QUANTITIES))


class FirstComeStream:
    """The output of a `Line` of one station in two thirds of the time, for sequential studies' sake."""

    def __init__(self, arrivals: PoissonArrivals, service: Sampler, measures: Mapping[str, Measure]) -> None:
        self._names = tuple(measures)
        self._quantities = [QUANTITIES.index(name) if name in QUANTITIES else DELAY for name in self._names]
        self._limits = {
            column: measure.limit
            for column, measure in enumerate(measures.values())
            if isinstance(measure, DelayAtMost)
        }
        self._arrivals = arrivals
        self._service = service
        self._clock = self._free_at = 0.0
        self._waiting = np.empty(0)

    def draw(self, steps: int) -> Output:
        durations = self._arrivals.fill(np.empty(steps))
        sums = np.empty((steps, len(self._names)))
        weights = np.empty_like(sums) if max(self._quantities) >= UTILIZATION else None
        starts = None
        if max(self._quantities) >= QUEUE_LENGTH:
            starts = np.full(len(self._waiting) + steps + WINDOW, np.inf)
            starts[: len(self._waiting)] = self._waiting
        regenerations, self._clock, self._free_at, started = _serve(
            durations,
            self._arrivals.mean_gap,
            self._service(steps),
            self._clock,
            self._free_at,
            starts,
            unrolled(self._quantities),
            sums,
            weights,
        )
        if starts is not None:
            self._waiting = starts[started:-WINDOW].copy()
        for column, limit in self._limits.items():
            sums[:, column] = sums[:, column] <= limit
        return Output(sums, weights, regenerations, self._names, durations=durations)


@compiled
def _serve(
    gaps: Floats,
    mean_gap: float,
    services: Floats,
    clock: float,
    free_at: float,
    starts: Floats | None,
    quantities: Unrolled,
    sums: Floats,
    weights: Floats | None,
) -> tuple[Steps, float, float, int]:
    """Lindley's recursion. Fills `sums` and `weights`, and turns the unit `gaps` into durations.

    `starts` holds the starts of service of those still waiting, with room for the new customers' starts.
    """
    regenerations = np.empty(len(gaps), np.int64)
    values = np.empty(NUMBER_IN_SYSTEM + 1)
    found = started = 0
    for step in range(len(gaps)):
        regenerations[np.uintp(found)] = step
        found += clock >= free_at
        start = max(clock, free_at)
        free_at = start + services[step]
        end = clock + mean_gap * gaps[step]
        gaps[step] = duration = end - clock
        values[DELAY] = start - clock
        values[TIME_IN_SYSTEM] = free_at - clock
        values[UTILIZATION] = busy = min(end, free_at) - clock
        if starts is not None:
            arrived = len(starts) - WINDOW - len(gaps) + step + 1
            starts[np.uintp(arrived - 1)] = start
            area = (arrived - started) * duration
            lost, started = time_since(end, starts, started)
            values[QUEUE_LENGTH] = area = max(area - lost, 0.0)
            values[NUMBER_IN_SYSTEM] = area + busy
        for column in range(len(quantities)):
            sums[step, column] = values[np.uintp(quantities[column])]
            if weights is not None:
                weights[step, column] = duration if quantities[column] >= UTILIZATION else 1.0
        clock = end
    return regenerations[:found], clock, free_at, started


def _usual_spelling(discipline: object) -> str:
    name = str(discipline).lower()
    return {"fifo": "fcfs", "lifo": "lcfs"}.get(name, name)


class SingleServer(SingleStation):
    """The order of service changes the delays, but neither their mean nor their total over a cycle."""

    discipline: Annotated[Literal["fcfs", "lcfs", "siro"], BeforeValidator(_usual_spelling)] = Field(
        "fcfs",
        description="First or last come, first served (also fifo and lifo), or service in random order. "
        "No service is interrupted.",
    )

    @abstractmethod
    def distribution(self) -> Service:
        """Of the service times."""

    def mean_delay(self) -> float:
        """Pollaczek and Khinchine: load E(service) (1 + cv^2) / (2 (1 - load))."""
        return self.load * self.mean_service * (1 + self.distribution().cv ** 2) / (2 * (1 - self.load))

    def delay_distribution(self) -> Distribution:
        if self._has_exponential_stays():
            return ExponentialStages((self.mean_service / (1 - self.load),), self.load)
        return Wait(1 - self.load, self._delay_variance())

    def stay_distribution(self) -> Distribution:
        """The order of service never looks at service times, so a customer's is independent of its delay."""
        if self._has_exponential_stays():
            return ExponentialStages((self.mean_service / (1 - self.load),))
        return VarianceOnly(self._delay_variance() + (self.distribution().cv * self.mean_service) ** 2)

    def _has_exponential_stays(self) -> bool:
        return isinstance(self.distribution(), Exponential) and self.discipline == "fcfs"

    def _delay_variance(self) -> float:
        """By Takacs, E(W^2) in another order is that in order of arrival over these divisors."""
        _, mean, square, _ = _delay_moments(replace(self.distribution(), mean=self.load))
        divisor = {"fcfs": 1, "lcfs": 1 - self.load, "siro": 1 - self.load / 2}[self.discipline]
        return (square / divisor - mean**2) / self.arrival_rate**2

    @property
    def long_run_covariance(self) -> Floats | None:
        """Over a cycle, each measure's error adds up to a combination of the delays, services and gaps."""
        queue_length, load = self.arrival_rate * self.mean_delay(), self.load
        combinations = {
            "delay": np.array([1, 0, 0]) / self.arrival_rate,
            "time_in_system": np.array([1, 1, 0]) / self.arrival_rate,
            "queue_length": np.array([1, 0, -queue_length]),
            "number_in_system": np.array([1, 1, -queue_length - load]),
            "utilization": np.array([0, 1, -load]),
        }
        if not set(self.names) <= set(combinations):
            return None
        chosen = np.array([combinations[name] for name in self.names])
        return chosen @ _customer_covariance(replace(self.distribution(), mean=load)) @ chosen.T

    def stream(self, arrivals: PoissonArrivals, streams: Substreams) -> Stream:
        service = self.distribution().sampler(streams)
        if self.discipline == "lcfs":
            return QueueStream(LastComeServer(arrivals, service), self.chosen)
        if self.discipline == "siro":
            return QueueStream(RandomOrderServer(arrivals, service, streams), self.chosen)
        return FirstComeStream(arrivals, service, self.chosen)


def _delay_moments(service: Service) -> list[float]:
    """E(W^k) in order of arrival for k from 0 to 3, by Takacs's recursion. The arrival rate is 1."""
    w = [1.0]
    for k in range(1, 4):
        terms = (math.comb(k, j) * service.moment(j + 1) / (j + 1) * w[k - j] for j in range(1, k + 1))
        w.append(sum(terms) / (1 - service.moment(1)))
    return w


def _customer_covariance(service: Service) -> Floats:
    """The long-run covariance of a customer's delay W, service time S and gap A to the next arrival.

    The unit of time is E(A). The function (W^2 + 2 W) / (2 (1 - E(S))) solves Poisson's equation for
    Lindley's recursion, which gives the entry for W. Its covariance with S, or A, is the derivative of
    E(W) = E(S^2) / (2 (E(A) - E(S))) as that variable's density is tilted by 1 + t (value - mean).
    """
    s = [service.moment(order) for order in range(4)]
    slack, spread = 1 - s[1], s[2] - s[1] ** 2
    w = _delay_moments(service)
    variance = w[2] - w[1] ** 2
    delay = (w[3] - w[1] * w[2] + 2 * variance) / slack - variance
    with_service = ((s[3] - s[1] * s[2]) / 2 + w[1] * spread) / slack
    with_gap = -w[1] / slack
    return np.array([[delay, with_service, with_gap], [with_service, spread, 0], [with_gap, 0, 1]])
