"""The M/M/1 queue."""

import math

from generators.queueing.line import Line
from generators.queueing.model import SingleStation
from generators.queueing.service import Exponential
from generators.substreams import Substreams


class MM1(SingleStation):
    """One server, Poisson arrivals and exponential service, first come first served."""

    def mean_delay(self) -> float:
        """load E(service) / (1 - load)."""
        return self.load * self.mean_service / (1 - self.load)

    def delay_distribution(self, limit: float) -> float:
        """1 - load exp(-(1 - load) limit / E(service))."""
        return 1 - self.load * math.exp(-(1 - self.load) * limit / self.mean_service)

    def system(self, streams: Substreams) -> Line:
        return Line(streams, self.arrival_rate, [Exponential(self.mean_service).sampler(streams)])
