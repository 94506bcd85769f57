"""The record of consecutive customers, from which every measure of a queue is read."""

from dataclasses import dataclass
from typing import Protocol

from generators.core.output import Floats, Steps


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
