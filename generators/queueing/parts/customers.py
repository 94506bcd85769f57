"""Poisson arrivals, stations in series, and the record of customers from which every measure is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from generators.core.output import Floats, Steps
from generators.core.randomness import Substreams
from generators.queueing.parts.service import Sampler
from generators.support.compiled import compiled


class PoissonArrivals:
    """The first customer arrives at time 0, or the first `together` customers do, `spacing` gaps apart."""

    def __init__(self, streams: Substreams, rate: float, together: int = 0, spacing: float = 0.0) -> None:
        self._rng = streams("arrivals")
        self.mean_gap = 1 / rate
        self._short_gaps, self._spacing = max(together - 1, 0), spacing
        self._clock = 0.0

    def fill(self, gaps: Floats) -> Floats:
        """Overwrite `gaps` with those after the next customers, in units of the mean gap."""
        self._rng.standard_exponential(out=gaps)
        if self._short_gaps:
            gaps[: self._short_gaps] = self._spacing
            self._short_gaps = max(self._short_gaps - len(gaps), 0)
        return gaps

    def next_times(self, count: int) -> Floats:
        """The arrival times of the next `count` customers, and of the one after them."""
        times = np.empty(count + 1)
        times[0] = self._clock
        self.fill(times[1:])
        self._clock = _accumulate(times, self.mean_gap)
        return times


@compiled
def _accumulate(times: Floats, mean_gap: float) -> float:
    clock = times[0]
    gaps = times[1:]
    for index in range(len(gaps)):
        clock += mean_gap * gaps[index]
        gaps[index] = clock
    return clock


@dataclass(frozen=True, eq=False)
class Customers:
    """Customers in order of arrival.

    edges    their arrival times, and the next customer's; step i spans edges[i] to edges[i + 1]
    moments  their arrival times, then their starts of service and their departures at each station
    classes  their classes, counted from 0
    """

    edges: Floats
    moments: list[Floats]
    classes: Steps | None = None


class System(Protocol):
    """A queueing system in progress. It is `in_order` if nobody overtakes, so that moments come sorted."""

    in_order: bool

    def serve(self, count: int) -> Customers:
        """The next `count` customers, each followed until it leaves."""


class Line:
    """Only a line of one station may have several servers."""

    def __init__(self, arrivals: PoissonArrivals, services: Sequence[Sampler], servers: int = 1) -> None:
        self.in_order = servers == 1
        self._arrivals = arrivals
        self._services = services
        self._station = _one_server if servers == 1 else _many_servers
        self._free_at = np.zeros((len(services), servers))

    def serve(self, count: int) -> Customers:
        edges = self._arrivals.next_times(count)
        moments = [edges[:-1]]
        for service, free_at in zip(self._services, self._free_at, strict=True):
            moments += self._station(moments[-1], service(count), free_at)
        return Customers(edges, moments)


@compiled
def _one_server(arrivals: Floats, services: Floats, free_at: Floats) -> tuple[Floats, Floats]:
    """Starts and departures by Lindley's recursion. The departures overwrite `services`."""
    starts = np.empty(len(arrivals))
    free = free_at[0]
    for customer in range(len(arrivals)):
        starts[customer] = start = max(arrivals[customer], free)
        services[customer] = free = start + services[customer]
    free_at[0] = free
    return starts, services


@compiled
def _many_servers(arrivals: Floats, services: Floats, free_at: Floats) -> tuple[Floats, Floats]:
    """The same by Kiefer and Wolfowitz's recursion, which keeps `free_at` sorted."""
    starts = np.empty(len(arrivals))
    for customer in range(len(arrivals)):
        starts[customer] = start = max(arrivals[customer], free_at[0])
        services[customer] = departure = start + services[customer]
        position = 0
        while position + 1 < len(free_at) and free_at[position + 1] < departure:
            free_at[position] = free_at[position + 1]
            position += 1
        free_at[position] = departure
    return starts, services
