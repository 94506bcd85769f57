"""What a generator is: parameters, an exact true mean, a stream of output, and any choice of measures."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from generators.core.distributions import Distribution
from generators.core.output import Floats, Output, Steps
from generators.core.parameters import ParameterError, Parameters, known, unknown_name

PIECE_STEPS = 65_536


class Stream(Protocol):
    """One run in progress."""

    def draw(self, steps: int) -> Output:
        """The next `steps` steps. The path does not depend on how it is cut into draws."""


class Generator(Parameters):
    """A model whose steady-state means are known. `generators.create` makes the built-in ones.

    A subclass gives `names`, `true_mean` and `start`. Its fields are its parameters in a design file.

    Examples
    --------
    >>> model = generators.create("varma", ar=[0.5], mean=[3])
    >>> model.names, model.true_mean.tolist(), model.long_run_covariance.tolist()
    (('x1',), [3.0], [[4.0]])
    """

    def __eq__(self, other: object) -> bool:
        """By the parameters alone. Pydantic's own test would stumble over cached arrays."""
        fields = type(self).model_fields
        return type(other) is type(self) and all(getattr(self, key) == getattr(other, key) for key in fields)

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
        """Begin a run, to be drawn in pieces.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of all the run's randomness.

        Returns
        -------
        Stream
            Its `draw(steps)` gives the next steps as an Output.

        Examples
        --------
        >>> import numpy as np
        >>> stream = generators.create("inventory").start(np.random.default_rng(1))
        >>> len(stream.draw(100)), len(stream.draw(50))
        (100, 50)
        """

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
    def draws_stacks(self) -> bool:
        # Whether `start` also takes `seeded_states`, to draw a Stack. A user's subclass must not inherit it.
        return False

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
    def mean_duration(self) -> float:
        """The simulated time that a step spans on average, if the output carries durations."""
        return 1.0

    @property
    def events_per_step(self) -> float:
        """About how many events one step takes, so that a run which could never end can be refused."""
        return 1.0

    @property
    def draw_pattern(self) -> object:
        """Equal for two models that spend the same random numbers on the same step, and so can share them."""
        return type(self), self.identity()

    def exact_quantile(self, measure: str, p: float) -> float | None:
        """The least x with P(value <= x) >= p in steady state, or None where theory does not give it.

        A value is a step's sum over its weight, and it counts in proportion to that weight.

        Parameters
        ----------
        measure : str
            One of `names`.
        p : float
            Between 0 and 1.

        Returns
        -------
        float or None

        Examples
        --------
        >>> round(generators.create("mm1", load=0.8).exact_quantile("delay", 0.9), 3)
        8.318
        """
        if not 0 < p < 1:
            raise ParameterError(f"a quantile's level lies between 0 and 1, as in 0.9, but is {p:g}.")
        return _number(self._distribution_of(known("measure", measure, self.names)).quantile(p))

    def exact_probability(self, measure: str, x: float, strict: bool = False) -> float | None:
        """P(value <= x) in steady state, or None where theory does not give it.

        Parameters
        ----------
        measure : str
            One of `names`.
        x : float
            The limit.
        strict : bool
            Whether to give P(value < x) instead.

        Returns
        -------
        float or None

        Examples
        --------
        >>> model = generators.create("mm1", load=0.75)
        >>> model.exact_probability("delay", 0), model.exact_probability("delay", 0, strict=True)
        (0.25, 0.0)
        """
        return _number(self._distribution_of(known("measure", measure, self.names)).probability(x, strict))

    def exact_variance(self, measure: str) -> float | None:
        """The variance of one step's value in steady state, or None where theory gives no finite one.

        Parameters
        ----------
        measure : str
            One of `names`.

        Returns
        -------
        float or None

        Examples
        --------
        >>> generators.create("mm1", load=0.5).exact_variance("delay")
        0.75
        """
        return _number(self._distribution_of(known("measure", measure, self.names)).variance)

    def _distribution_of(self, measure: str) -> Distribution:
        return Distribution()

    def for_run(self, run: int, runs: int) -> Self:
        """The model for one of several independent runs, counted from 0. Only its start may differ.

        Parameters
        ----------
        run, runs : int
            The run's number, and how many there are.

        Returns
        -------
        Generator

        Examples
        --------
        >>> model = generators.create("varma", ar=[0.5], start={"spread": [-4, 4]})
        >>> [model.for_run(run, 3).simulate(1).sums.item() for run in range(3)]
        [-4.0, 0.0, 4.0]
        """
        return self

    def identity(self) -> dict[str, Any]:
        """The parameters that decide which random numbers a design gives this model.

        Defaults are left out, so that a parameter added to a model leaves existing designs' paths alone.

        Returns
        -------
        dict

        Examples
        --------
        >>> generators.create("mm1", load=0.8, arrival_rate=1).identity()
        {'load': 0.8}
        """
        return self.model_dump(mode="json", exclude_defaults=True)

    def simulate(
        self, steps: int, rng: np.random.Generator | int | None = None, *, warmup: int = 0
    ) -> Output:
        """Simulate one run.

        Parameters
        ----------
        steps : int
            The number of steps to keep.
        rng : numpy.random.Generator, int or None
            The source of randomness, or a seed for it.
        warmup : int
            The number of steps to simulate and discard first.

        Returns
        -------
        Output

        Examples
        --------
        >>> generators.create("mm1", load=0.8).simulate(1000, rng=1, warmup=200).sums.shape
        (1000, 3)
        """
        stream = self.start(np.random.default_rng(rng))
        if not self.streams:
            return stream.draw(warmup + steps)[warmup:]
        discard(stream, warmup)
        return stream.draw(steps)


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None


class WithStart(Generator):
    """A model with the parameter `start`. A method has that name, so the field has it as an alias."""

    def model_dump(self, **options: Any) -> dict[str, Any]:
        return super().model_dump(**{"by_alias": True, **options})


def discard(stream: Stream, steps: int) -> None:
    """Advance a run without holding the skipped steps in memory."""
    for done in range(0, steps, PIECE_STEPS):
        stream.draw(min(PIECE_STEPS, steps - done))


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
