"""What a generator is: parameters, an exact true mean, and a stream of output."""

from abc import abstractmethod
from typing import Any, Protocol

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import Parameters

PIECE_STEPS = 65_536


class Stream(Protocol):
    """One run in progress."""

    def draw(self, steps: int) -> Output:
        """The next `steps` steps. The path does not depend on how it is cut into draws."""


class Generator(Parameters):
    """A model. Its fields are its parameters in a design file; `harness list` prints their descriptions."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The measures."""

    @property
    @abstractmethod
    def true_mean(self) -> Floats:
        """Each measure's steady-state mean, from theory."""

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Stream:
        """A new run that takes all its randomness from `rng`."""

    @property
    def regenerates(self) -> bool:
        """Whether the output carries regenerations."""
        return False

    @property
    def timed(self) -> bool:
        """Whether the output carries durations."""
        return False

    @property
    def streams(self) -> bool:
        """Whether a run may be drawn in more than one piece."""
        return True

    @property
    def long_run_covariance(self) -> Floats | None:
        """The limit of n times the covariance of the estimate from n steps, where theory gives it."""
        return None

    @property
    def theory(self) -> dict[str, float]:
        """Further exact values, which a study's claims may refer to by name."""
        return {}

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the results must know, such as a repair of the given parameters."""
        return ()

    @property
    def draw_pattern(self) -> object:
        """Equal for two models that spend the same random numbers on the same step, and so can share them."""
        return type(self), self.identity()

    def identity(self) -> dict[str, Any]:
        """The parameters that key the random numbers.

        Defaults are left out, so that a parameter added to a model leaves existing designs' paths alone.
        """
        return self.model_dump(mode="json", exclude_defaults=True)

    def simulate(
        self, steps: int, rng: np.random.Generator | int | None = None, *, warmup: int = 0
    ) -> Output:
        """One run of `steps` steps, after `warmup` discarded ones."""
        stream = self.start(np.random.default_rng(rng))
        if not self.streams:
            return stream.draw(warmup + steps)[warmup:]
        discard(stream, warmup)
        return stream.draw(steps)


def discard(stream: Stream, steps: int) -> None:
    """Advance a run without holding the skipped steps in memory."""
    for done in range(0, steps, PIECE_STEPS):
        stream.draw(min(PIECE_STEPS, steps - done))
