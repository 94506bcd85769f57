"""One server that takes the waiting customer of the lowest class, and never interrupts a service."""

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats, Steps
from generators.core.randomness import Substreams
from generators.queueing.parts.look_ahead import LookAheadServer
from generators.queueing.parts.poisson import PoissonArrivals
from generators.queueing.parts.service import Exponential


class PriorityServer(LookAheadServer):
    def __init__(self, arrivals: PoissonArrivals, streams: Substreams, shares: Floats, means: Floats) -> None:
        super().__init__(arrivals)
        self._work = Exponential(1.0).sampler(streams)
        self._class_rng = streams("classes")
        self._class_limits = np.cumsum(shares)[:-1]
        self._means = means

    def demands(self, count: int) -> tuple[Floats, Steps]:
        services = self._work(count)
        return services, _classify(self._class_rng.random(count), self._class_limits, self._means, services)

    def schedule(
        self, edges: Floats, classes: Steps, services: Floats, starts: Floats, free_at: float
    ) -> float:
        return _schedule(edges, classes, services, starts, len(self._means), free_at)


@compiled
def _classify(uniforms: Floats, limits: Floats, means: Floats, services: Floats) -> Steps:
    """Each customer's class. Its service time is multiplied by that class's mean."""
    classes = np.zeros(len(uniforms), np.int64)
    for limit in limits:
        for customer in range(len(uniforms)):
            classes[customer] += uniforms[customer] >= limit
    for customer in range(len(uniforms)):
        services[customer] *= means[np.uintp(classes[customer])]
    return classes


@compiled
def _schedule(
    edges: Floats, classes: Steps, services: Floats, starts: Floats, class_count: int, free_at: float
) -> float:
    # Each class's unserved customers form a linked list, which ends at the next arrival.
    unknown = np.uintp(len(starts))
    first = np.full(class_count, unknown)
    following = np.empty(len(starts), np.uintp)
    for customer in range(len(starts) - 1, -1, -1):
        if starts[customer] == np.inf:
            rank = np.uintp(classes[customer])
            following[customer] = first[rank]
            first[rank] = customer
    while True:
        # The lowest class that can start earliest: at once if it is waiting, or else when it arrives.
        start, chosen = edges[unknown], unknown
        for head in first:
            ready = max(edges[head], free_at)
            chosen = head if ready < start else chosen
            start = min(ready, start)
        if chosen == unknown:
            return free_at
        starts[chosen] = start
        free_at = start + services[chosen]
        first[np.uintp(classes[chosen])] = following[chosen]
