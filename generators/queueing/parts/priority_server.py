"""One server that takes the waiting customer of the lowest class, and never interrupts a service."""

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats, Steps
from generators.core.substreams import Substreams
from generators.queueing.parts.customers import Customers
from generators.queueing.parts.poisson import PoissonArrivals
from generators.queueing.parts.service import Exponential

LOOK_AHEAD = 128


class PriorityServer:
    """Later arrivals may overtake a customer, so customers are drawn ahead and held until their turn."""

    in_order = False

    def __init__(self, streams: Substreams, arrival_rate: float, shares: Floats, means: Floats) -> None:
        self._arrivals = PoissonArrivals(streams, arrival_rate)
        self._work = Exponential(1.0).sampler(streams)
        self._class_rng = streams("classes")
        self._class_limits = np.cumsum(shares)[:-1]
        self._means = means
        self._free_at = 0.0
        # The customers held. A start is infinite until it is known.
        self._edges = np.zeros(1)
        self._classes = np.empty(0, np.int64)
        self._services = self._starts = np.empty(0)

    def serve(self, count: int) -> Customers:
        if len(self._starts) < count:
            self._admit(count - len(self._starts) + LOOK_AHEAD)
        further = LOOK_AHEAD
        while self._starts[:count].max(initial=0.0) == np.inf:
            self._admit(further)
            further *= 2
        edges, self._edges = self._edges[: count + 1], self._edges[count:]
        classes, self._classes = self._classes[:count], self._classes[count:]
        services, self._services = self._services[:count], self._services[count:]
        starts, self._starts = self._starts[:count], self._starts[count:]
        return Customers(edges, [edges[:-1], starts, starts + services], classes)

    def _admit(self, count: int) -> None:
        services = self._work(count)
        classes = _classify(self._class_rng.random(count), self._class_limits, self._means, services)
        self._edges = np.concatenate((self._edges[:-1], self._arrivals.next_times(count)))
        self._classes = np.concatenate((self._classes, classes))
        self._services = np.concatenate((self._services, services))
        self._starts = np.concatenate((self._starts, np.full(count, np.inf)))
        self._free_at = _schedule(
            self._edges, self._classes, self._services, self._starts, len(self._means), self._free_at
        )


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
    """Fill in the starts that precede the next arrival, edges[-1]. Returns when the server is next free."""
    # Each class's unserved customers form a linked list, which ends at that next arrival.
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
