"""M/M/1 stations in series."""

from pydantic import Field

from generators.core.distributions import Distribution, ExponentialStages
from generators.core.randomness import Substreams
from generators.queueing.parts.customers import Line, PoissonArrivals
from generators.queueing.parts.measures import (
    IN_SYSTEM,
    Measure,
    NumberIn,
    QueueStream,
    TimeSpent,
    TotalDelay,
    in_service,
    number_waiting,
)
from generators.queueing.parts.model import Load, OpenQueue
from generators.queueing.parts.service import Exponential


class Tandem(OpenQueue):
    """Single exponential servers in series, with unlimited room between them."""

    loads: tuple[Load, ...] = Field(min_length=1, description="Each station's load, between 0 and 1.")
    measures: tuple[str, ...] | None = Field(
        None,
        description="Any of delay_K, queue_length_K and utilization_K for station K; and the whole line's "
        "delay, time_in_system and number_in_system. Default: the stations' delays and time_in_system.",
    )

    def default_measures(self) -> tuple[str, ...]:
        return *(f"delay_{station + 1}" for station in range(len(self.loads))), "time_in_system"

    def offered(self) -> dict[str, Measure]:
        """By Burke's theorem each station is an M/M/1 queue, with load^2 / (1 - load) customers waiting."""
        measures: dict[str, Measure] = {}
        for station, load in enumerate(self.loads, start=1):
            queue_length = load**2 / (1 - load)
            measures[f"delay_{station}"] = TimeSpent(
                queue_length / self.arrival_rate, number_waiting(station)
            )
            measures[f"queue_length_{station}"] = NumberIn(queue_length, number_waiting(station))
            measures[f"utilization_{station}"] = NumberIn(load, in_service(station))
        present = sum(load / (1 - load) for load in self.loads)
        measures["delay"] = TotalDelay(sum(load**2 / (1 - load) for load in self.loads) / self.arrival_rate)
        measures["time_in_system"] = TimeSpent(present / self.arrival_rate, IN_SYSTEM)
        measures["number_in_system"] = NumberIn(present, IN_SYSTEM)
        return measures

    def stream(self, arrivals: PoissonArrivals, streams: Substreams) -> QueueStream:
        services = [
            Exponential(load / self.arrival_rate).sampler(streams, station)
            for station, load in enumerate(self.loads, start=1)
        ]
        system = Line(arrivals, services)
        return QueueStream(system, self.chosen)

    def _distribution_of(self, measure: str) -> Distribution:
        """A customer's stays at the stations are exponential and, by Reich's theorem, independent."""
        stays = tuple(load / (1 - load) / self.arrival_rate for load in self.loads)
        if measure.startswith("delay_"):
            station = int(measure.removeprefix("delay_")) - 1
            return ExponentialStages((stays[station],), self.loads[station])
        return ExponentialStages(stays) if measure == "time_in_system" else Distribution()
