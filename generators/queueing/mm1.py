"""The M/M/1 queue."""

from generators.queueing.parts.service import Exponential
from generators.queueing.parts.single_server import SingleServer


class MM1(SingleServer):
    """One server, Poisson arrivals and exponential service."""

    def distribution(self) -> Exponential:
        return Exponential(self.mean_service)
