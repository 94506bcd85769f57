"""Marginal distributions. Each is a map from standard normal values, with its mean, variance and cdf."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator
from scipy.special import log_ndtr, ndtr, ndtri

from generators.core.distributions import Distribution
from generators.core.output import Floats
from generators.core.parameters import ParameterError, Parameters, is_real, known, nearest_name

HERMITE_TERMS = 500
FARTHEST = 37.0  # beyond this many standard deviations a tail's probability underflows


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


class ScipyMargin(Parameters):
    """A continuous distribution of scipy.stats. The other keys are its shapes, loc and scale."""

    model_config = ConfigDict(extra="allow")

    scipy: str = Field(description="The distribution's name, such as weibull_min.")

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        from scipy import stats

        if not isinstance(given, Mapping):
            return given
        if "scipy" not in given:
            raise ParameterError("name the distribution, as in {scipy: weibull_min, c: 0.5}.")
        name, numbers = given["scipy"], {key: value for key, value in given.items() if key != "scipy"}
        offered = [each for each, kind in vars(stats).items() if isinstance(kind, stats.rv_continuous)]
        if name not in offered:
            nearest = nearest_name(str(name), offered)
            cure = f"Did you mean '{nearest}'?" if nearest else "Name one, such as gamma or weibull_min."
            raise ParameterError(f"scipy.stats has no continuous distribution '{name}'. {cure}", "scipy")
        shapes = getattr(stats, name).shapes
        shapes = shapes.replace(",", " ").split() if shapes else []
        for key, value in numbers.items():
            known(f"{name} parameter", key, [*shapes, "loc", "scale"], key)
            if not is_real(value) or not math.isfinite(value):
                raise ParameterError(f"should be a number, but is {value!r}.", key)
        if missing := [shape for shape in shapes if shape not in numbers]:
            raise ParameterError(f"{name} needs {' and '.join(missing)}. Add that beside its name.")
        return given

    @model_validator(mode="after")
    def _check_mean(self) -> Self:
        if np.isnan(self._frozen().support()).any():
            raise ParameterError(
                f"these parameters are outside {self.scipy}'s range. See scipy.stats.{self.scipy}."
            )
        if not math.isfinite(self.mean):
            raise ParameterError(
                f"SciPy finds no finite mean for this {self.scipy}, so there is no truth to cover. "
                "Choose a lighter tail."
            )
        return self

    def __str__(self) -> str:
        return f"SciPy's {self.scipy}"

    @property
    def mean(self) -> float:
        return _moment(self._frozen(), 1)

    @property
    def variance(self) -> float:
        return _moment(self._frozen(), 2)

    def __call__(self, normals: Floats) -> Floats:
        """Each tail is read from its own end, where probabilities keep their digits."""
        tails, upper = ndtr(-np.abs(normals).clip(max=FARTHEST)), normals > 0
        values = np.empty_like(tails)
        values[upper], values[~upper] = self._frozen().isf(tails[upper]), self._frozen().ppf(tails[~upper])
        return values

    def cdf(self, x: float) -> float:
        return self._frozen().cdf(x)

    def _frozen(self) -> Any:
        return _frozen(self.scipy, **self.model_extra or {})


@cache
def _frozen(name: str, **numbers: float) -> Any:
    from scipy import stats

    return getattr(stats, name)(**numbers)


@cache
def _moment(frozen: Any, order: int) -> float:
    """The mean or the variance. Infinite if SciPy has to integrate and does not trust its own result.

    Some of its formulas, such as invweibull's, give a number where the moment does not exist. That shows in
    a tail whose quantile grows by 10^(1 / order) or more as its probability falls tenfold.
    """
    from scipy.integrate import IntegrationWarning

    with warnings.catch_warnings(action="error", category=IntegrationWarning), np.errstate(all="ignore"):
        try:
            value = float(frozen.mean() if order == 1 else frozen.var())
        except IntegrationWarning:
            return math.inf
    with warnings.catch_warnings(action="ignore"):
        near, far = np.abs([tail([1e-10, 1e-11]) - frozen.median() for tail in (frozen.ppf, frozen.isf)]).T
    too_heavy = np.isfinite(far) & (near > 0) & (far**order > 9.999 * near**order)
    return math.inf if math.isnan(value) or too_heavy.any() else value


Margin = ExponentialMargin | LognormalMargin | Pareto | ScipyMargin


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
    # SciPy's quantile functions may fail far out in a tail. The sum below shows whether that part matters.
    in_range = np.abs(points) <= (8 if isinstance(margin, ScipyMargin) else 50)
    weighted = np.zeros_like(points)
    weighted[in_range] = (margin(points[in_range]) - margin.mean) * root_density[in_range] * spacing
    terms = np.zeros(HERMITE_TERMS)
    previous, current = np.zeros_like(points), root_density
    for m in range(1, HERMITE_TERMS):
        previous, current = current, (points * current - math.sqrt(m - 1) * previous) / math.sqrt(m)
        terms[m] = (weighted @ current) ** 2
    return (
        terms
        if math.isclose(terms.sum(), margin.variance, rel_tol=1e-9 if in_range.all() else 1e-6)
        else None
    )
