"""A VARMA process, its exact moments, and the first row of a run that does not start in steady state."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from generators.core.base import Stream
from generators.core.output import Floats, Output, output_of
from generators.core.parameters import (
    Matrix,
    ParameterError,
    Parameters,
    is_list,
    matrix,
    unknown_name,
    vector,
)
from generators.series.linear.matrices import coordinates, split_covariance, square

FORGOTTEN = 1e-6
LONGEST_MEMORY = 2**17


@dataclass(frozen=True, eq=False)
class Process:
    """x(t) = mean + scale y(t), where y(t) = sum ar[i] y(t-1-i) + e(t) + sum ma[j] e(t-1-j).

    The shocks e have unit variances and the given correlation, so the algebra is free of units.
    The state is y(t), ..., y(t-p+1), e(t), ..., e(t-q+1), as in statsmodels' VARMAX, with p at least 1.
    """

    ar: Floats
    ma: Floats
    correlation: Floats
    scale: Floats
    mean: Floats
    notes: tuple[str, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.mean)

    @cached_property
    def shock_factor(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.correlation), np.float64)

    @cached_property
    def transition(self) -> Floats:
        """T in state(t) = T state(t-1) + R e(t)."""
        d, p = self.dimension, len(self.ar)
        matrix = np.eye(d * (p + len(self.ma)), k=-d)
        matrix[:d] = np.hstack([*self.ar, *self.ma])
        matrix[p * d : (p + 1) * d] = 0
        return matrix

    @cached_property
    def spectral_radius(self) -> float:
        size = self.dimension * len(self.ar)
        return float(np.abs(np.linalg.eigvals(self.transition[:size, :size])).max())

    @cached_property
    def state_covariance(self) -> Floats:
        """The stationary covariance, the sum of T^k R C R' T'^k, by Smith's doubling.

        Unlike a linear solve, this stays accurate when the coordinates differ greatly in size.
        """
        takes_shock = np.isin(np.arange(len(self.ar) + len(self.ma)), (0, len(self.ar)))
        covariance = np.kron(np.outer(takes_shock, takes_shock), self.correlation).astype(np.float64)
        power = self.transition
        for _ in range(64):
            covariance, power = covariance + power @ covariance @ power.T, power @ power
            if not power.any():
                break
        return covariance

    @cached_property
    def state_factor(self) -> Floats:
        """F with F F' = state_covariance, which may be singular and so have no Cholesky factor."""
        deviations = np.sqrt(self.state_covariance.diagonal())[:, None]
        values, vectors = np.linalg.eigh(self.state_covariance / deviations / deviations.T)
        return deviations * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T

    @cached_property
    def memory(self) -> int:
        """A number of steps after which the state has all but forgotten its start."""
        steps, power = 1, self.transition
        while np.abs(power).max() > FORGOTTEN and steps < LONGEST_MEMORY:
            steps, power = 2 * steps, power @ power
        return steps

    @cached_property
    def long_run_factor(self) -> Floats:
        """The total effect on x of each unit draw: (I - sum ar)^-1 (I + sum ma) times the shocks' factor."""
        identity = np.eye(self.dimension)
        gain = np.linalg.solve(identity - self.ar.sum(axis=0), identity + self.ma.sum(axis=0))
        return self.scale[:, None] * gain @ self.shock_factor

    def resting_at(self, row: Floats) -> Floats:
        """The state in which every past value is `row`, in the units of x, and every past shock is 0."""
        values = np.tile((row - self.mean) / self.scale, len(self.ar))
        return np.concatenate([values, np.zeros((*row.shape[:-1], len(self.ma) * self.dimension))], axis=-1)

    def autocorrelations(self) -> Iterator[Floats]:
        """The matrices corr(x(t + k), x(t)) for k = 0, 1, 2 and so on without end."""
        d = self.dimension
        deviations = np.sqrt(self.state_covariance.diagonal()[:d])
        covariance = self.state_covariance[:, :d] / deviations
        while True:
            yield covariance[:d] / deviations[:, None]
            covariance = self.transition @ covariance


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
        return mean + scale * (np.linalg.cholesky(correlation) @ normals[..., None])[..., 0]
    if isinstance(start, Spread):
        first, _ = (coordinates(end, d, "start", "spread", index) for index, end in enumerate(start.spread))
        return np.broadcast_to(first, normals.shape)
    return np.broadcast_to(coordinates(start, d, "start"), normals.shape)


class FromFirstRow:
    def __init__(self, row: Floats, rest: Stream) -> None:
        self._row: Floats | None = row
        self._rest = rest

    def draw(self, steps: int) -> Output:
        if self._row is None or steps == 0:
            return self._rest.draw(steps)
        row, self._row = self._row, None
        return output_of(np.concatenate([row[..., None, :], self._rest.draw(steps - 1).sums], axis=-2))
