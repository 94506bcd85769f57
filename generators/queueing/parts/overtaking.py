"""Servers at which later arrivals may overtake: last first, at random, and by class. None interrupts."""

from abc import ABC, abstractmethod

import numpy as np

from generators.core.output import Floats, Steps
from generators.core.randomness import Substreams
from generators.queueing.parts.customers import Customers, PoissonArrivals
from generators.queueing.parts.service import Exponential, Sampler
from generators.support.compiled import compiled

LOOK_AHEAD = 128


class LookAheadServer(ABC):
    """Customers are drawn ahead, and held until their turn is known."""

    in_order = False

    def __init__(self, arrivals: PoissonArrivals) -> None:
        self._arrivals = arrivals
        self._free_at = 0.0
        # The customers held. A start is infinite until it is known.
        self._edges = np.zeros(1)
        self._classes = np.empty(0, np.int64)
        self._services = self._starts = np.empty(0)

    @abstractmethod
    def demands(self, count: int) -> tuple[Floats, Steps]:
        """The next customers' service times and classes."""

    @abstractmethod
    def schedule(
        self, edges: Floats, classes: Steps, services: Floats, starts: Floats, free_at: float
    ) -> float:
        """Fill in the starts that precede the next arrival, edges[-1]. Returns the new `free_at`."""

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
        services, classes = self.demands(count)
        self._edges = np.concatenate((self._edges[:-1], self._arrivals.next_times(count)))
        self._classes = np.concatenate((self._classes, classes))
        self._services = np.concatenate((self._services, services))
        self._starts = np.concatenate((self._starts, np.full(count, np.inf)))
        self._free_at = self.schedule(self._edges, self._classes, self._services, self._starts, self._free_at)


class LastComeServer(LookAheadServer):
    def __init__(self, arrivals: PoissonArrivals, service: Sampler) -> None:
        super().__init__(arrivals)
        self._service = service

    def demands(self, count: int) -> tuple[Floats, Steps]:
        return self._service(count), np.zeros(count, np.int64)

    def schedule(
        self, edges: Floats, classes: Steps, services: Floats, starts: Floats, free_at: float
    ) -> float:
        return _last_first(edges, services, starts, free_at)


@compiled
def _last_first(edges: Floats, services: Floats, starts: Floats, free_at: float) -> float:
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


class RandomOrderServer(LookAheadServer):
    """The n-th service to start spends the n-th uniform, and the pool keeps its order between pieces."""

    def __init__(self, arrivals: PoissonArrivals, service: Sampler, streams: Substreams) -> None:
        super().__init__(arrivals)
        self._service = service
        self._rng = streams("order")
        self._uniforms = np.empty(0)  # one for each customer who has not started
        self._pool = np.empty(0, np.int64)  # those waiting, counted back from the last one held

    def demands(self, count: int) -> tuple[Floats, Steps]:
        self._uniforms = np.append(self._uniforms, self._rng.random(count))
        return self._service(count), np.zeros(count, np.int64)

    def schedule(
        self, edges: Floats, classes: Steps, services: Floats, starts: Floats, free_at: float
    ) -> float:
        first_new = len(starts) - len(self._uniforms) + len(self._pool)
        pool = np.append(self._pool + first_new, np.arange(first_new, len(starts)))
        free_at, waiting = _at_random(edges, services, starts, free_at, pool, first_new, self._uniforms)
        self._pool, self._uniforms = pool[:waiting] - len(starts), self._uniforms[len(pool) - waiting :]
        return free_at


@compiled
def _at_random(
    edges: Floats,
    services: Floats,
    starts: Floats,
    free_at: float,
    pool: Steps,
    first_new: int,
    uniforms: Floats,
) -> tuple[float, int]:
    """Returns the new `free_at`, and how many are left waiting at the head of `pool`."""
    waiting, started = len(pool) - (len(starts) - first_new), 0
    for customer in range(first_new, len(starts)):
        pool[waiting] = customer
        waiting += 1
        while waiting and free_at < edges[customer + 1]:
            position = int(uniforms[started] * waiting)
            started, waiting = started + 1, waiting - 1
            chosen, pool[position] = pool[position], pool[waiting]
            starts[chosen] = max(free_at, edges[chosen])
            free_at = starts[chosen] + services[chosen]
    return free_at, waiting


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
        return _by_class(edges, classes, services, starts, len(self._means), free_at)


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
def _by_class(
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
