"""The central-server model of a computer."""

import numpy as np
from pydantic import Field, PositiveFloat

from generators.core.base import MeasureColumn, Measured, assemble
from generators.core.output import Floats, Output, Steps
from generators.core.parameters import ParameterError, require_sum_of_one
from generators.core.randomness import Substreams
from generators.support.compiled import compiled


class CentralServer(Measured):
    """A fixed number of jobs that alternate between a CPU and one of several peripherals, all exponential.

    A step runs from one arrival at the CPU to the next. Its response time is the time that all the jobs
    accrue in it, jobs x duration. That has the mean of a job's time between its arrivals at the CPU, and
    unlike that time it never straddles two cycles, so the cycles are independent.
    """

    jobs: int = Field(7, ge=1, le=100_000, description="The number of jobs in the system.")
    cpu_rate: float = Field(1.0, gt=0, description="The CPU's service rate.")
    rates: tuple[PositiveFloat, ...] = Field(
        (0.5, 0.5), min_length=1, description="Each peripheral's service rate."
    )
    routing: tuple[PositiveFloat, ...] | None = Field(
        None,
        description="The chance of going from the CPU to each peripheral. Default: in proportion to rates.",
    )
    measures: tuple[str, ...] | None = Field(
        None,
        description="Any of response_time, throughput, and utilization_K and number_at_K where K is cpu or a "
        "peripheral's number. Default: response_time and the utilizations.",
    )

    def check_parameters(self) -> None:
        if self.routing is None:
            return
        if len(self.routing) != len(self.rates):
            raise ParameterError(
                f"routing needs one probability for each of the {len(self.rates)} peripherals in rates, "
                f"not {len(self.routing)}.",
                "routing",
            )
        require_sum_of_one(self.routing, "routing")

    @property
    def stations(self) -> tuple[str, ...]:
        return "cpu", *(str(index + 1) for index in range(len(self.rates)))

    @property
    def service_rates(self) -> Floats:
        return np.array([self.cpu_rate, *self.rates])

    @property
    def visits(self) -> Floats:
        """A job's mean visits to each station on one round."""
        shares = np.array(self.routing or self.rates)
        return np.append(1.0, shares / shares.sum())

    @property
    def mean_duration(self) -> float:
        return 1 / self.exact_means()["throughput"]

    def default_measures(self) -> tuple[str, ...]:
        return "response_time", *(f"utilization_{station}" for station in self.stations)

    def exact_means(self) -> dict[str, float]:
        """Reiser and Lavenberg's mean-value analysis: an arrival sees the network with one job fewer."""
        demands = self.visits / self.service_rates
        present = np.zeros(len(demands))
        for jobs in range(1, self.jobs + 1):
            residence = demands * (1 + present)
            throughput = jobs / residence.sum()
            present = throughput * residence
        means = {"response_time": residence.sum(), "throughput": throughput}
        for station, demand, number in zip(self.stations, demands, present, strict=True):
            means[f"utilization_{station}"] = throughput * demand
            means[f"number_at_{station}"] = number
        return means

    def start(self, rng: np.random.Generator) -> "CentralServerStream":
        return CentralServerStream(self, Substreams(rng)("events"))


class CentralServerStream:
    """Starts with all jobs at the CPU, as every cycle does."""

    def __init__(self, model: CentralServer, rng: np.random.Generator) -> None:
        self._model = model
        self._rng = rng
        self._rates = model.service_rates
        self._route_limits = np.cumsum(model.visits[1:-1])
        self._present = np.zeros(len(self._rates), np.int64)
        self._present[0] = model.jobs

    def draw(self, steps: int) -> Output:
        model = self._model
        durations, busy, areas, all_at_cpu = _run(
            self._rng, self._rates, self._route_limits, self._present, steps
        )
        columns: dict[str, MeasureColumn] = {
            "response_time": (model.jobs * durations, None),
            "throughput": (np.ones(steps), durations),
        }
        for index, station in enumerate(model.stations):
            columns[f"utilization_{station}"] = busy[:, index], durations
            columns[f"number_at_{station}"] = areas[:, index], durations
        return assemble(
            model.names, [columns[name] for name in model.names], np.flatnonzero(all_at_cpu), durations
        )


@compiled
def _run(
    rng: np.random.Generator, rates: Floats, route_limits: Floats, present: Steps, steps: int
) -> tuple[Floats, Floats, Floats, np.ndarray]:
    """The Markov chain of the numbers present. Station 0 is the CPU."""
    stations, jobs = len(rates), present.sum()
    durations, all_at_cpu = np.zeros(steps), np.empty(steps, np.bool_)
    busy, areas = np.zeros((steps, stations)), np.zeros((steps, stations))
    rate_up_to = np.empty(stations)
    for step in range(steps):
        all_at_cpu[step] = present[0] == jobs
        finished = 0
        while finished == 0:
            total_rate = 0.0
            for station in range(stations):
                total_rate += rates[station] * (present[station] > 0)
                rate_up_to[station] = total_rate
            wait = rng.standard_exponential() / total_rate
            choice = rng.random() * total_rate
            durations[step] += wait
            for station in range(stations):
                busy[step, station] += wait * (present[station] > 0)
                areas[step, station] += wait * present[station]
                finished += rate_up_to[station] <= choice
            destination = 0
            if finished == 0:
                destination = 1
                choice = rng.random()
                for limit in route_limits:
                    destination += limit <= choice
            present[finished] -= 1
            present[destination] += 1
    return durations, busy, areas, all_at_cpu
