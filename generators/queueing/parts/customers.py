"""Poisson arrivals, and the record of consecutive customers from which every measure of a queue is read."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats, Steps
from generators.core.randomness import Substreams


class PoissonArrivals:
    """The first customer arrives at time 0, or the first `together` customers do."""

    def __init__(self, streams: Substreams, rate: float, together: int = 0) -> None:
        self._rng = streams("arrivals")
        self.mean_gap = 1 / rate
        self._zero_gaps = max(together - 1, 0)
        self._clock = 0.0

    def fill(self, gaps: Floats) -> Floats:
        """Overwrite `gaps` with those after the next customers, in units of the mean gap."""
        self._rng.standard_exponential(out=gaps)
        if self._zero_gaps:
            gaps[: self._zero_gaps] = 0
            self._zero_gaps = max(self._zero_gaps - len(gaps), 0)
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
