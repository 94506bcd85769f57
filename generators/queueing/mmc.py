"""The M/M/c queue."""

from pydantic import Field

from generators.core.distributions import ExponentialStages
from generators.core.randomness import Substreams
from generators.queueing.parts.customers import Line, PoissonArrivals
from generators.queueing.parts.measures import Measure, NumberIn, QueueStream, in_service
from generators.queueing.parts.model import SingleStation
from generators.queueing.parts.service import Exponential


class MMC(SingleStation):
    """Equal exponential servers that share one first-come-first-served queue of Poisson arrivals."""

    servers: int = Field(ge=1, le=100_000, description="The number of servers.")

    @property
    def mean_service(self) -> float:
        return self.servers * self.load / self.arrival_rate

    def waiting_probability(self) -> float:
        """Erlang's C = B / (1 - load (1 - B)), with his loss formula B by a stable recursion."""
        offered_load, loss = self.servers * self.load, 1.0
        for servers in range(1, self.servers + 1):
            loss = offered_load * loss / (servers + offered_load * loss)
        return loss / (1 - self.load * (1 - loss))

    def mean_delay(self) -> float:
        return self.waiting_probability() * self._mean_positive_delay()

    def delay_distribution(self) -> ExponentialStages:
        return ExponentialStages((self._mean_positive_delay(),), self.waiting_probability())

    def stay_distribution(self) -> ExponentialStages:
        return ExponentialStages((self._mean_positive_delay(), self.mean_service), self.waiting_probability())

    def offered(self) -> dict[str, Measure]:
        return super().offered() | {"utilization": NumberIn(self.load, in_service(), per=self.servers)}

    def stream(self, arrivals: PoissonArrivals, streams: Substreams) -> QueueStream:
        system = Line(arrivals, [Exponential(self.mean_service).sampler(streams)], self.servers)
        return QueueStream(system, self.chosen)

    def _mean_positive_delay(self) -> float:
        """A customer who has to wait does so for an exponential time with this mean."""
        return self.mean_service / (self.servers * (1 - self.load))
