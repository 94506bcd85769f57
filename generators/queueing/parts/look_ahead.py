"""A server at which later arrivals may overtake a customer."""

from abc import ABC, abstractmethod

import numpy as np

from generators.core.output import Floats, Steps
from generators.queueing.parts.customers import Customers
from generators.queueing.parts.poisson import PoissonArrivals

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
