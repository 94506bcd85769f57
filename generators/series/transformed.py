"""Gaussian series mapped to other marginal distributions."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from generators.core.base import Generator, Stream
from generators.core.output import Floats, Output, output_of
from generators.core.parameters import ParameterError, refuse_unused, unknown_name
from generators.nested import Nested, nested_identity
from generators.series.fractional_noise import FractionalNoise
from generators.series.linear.process import LONGEST_MEMORY
from generators.series.margins import (
    ExponentialMargin,
    LognormalMargin,
    Margin,
    Pareto,
    ScaledMargin,
    ScipyMargin,
    covariance_series,
)
from generators.series.varma import Varma

LAGS_AT_ONCE = 64
NAMED_MARGINS = ("exponential", "lognormal", "pareto")


class Transformed(Generator):
    """A Gaussian series, with each coordinate mapped to another continuous distribution, the margin.

    A value is F^-1(Phi(z)), where F is the margin's distribution and z the source's standardized value.
    """

    source: Nested = Field(
        description="A Gaussian varma or fractional_noise, as in {type: varma, ar: [0.9]}."
    )
    margin: Literal["exponential", "lognormal", "pareto"] | ScipyMargin = Field(
        description="Each value's distribution. Any continuous one of scipy.stats will do too, as in "
        "{scipy: weibull_min, c: 0.5}."
    )
    scale: float = Field(
        1.0,
        gt=0,
        le=1e100,
        description="Multiplies every value, and so is the exponential's mean, the lognormal's median or "
        "the Pareto's least value.",
    )
    sigma: float | None = Field(
        None, gt=0, le=10, description="The standard deviation of a lognormal's logarithm. Default: 1."
    )
    shape: float | None = Field(
        None, gt=1, description="The Pareto's tail index; the variance is finite above 2. Default: 3."
    )

    @field_validator("margin", mode="before")
    @classmethod
    def _one_form(cls, given: Any) -> Any:
        """So that a mistake draws the complaint of the form that was meant, and not of both."""
        if isinstance(given, Mapping | ScipyMargin):
            return ScipyMargin.model_validate(given)
        if given not in NAMED_MARGINS:
            other = "For any other, write {scipy: NAME, ...}."
            raise ParameterError(f"{unknown_name('margin', given, NAMED_MARGINS)} {other}")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_unused(self, "margin", {"sigma": ["lognormal"], "shape": ["pareto"]})
        is_gaussian = isinstance(self.source, Varma) and self.source.shocks == "gaussian"
        if not is_gaussian and not isinstance(self.source, FractionalNoise):
            raise ParameterError(
                "the true mean is known only for a Gaussian source. "
                "Use varma with gaussian shocks, or fractional_noise.",
                "source",
            )
        return self

    @property
    def distribution(self) -> Margin:
        if isinstance(self.margin, ScipyMargin):
            return self.margin
        if self.margin == "exponential":
            return ExponentialMargin()
        return LognormalMargin(self.sigma or 1.0) if self.margin == "lognormal" else Pareto(self.shape or 3.0)

    @property
    def names(self) -> tuple[str, ...]:
        return self.source.names

    @property
    def true_mean(self) -> Floats:
        return np.full(len(self.names), self.scale * self.distribution.mean)

    @property
    def streams(self) -> bool:
        return self.source.streams

    @property
    def draws_stacks(self) -> bool:
        return type(self) is Transformed and self.source.draws_stacks

    @cached_property
    def long_run_covariance(self) -> Floats | None:
        """The sum of the covariances at all lags, each a power series in the source's correlation."""
        series = covariance_series(self.distribution)
        if series is None or not isinstance(self.source, Varma):
            return None
        process = self.source.process
        if process.memory >= LONGEST_MEMORY:
            return None
        correlations = process.autocorrelations()
        half = _covariances(series, next(correlations)) / 2
        for _ in range(0, 2 * process.memory, LAGS_AT_ONCE):
            half += _covariances(series, np.array(list(islice(correlations, LAGS_AT_ONCE)))).sum(axis=0)
        return self.scale**2 * (half + half.T)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.source.notes

    @property
    def draw_pattern(self) -> object:
        return self.source.draw_pattern

    def for_run(self, run: int, runs: int) -> Self:
        return self.model_copy(update={"source": self.source.for_run(run, runs)})

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"source": nested_identity(self.source)}

    def start(self, rng: np.random.Generator) -> "TransformedStream":
        assert isinstance(self.source, Varma | FractionalNoise)
        return TransformedStream(self, self.source.start(rng), self.source.deviations)

    def _distribution_of(self, measure: str) -> ScaledMargin:
        return ScaledMargin(self.distribution, self.scale)


@dataclass(frozen=True)
class TransformedStream:
    model: Transformed
    source: Stream
    deviations: Floats

    def draw(self, steps: int) -> Output:
        model = self.model
        normals = (self.source.draw(steps).sums - model.source.true_mean) / self.deviations
        return output_of(model.scale * model.distribution(normals))


def _covariances(series: Floats, correlations: Floats) -> Floats:
    sizes = series * np.abs(correlations).max() ** np.arange(len(series))
    needed = np.flatnonzero(sizes > 1e-17 * series.sum()).max(initial=1)
    return np.asarray(np.polynomial.polynomial.polyval(correlations, series[: needed + 1]), np.float64)
