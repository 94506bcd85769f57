"""Gaussian series mapped to other marginal distributions."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import log_ndtr, ndtr, ndtri

from generators.core.base import Generator, Stream
from generators.core.distributions import Distribution
from generators.core.nested import Nested, nested_identity
from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, refuse_unused
from generators.series.fractional_noise import FractionalNoise
from generators.series.linear.process import LONGEST_MEMORY
from generators.series.varma import Varma

HERMITE_TERMS = 500


@dataclass(frozen=True)
class ExponentialMargin:
    mean = variance = 1.0

    def __call__(self, normals: Floats) -> Floats:
        return -log_ndtr(-normals)

    def cdf(self, x: float) -> float:
        return -math.expm1(-x) if x > 0 else 0.0


@dataclass(frozen=True)
class LognormalMargin:
    sigma: float

    @property
    def mean(self) -> float:
        return math.exp(self.sigma**2 / 2)

    @property
    def variance(self) -> float:
        return self.mean**2 * math.expm1(self.sigma**2)

    def __call__(self, normals: Floats) -> Floats:
        return np.exp(self.sigma * normals)

    def cdf(self, x: float) -> float:
        return ndtr(math.log(x) / self.sigma) if x > 0 else 0.0


@dataclass(frozen=True)
class Pareto:
    """P(X > x) = x^-shape, from x = 1 on."""

    shape: float

    @property
    def mean(self) -> float:
        return self.shape / (self.shape - 1)

    @property
    def variance(self) -> float:
        return self.mean / ((self.shape - 1) * (self.shape - 2)) if self.shape > 2 else math.inf

    def __call__(self, normals: Floats) -> Floats:
        return np.exp(-log_ndtr(-normals) / self.shape)

    def cdf(self, x: float) -> float:
        return 1 - x**-self.shape if x > 1 else 0.0


Margin = ExponentialMargin | LognormalMargin | Pareto


@dataclass(frozen=True)
class ScaledMargin(Distribution):
    margin: Margin
    scale: float

    @property
    def variance(self) -> float:
        return self.scale**2 * self.margin.variance

    def probability(self, x: float, strict: bool) -> float:
        return self.margin.cdf(x / self.scale)

    def quantile(self, p: float) -> float:
        return self.scale * self.margin(ndtri([p])).item()


@cache
def covariance_series(margin: Margin) -> Floats | None:
    """c such that two values whose normals have the correlation r have the covariance sum of c[m] r^m.

    By Mehler's formula c[m] is the square of E(margin(Z) h_m(Z)), for the orthonormal Hermite polynomials h.
    The trapezoid rule gives these to rounding. None if the terms do not add up to the variance.
    """
    if math.isinf(margin.variance):
        return None
    points, spacing = np.linspace(-50, 50, 4001, retstep=True)
    root_density = np.exp(-(points**2) / 4) / (2 * math.pi) ** 0.25
    weighted = (margin(points) - margin.mean) * root_density * spacing
    terms = np.zeros(HERMITE_TERMS)
    previous, current = np.zeros_like(points), root_density
    for m in range(1, HERMITE_TERMS):
        previous, current = current, (points * current - math.sqrt(m - 1) * previous) / math.sqrt(m)
        terms[m] = (weighted @ current) ** 2
    return terms if math.isclose(terms.sum(), margin.variance, rel_tol=1e-9) else None


LAGS_AT_ONCE = 64


class Transformed(Generator):
    """A Gaussian series, with each coordinate mapped to an exponential, lognormal or Pareto margin.

    A value is F^-1(Phi(z)), where F is the margin's distribution and z the source's standardized value.
    """

    source: Nested = Field(
        description="A Gaussian varma or fractional_noise, as in {type: varma, ar: [0.9]}."
    )
    margin: Literal["exponential", "lognormal", "pareto"] = Field(description="Each value's distribution.")
    scale: float = Field(
        1.0,
        gt=0,
        le=1e100,
        description="The exponential's mean, the lognormal's median or the Pareto's least value.",
    )
    sigma: float | None = Field(
        None, gt=0, le=10, description="The standard deviation of a lognormal's logarithm. Default: 1."
    )
    shape: float | None = Field(
        None, gt=1, description="The Pareto's tail index; the variance is finite above 2. Default: 3."
    )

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
        return Output(model.scale * model.distribution(normals))


def _covariances(series: Floats, correlations: Floats) -> Floats:
    sizes = series * np.abs(correlations).max() ** np.arange(len(series))
    needed = np.flatnonzero(sizes > 1e-17 * series.sum()).max(initial=1)
    return np.asarray(np.polynomial.polynomial.polyval(correlations, series[: needed + 1]), np.float64)
