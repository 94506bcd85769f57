"""Distributions as increasing functions of a standard normal Z, at a scale of 1."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import log_ndtr

from generators.core.output import Floats

HERMITE_TERMS = 500


@dataclass(frozen=True)
class ExponentialMargin:
    mean = variance = 1.0

    def __call__(self, normals: Floats) -> Floats:
        return -log_ndtr(-normals)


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


Margin = ExponentialMargin | LognormalMargin | Pareto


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
