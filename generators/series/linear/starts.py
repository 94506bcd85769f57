"""The first row of a VARMA run that does not start in steady state."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from generators.core.base import Stream
from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, Parameters, unknown_name
from generators.core.shorthands import Matrix, is_list, matrix, vector
from generators.series.linear.matrices import coordinates, split_covariance, square

Vector = tuple[float, ...]
CHOICE = "Give steady, a vector, {normal: C} or {spread: [first, last]}."


class Normal(Parameters):
    normal: Matrix


class Spread(Parameters):
    spread: tuple[Vector, Vector]


Start = Literal["steady"] | Vector | Normal | Spread


def parts_of(start: Any) -> list[Any]:
    """The vectors and matrices in a start as it was given."""
    if not isinstance(start, Mapping):
        return [start]
    return list(start["spread"]) if is_list(start.get("spread")) else [start.get("normal")]


def written_out(start: Any, dimension: int | None) -> Any:
    if start is None or isinstance(start, str):
        if start not in (None, "steady"):
            raise ParameterError(f"'{start}' is no start. {CHOICE}", "start")
        return "steady"
    if not isinstance(start, Mapping):
        return vector(start, dimension)
    for key in start:
        if key not in ("normal", "spread"):
            raise ParameterError(unknown_name("key", key, ("normal", "spread")), "start", key)
    if len(start) != 1:
        raise ParameterError(f"a run has one start. {CHOICE}", "start")
    if "normal" in start:
        return {"normal": matrix(start["normal"], dimension, "start", "normal")}
    if len(parts_of(start)) != 2:
        raise ParameterError("should be [first, last]: two vectors, or two numbers.", "start", "spread")
    return {"spread": [vector(end, dimension) for end in start["spread"]]}


def first_row(start: Vector | Normal | Spread, mean: Floats, normals: Floats) -> Floats:
    """A run that is not told its place among others starts at the first end of a spread."""
    d = len(mean)
    if isinstance(start, Normal):
        scale, correlation = split_covariance(square(start.normal, d, "start", "normal"), "start")
        return mean + scale * (np.linalg.cholesky(correlation) @ normals)
    if isinstance(start, Spread):
        first, _ = (coordinates(end, d, "start", "spread", index) for index, end in enumerate(start.spread))
        return first
    return coordinates(start, d, "start")


class FromFirstRow:
    def __init__(self, row: Floats, rest: Stream) -> None:
        self._row: Floats | None = row
        self._rest = rest

    def draw(self, steps: int) -> Output:
        if self._row is None or steps == 0:
            return self._rest.draw(steps)
        row, self._row = self._row, None
        return Output(np.vstack([row, self._rest.draw(steps - 1).sums]))
