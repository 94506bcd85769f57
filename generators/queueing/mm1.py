"""The M/M/1 queue."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from generators.core.base import Stream, WithStart, discard
from generators.core.parameters import ParameterError
from generators.core.randomness import Substreams
from generators.queueing.parts.customers import PoissonArrivals
from generators.queueing.parts.service import Exponential
from generators.queueing.parts.single_server import SingleServer

# Lost in rounding, but it lets the first of those present begin service before any other can overtake.
INSTANT = 1e-100


class MM1(SingleServer, WithStart):
    """One server, Poisson arrivals and exponential service."""

    initial: Literal["empty", "steady"] | None = Field(
        None,
        alias="start",
        description="If steady, the first customer finds the queue in steady state. "
        "Default: empty, but for any initial_customers.",
    )

    def check_parameters(self) -> None:
        if self.initial and self.initial_customers:
            raise ParameterError("a run has one start. Give start or initial_customers, not both.", "start")

    def distribution(self) -> Exponential:
        return Exponential(self.mean_service)

    @property
    def draw_pattern(self) -> object:
        """The number present at a steady start shifts every later draw, and it depends on the load."""
        return ("steady", self.load) if self.initial == "steady" else super().draw_pattern

    def identity(self) -> dict[str, Any]:
        return {key: value for key, value in super().identity().items() if (key, value) != ("start", "empty")}

    def start(self, rng: np.random.Generator) -> Stream:
        """In steady state an arrival finds n others with the chance (1 - load) load^n."""
        if self.initial != "steady":
            return super().start(rng)
        streams = Substreams(rng)
        present = int(streams("start").geometric(1 - self.load)) - 1
        stream = self.stream(PoissonArrivals(streams, self.arrival_rate, present + 1, INSTANT), streams)
        discard(stream, present)
        return stream
