"""Models that offer a choice of measures."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from generators.core.base import Generator
from generators.core.output import Floats, Output, Steps
from generators.core.parameters import ParameterError, unknown_name

# A measure's sums, and its weights unless all are 1.
MeasureColumn = tuple[NDArray[Any], NDArray[Any] | None]


class Measured(Generator):
    """A regenerative, timed model. A subclass declares the field `measures`, saying what it offers."""

    if TYPE_CHECKING:
        measures: tuple[str, ...] | None = None

    @abstractmethod
    def exact_means(self) -> Mapping[str, float]:
        """Every measure on offer, with its steady-state mean."""

    @abstractmethod
    def default_measures(self) -> tuple[str, ...]:
        """The measures when none are named."""

    def on_offer(self) -> list[str]:
        """The measures, as a message lists them."""
        return list(self._means)

    def check_parameters(self) -> None:
        """Raise ParameterError for values that do not fit together. Runs before any theory is evaluated."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_parameters()
        if not self.names:
            raise ParameterError("name at least one measure, or leave measures out.", "measures")
        for position, name in enumerate(self.names):
            if name not in self._means:
                raise ParameterError(unknown_name("measure", name, self.on_offer()), "measures", position)
            if name in self.names[:position]:
                raise ParameterError(f"measure '{name}' is named twice. Remove one.", "measures", position)
        return self

    @cached_property
    def _means(self) -> Mapping[str, float]:
        return self.exact_means()

    @property
    def names(self) -> tuple[str, ...]:
        return self.default_measures() if self.measures is None else self.measures

    @property
    def true_mean(self) -> Floats:
        return np.array([self._means[name] for name in self.names])

    @property
    def regenerates(self) -> bool:
        return True

    @property
    def timed(self) -> bool:
        return True

    def identity(self) -> dict[str, Any]:
        """Without the measures: they are views of one path."""
        return {key: value for key, value in super().identity().items() if key != "measures"}


def assemble(
    names: Sequence[str], columns: Sequence[MeasureColumn], regenerations: Steps, durations: Floats
) -> Output:
    shape = len(durations), len(columns)
    sums = np.empty(shape)
    weights = np.empty(shape) if any(weight is not None for _, weight in columns) else None
    for position, (values, weight) in enumerate(columns):
        sums[:, position] = values
        if weights is not None:
            weights[:, position] = 1.0 if weight is None else weight
    return Output(sums, weights, regenerations, names, durations=durations)
