"""Service-time distributions that know their moments.

Each turns one shared exponential draw into a customer's service time and takes whatever else it needs
from a substream of its own. Models with different distributions therefore stay in step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from generators.output import Floats
from generators.queueing.draws import exponentials
from generators.substreams import Substreams

Sampler = Callable[[int], Floats]


@dataclass(frozen=True)
class Exponential:
    mean: float
    cv: float = 1.0

    def sampler(self, streams: Substreams, station: int = 1) -> Sampler:
        return partial(exponentials, streams(f"service {station}"), self.mean)


Service = Exponential
