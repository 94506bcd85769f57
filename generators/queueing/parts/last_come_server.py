"""One server that takes the latest arrival first, and never interrupts a service."""

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats, Steps
from generators.queueing.parts.look_ahead import LookAheadServer
from generators.queueing.parts.poisson import PoissonArrivals
from generators.queueing.parts.service import Sampler


class LastComeServer(LookAheadServer):
    def __init__(self, arrivals: PoissonArrivals, service: Sampler) -> None:
        super().__init__(arrivals)
        self._service = service

    def demands(self, count: int) -> tuple[Floats, Steps]:
        return self._service(count), np.zeros(count, np.int64)

    def schedule(
        self, edges: Floats, classes: Steps, services: Floats, starts: Floats, free_at: float
    ) -> float:
        return _schedule(edges, services, starts, free_at)


@compiled
def _schedule(edges: Floats, services: Floats, starts: Floats, free_at: float) -> float:
    stack, waiting = np.empty(len(starts), np.int64), 0
    for customer in range(len(starts)):
        if starts[customer] == np.inf:
            stack[waiting] = customer
            waiting += 1
        while waiting and free_at < edges[customer + 1]:
            waiting -= 1
            chosen = stack[waiting]
            starts[chosen] = max(free_at, edges[chosen])
            free_at = starts[chosen] + services[chosen]
    return free_at
