"""Two generators side by side, for comparing systems."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from generators.core.base import Generator, Stream
from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, known
from generators.core.randomness import Substreams
from generators.nested import Nested, nested_identity
from generators.series.varma import Varma


class TwoSystems(Generator):
    """Two systems with the same measures, run step for step, independently or on common random numbers.

    A cycle starts where both start one. The clock, if both have one, is the first system's.
    """

    first: Nested = Field(description="A generator, such as {type: mm1, load: 0.8}.")
    second: Nested = Field(description="A generator with the same measures.")
    common_random_numbers: bool = Field(
        False, description="Whether both get the same random numbers, such as arrival and service times."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.first.names != self.second.names:
            raise ParameterError(
                f"both systems need the same measures in the same order, but first has "
                f"{', '.join(self.first.names)} and second has {', '.join(self.second.names)}.",
                "second",
            )
        if self.common_random_numbers and self.first.draw_pattern != self.second.draw_pattern:
            raise ParameterError(
                "these two systems use random numbers at different rates, so sharing them would tie steps "
                "that lie ever further apart, which no estimator allows for. Run them independently.",
                "common_random_numbers",
            )
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{label}.{name}" for label, system in self._systems() for name in system.names)

    @property
    def true_mean(self) -> Floats:
        return np.concatenate([self.first.true_mean, self.second.true_mean])

    @property
    def regenerates(self) -> bool:
        return self.first.regenerates and self.second.regenerates

    @property
    def timed(self) -> bool:
        return self.first.timed and self.second.timed

    @property
    def streams(self) -> bool:
        return self.first.streams and self.second.streams

    @property
    def long_run_covariance(self) -> Floats | None:
        """Known for independent systems, and for VARMA processes that share their shocks."""
        if self.common_random_numbers:
            if not (isinstance(self.first, Varma) and isinstance(self.second, Varma)):
                return None
            factor = np.vstack([self.first.process.long_run_factor, self.second.process.long_run_factor])
            return factor @ factor.T
        first, second = self.first.long_run_covariance, self.second.long_run_covariance
        if first is None or second is None:
            return None
        return np.block([[first, np.zeros_like(first)], [np.zeros_like(first), second]])

    @property
    def theory(self) -> dict[str, float]:
        return {
            f"{label}.{name}": value
            for label, system in self._systems()
            for name, value in system.theory.items()
        }

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(f"{label}: {note}" for label, system in self._systems() for note in system.notes)

    @property
    def mean_duration(self) -> float:
        return self.first.mean_duration

    @property
    def events_per_step(self) -> float:
        return self.first.events_per_step + self.second.events_per_step

    def for_run(self, run: int, runs: int) -> Self:
        return self.model_copy(update={label: system.for_run(run, runs) for label, system in self._systems()})

    def identity(self) -> dict[str, Any]:
        return super().identity() | {label: nested_identity(system) for label, system in self._systems()}

    def start(self, rng: np.random.Generator) -> "PairedStream":
        streams = Substreams(rng)
        second_rng = streams("first" if self.common_random_numbers else "second")
        return PairedStream(self.first.start(streams("first")), self.second.start(second_rng), self.names)

    def exact_quantile(self, measure: str, p: float) -> float | None:
        system, name = self._owner(measure)
        return system.exact_quantile(name, p)

    def exact_probability(self, measure: str, x: float, strict: bool = False) -> float | None:
        system, name = self._owner(measure)
        return system.exact_probability(name, x, strict)

    def exact_variance(self, measure: str) -> float | None:
        system, name = self._owner(measure)
        return system.exact_variance(name)

    def _owner(self, measure: str) -> tuple[Generator, str]:
        label, name = known("measure", measure, self.names).split(".", 1)
        return getattr(self, label), name

    def _systems(self) -> list[tuple[str, Generator]]:
        return [("first", self.first), ("second", self.second)]


@dataclass(frozen=True)
class PairedStream:
    first: Stream
    second: Stream
    names: tuple[str, ...]

    def draw(self, steps: int) -> Output:
        first, second = self.first.draw(steps), self.second.draw(steps)
        weights = regenerations = None
        if first.weights is not None or second.weights is not None:
            weights = np.hstack([first.full_weights(), second.full_weights()])
        if first.regenerations is not None and second.regenerations is not None:
            shared = np.isin(first.regenerations, second.regenerations, kind="table")
            regenerations = first.regenerations[shared]
        durations = None if second.durations is None else first.durations
        return Output(
            np.hstack([first.sums, second.sums]), weights, regenerations, self.names, durations=durations
        )
