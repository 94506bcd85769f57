"""First-come-first-served stations in series, fed by Poisson arrivals."""

from collections.abc import Sequence

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats
from generators.queueing.parts.customers import Customers, PoissonArrivals
from generators.queueing.parts.service import Sampler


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
        place = 0
        while place + 1 < len(free_at) and free_at[place + 1] < departure:
            free_at[place] = free_at[place + 1]
            place += 1
        free_at[place] = departure
    return starts, services
