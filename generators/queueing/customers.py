"""The record of consecutive customers, from which every measure of a queue is read."""

from dataclasses import dataclass
from typing import Protocol

from generators.output import Floats, Steps


@dataclass(frozen=True, eq=False)
class Customers:
    """Customers in order of arrival.

    edges    their arrival times, and the next customer's; step i spans edges[i] to edges[i + 1]
    moments  their arrival times, then their starts of service and their departures at each station
    in_order whether nobody overtakes, so that each array of moments is sorted
    classes  their classes, counted from 0
    """

    edges: Floats
    moments: list[Floats]
    in_order: bool
    classes: Steps | None = None


class System(Protocol):
    """A queueing system in progress."""

    def serve(self, count: int) -> Customers:
        """The next `count` customers, each followed until it leaves."""
