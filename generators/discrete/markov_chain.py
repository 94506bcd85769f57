"""A finite Markov chain with values by state."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from generators.core.base import WithStart
from generators.core.distributions import Discrete
from generators.core.output import Floats, Output, Steps, default_names
from generators.core.parameters import Matrix, ParameterError, dimension_of, is_list, is_real, matrix
from generators.core.text import with_files_read
from generators.support.compiled import compiled

SHORTHANDS = {"diagonal", "decay"}


class MarkovChain(WithStart):
    """A Markov chain on the states 0, 1, 2 and so on, each of which has a value of every measure.

    A step is a visit to a state. A cycle starts at each visit to the regeneration state.
    """

    transition: Matrix = Field(
        min_length=1,
        description="Entry [i, j] is the chance of moving from state i to state j. Rows, or {file: a.csv}.",
    )
    values: Matrix | dict[str, tuple[float, ...]] | None = Field(
        None,
        description="A number for each state; a row for each state, with a column for each measure; or "
        "{NAME: [a number for each state], ...}. Default: the state's number, counted from 0.",
    )
    initial: NonNegativeInt | Literal["steady"] = Field(
        "steady", alias="start", description="The first state, or a draw from the stationary distribution."
    )
    regeneration_state: NonNegativeInt | None = Field(
        None, description="The state at which cycles start. Default: the likeliest."
    )

    @model_validator(mode="before")
    @classmethod
    def _write_out(cls, given: dict[str, Any]) -> dict[str, Any]:
        given = with_files_read(given)
        if "transition" not in given:
            return given
        values, states = given.get("values"), dimension_of(None, [given["transition"]])
        if is_list(values):
            values = [[value] if is_real(value) else value for value in values]
        elif not isinstance(values, Mapping) or (len(values) == 1 and set(values) < SHORTHANDS):
            values = matrix(values, states, "values")
        return given | {"transition": matrix(given["transition"], states, "transition"), "values": values}

    @model_validator(mode="after")
    def _check(self) -> Self:
        states = len(self.transition)
        for state, row in enumerate(self.transition):
            if len(row) != states or min(row) < 0 or abs(sum(row) - 1) > 1e-6:
                raise ParameterError(
                    f"each row of transition needs {states} chances of 0 or more that sum to 1. "
                    f"That of state {state} has {len(row)}, from {min(row, default=0):g} up, "
                    f"that sum to {sum(row):.7g}.",
                    "transition",
                    state,
                )
        if not self._recurrent.any():
            raise ParameterError(
                "no state can be reached from all the others, so the mean depends on where the chain starts. "
                "Give it a way between its separate parts.",
                "transition",
            )
        self._check_values(states)
        for key, chosen in ("start", self.initial), ("regeneration_state", self.regeneration_state):
            if isinstance(chosen, int) and chosen >= states:
                raise ParameterError(f"the states are numbered from 0 to {states - 1}. Choose one.", key)
        if not self._recurrent[self.cycle_state]:
            raise ParameterError(
                f"the chain leaves state {self.cycle_state} for good. Choose one that it returns to.",
                "regeneration_state",
            )
        return self

    def _check_values(self, states: int) -> None:
        if isinstance(self.values, dict):
            fits = set(map(len, self.values.values())) == {states}
        else:
            rows = ((0,),) * states if self.values is None else self.values
            fits = len(rows) == states and all(len(row) == len(rows[0]) > 0 for row in rows)
        if not fits:
            raise ParameterError(
                f"values needs a number for each of the {states} states and each measure. Give a row for "
                "each state, or {NAME: [...]} for each measure.",
                "values",
            )

    def __hash__(self) -> int:
        return hash(self.transition)

    @cached_property
    def chances(self) -> Floats:
        given = np.array(self.transition)
        return given / given.sum(axis=1, keepdims=True)

    @cached_property
    def table(self) -> Floats:
        """The values, as states x measures."""
        if isinstance(self.values, dict):
            return np.column_stack(list(self.values.values()))
        return (
            np.arange(float(len(self.transition)))[:, None] if self.values is None else np.array(self.values)
        )

    @cached_property
    def stationary(self) -> Floats:
        """By Grassmann, Taksar and Heyman's elimination, which never subtracts and so keeps tiny chances."""
        chances = self.chances[np.ix_(self._recurrent, self._recurrent)]
        for last in range(len(chances) - 1, 0, -1):
            chances[:last, last] /= chances[last, :last].sum()
            chances[:last, :last] += np.outer(chances[:last, last], chances[last, :last])
        visits = np.ones(len(chances))
        for state in range(1, len(chances)):
            visits[state] = visits[:state] @ chances[:state, state]
        distribution = np.zeros(len(self.transition))
        distribution[self._recurrent] = visits / visits.sum()
        return distribution

    @cached_property
    def _recurrent(self) -> np.ndarray:
        """Whether each state can be reached from every state."""
        reaches = np.eye(len(self.chances)) + (self.chances > 0)
        for _ in range(len(reaches).bit_length()):
            reaches = np.sign(reaches @ reaches)
        return np.asarray(reaches.all(axis=0))

    @property
    def cycle_state(self) -> int:
        if self.regeneration_state is not None:
            return self.regeneration_state
        return int(self.stationary.round(12).argmax())  # rounding must not break a tie

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.values) if isinstance(self.values, dict) else default_names(self.table.shape[1])

    @property
    def true_mean(self) -> Floats:
        return self.stationary @ self.table

    @property
    def regenerates(self) -> bool:
        return True

    @cached_property
    def long_run_covariance(self) -> Floats:
        """E(f h') + E(h f') - E(f f'), where f is the centred values and h solves (I - P) h = f, E(h) = 0."""
        centred = self.table - self.true_mean
        solution = np.linalg.solve(np.eye(len(centred)) - self.chances + self.stationary, centred)
        half = (self.stationary * centred.T) @ (solution - centred / 2)
        return half + half.T

    @property
    def draw_pattern(self) -> object:
        return "each step takes one uniform"

    def identity(self) -> dict[str, Any]:
        """Without the values and the cycles: they are views of one path."""
        return {key: value for key, value in super().identity().items() if key in ("transition", "start")}

    def start(self, rng: np.random.Generator) -> "ChainStream":
        return ChainStream(self, rng)

    def _distribution_of(self, measure: str) -> Discrete:
        return Discrete(self.table[:, self.names.index(measure)], self.stationary)


class ChainStream:
    def __init__(self, model: MarkovChain, rng: np.random.Generator) -> None:
        self._model = model
        self._rng = rng
        self._limits = _limits(model.chances)
        steady = int(_limits(model.stationary).searchsorted(rng.random(), side="right"))
        self._state = steady if model.initial == "steady" else model.initial

    def draw(self, steps: int) -> Output:
        model = self._model
        states, self._state = _walk(self._limits, self._state, self._rng.random(steps))
        regenerations = np.flatnonzero(states == model.cycle_state)
        return Output(model.table.take(states, axis=0), None, regenerations, model.names)


def _limits(chances: Floats) -> Floats:
    """Cumulative chances that end at exactly 1, so that no uniform draw picks an impossible state."""
    totals = chances.cumsum(axis=-1)
    return totals / totals[..., -1:]


@compiled
def _walk(limits: Floats, state: int, uniforms: Floats) -> tuple[Steps, int]:
    """The states visited from `state` on, and the next one."""
    states = np.empty(len(uniforms), np.int64)
    for step, uniform in enumerate(uniforms):
        states[step] = state
        state = np.searchsorted(limits[state], uniform, side="right")
    return states, state
