"""The single-server queue with non-preemptive priorities."""

import numpy as np
from pydantic import Field, PositiveFloat

from generators.core.output import Floats
from generators.core.parameters import ParameterError, require_sum_of_one
from generators.core.randomness import Substreams
from generators.queueing.parts.customers import PoissonArrivals
from generators.queueing.parts.measures import (
    IN_SYSTEM,
    Measure,
    NumberIn,
    QueueStream,
    TimeSpent,
    number_waiting,
)
from generators.queueing.parts.model import SingleStation
from generators.queueing.parts.overtaking import PriorityServer


class Priority(SingleStation):
    """One exponential server and classes of customers, with non-preemptive priority to the lowest class."""

    classes: int | None = Field(
        None, ge=1, le=1000, description="The number of classes. Default: the length of a list below, or 2."
    )
    probabilities: tuple[PositiveFloat, ...] | None = Field(
        None, min_length=1, description="Each class's share of the arrivals. Default: equal shares."
    )
    service_means: tuple[PositiveFloat, ...] | None = Field(
        None,
        min_length=1,
        description="The classes' mean service times in proportion; they are scaled to give the load. "
        "Default: equal.",
    )
    measures: tuple[str, ...] | None = Field(
        None,
        description="Any of delay, time_in_system, queue_length and number_in_system, overall or with _K for "
        "class K; utilization; delay_at_most_0. Default: each class's time_in_system, and utilization.",
    )

    def check_parameters(self) -> None:
        for key in "probabilities", "service_means":
            given = getattr(self, key)
            if given is not None and len(given) != self.class_count:
                raise ParameterError(
                    f"{key} needs one number for each of the {self.class_count} classes, not {len(given)}.",
                    key,
                )
        if self.probabilities is not None:
            require_sum_of_one(self.probabilities, "probabilities")

    @property
    def class_count(self) -> int:
        return self.classes or len(self.probabilities or self.service_means or ()) or 2

    @property
    def class_shares(self) -> Floats:
        shares = np.array(self.probabilities or [1.0] * self.class_count)
        return shares / shares.sum()

    @property
    def class_service_means(self) -> Floats:
        relative = np.array(self.service_means or [1.0] * self.class_count)
        return relative / (self.class_shares * relative).sum() * self.mean_service

    def class_delays(self) -> Floats:
        """Cobham's formula: R / ((1 - s[k-1]) (1 - s[k])), where s[k] is the load of classes 1 to k.

        R, the mean remaining service that an arrival finds, is the sum of each class's load times its mean.
        """
        means = self.class_service_means
        loads = self.arrival_rate * self.class_shares * means
        spare = 1 - np.cumsum(loads)
        return (loads @ means) / ((spare + loads) * spare)

    def mean_delay(self) -> float:
        return float(self.class_shares @ self.class_delays())

    def default_measures(self) -> tuple[str, ...]:
        return *(f"time_in_system_{index + 1}" for index in range(self.class_count)), "utilization"

    def offered(self) -> dict[str, Measure]:
        measures = super().offered()
        delays = self.class_delays()
        stays, rates = delays + self.class_service_means, self.arrival_rate * self.class_shares
        for index, (delay, stay, rate) in enumerate(zip(delays, stays, rates, strict=True)):
            measures[f"delay_{index + 1}"] = TimeSpent(delay, number_waiting(), index)
            measures[f"time_in_system_{index + 1}"] = TimeSpent(stay, IN_SYSTEM, index)
            measures[f"queue_length_{index + 1}"] = NumberIn(rate * delay, number_waiting(), index)
            measures[f"number_in_system_{index + 1}"] = NumberIn(rate * stay, IN_SYSTEM, index)
        return measures

    def stream(self, arrivals: PoissonArrivals, streams: Substreams) -> QueueStream:
        system = PriorityServer(arrivals, streams, self.class_shares, self.class_service_means)
        return QueueStream(system, self.chosen)
