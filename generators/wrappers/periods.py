"""Another generator's output, totalled over fixed periods of simulated time."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from generators.core.base import Generator, Stream
from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError
from generators.nested import Nested, nested_identity

# Blocks of one size make the order of additions, and so the path, independent of the pieces asked for.
BLOCK_STEPS = 4096


class Periods(Generator):
    """Fixed periods of simulated time, each holding the totals of a source's steps that start in it."""

    length: float = Field(gt=0, description="The length of a period, in the source's time.")
    source: Nested = Field(description="A generator with a clock, such as {type: mm1, load: 0.5}.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.source.timed and self.source.streams):
            raise ParameterError(
                f"{nested_identity(self.source)['type']} has no running clock to cut into periods. "
                "Use a queue, inventory or arrivals.",
                "source",
            )
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return self.source.names

    @property
    def true_mean(self) -> Floats:
        return self.source.true_mean

    @property
    def timed(self) -> bool:
        return True

    @property
    def notes(self) -> tuple[str, ...]:
        return self.source.notes

    @property
    def long_run_covariance(self) -> Floats | None:
        """The source's, over the number of its steps in a period."""
        covariance = self.source.long_run_covariance
        return None if covariance is None else covariance * self.source.mean_duration / self.length

    @property
    def mean_duration(self) -> float:
        return self.length

    @property
    def events_per_step(self) -> float:
        return max(self.source.events_per_step * self.length / self.source.mean_duration, 1.0)

    def identity(self) -> dict[str, Any]:
        return {"length": self.length, "source": nested_identity(self.source)}

    def start(self, rng: np.random.Generator) -> "PeriodsStream":
        return PeriodsStream(self.source.start(rng), self.length, self.names)


class PeriodsStream:
    """Holds one block of the source at a time, however long or short the periods are."""

    def __init__(self, source: Stream, length: float, names: tuple[str, ...]) -> None:
        self._source = source
        self._length = length
        self._names = names
        self._clock = 0.0
        self._next_period = 0
        self._read_block()

    def draw(self, steps: int) -> Output:
        first, self._next_period = self._next_period, self._next_period + steps
        sums, weights = np.zeros((2, steps, len(self._names)))
        while True:
            low, high = self._periods.searchsorted([first, self._next_period])
            rows = (self._periods[low:high] - first).astype(np.int64)
            sums[rows] += self._totals.sums[low:high]
            weights[rows] += self._totals.full_weights()[low:high]
            if high < len(self._periods):
                return Output(sums, weights, names=self._names, durations=np.full(steps, self._length))
            self._read_block()

    def _read_block(self) -> None:
        """The periods in which the block's steps start, and its totals in each."""
        block = self._source.draw(BLOCK_STEPS)
        assert block.durations is not None
        times = np.cumsum(np.append(self._clock, block.durations))
        self._clock = times[-1]
        periods = np.floor(times[:-1] / self._length)
        firsts = np.flatnonzero(np.diff(periods, prepend=-1))
        self._periods, self._totals = periods[firsts], block.grouped(np.append(firsts, BLOCK_STEPS))
