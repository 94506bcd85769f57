"""What a stop means by a region's precision. A design chooses one of these by name, as its stop's `rule`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import chdtri

from generators.core.output import Floats, Output
from harness.components.series import dependence, standardize
from harness.numerics.linear import cholesky
from harness.regions.critical import Shape
from harness.regions.estimate import Estimate, Result
from harness.regions.region import SINGULAR_TOLERANCE, Region
from harness.targets.target import Target


@dataclass(frozen=True, eq=False)
class Criterion(ABC):
    """A measure of precision. A stop is due once it is at most the `precision` that was asked for."""

    # The box whose intervals it judges. None if it judges the whole region, and so reads every step.
    shape: ClassVar[Shape | None] = None
    needs_covariance: ClassVar[bool] = False  # limits alone will not do
    has_units: ClassVar[bool] = True  # so that `absolute` has a meaning

    target: Target
    confidence: float
    absolute: bool
    region_of: Callable[[Result, Shape | None], Region]  # in that shape, or in the one to report

    @abstractmethod
    def precision(self, result: Result, output: Output) -> float:
        """The finest precision that this result of these steps has reached."""


class Bonferroni(Criterion):
    """The least e for which every limit of the Bonferroni box lies within e |estimate| of the estimate."""

    shape: ClassVar[Shape] = "bonferroni"

    def precision(self, result: Result, output: Output) -> float:
        return precision_of(self.region_of(result, self.shape), self.absolute)


class RoyBose(Bonferroni):
    """The same for the Roy-Bose box."""

    shape = "roy_bose"
    needs_covariance = True


class Volume(Criterion):
    """The least e with volume^(1/d) / det(S)^(1 / 2d) + 1 / n <= e, for n steps of the sample covariance S.

    Vats, Flegal and Jones, "Multivariate output analysis for Markov chain Monte Carlo", for data in units of
    their spread. In any others their 1 / n would be a length. If `absolute`, it is volume^(1/d) alone.
    """

    def precision(self, result: Result, output: Output) -> float:
        region = self.region_of(result, None)
        log_size = region.log_volume / len(region.names)
        if self.absolute:
            return math.exp(log_size)
        return math.exp(log_size - log_step_spread(self.target, output)) + 1 / len(output)


class EffectiveSampleSize(Criterion):
    """The least e with n (det S / det long-run covariance)^(1/d) >= `fewest_effective_steps`.

    Vats, Flegal and Jones, as above.
    """

    needs_covariance = True
    has_units = False

    def precision(self, result: Result, output: Output) -> float:
        effective = self.region_of(result, None).effective_sample_size
        assert isinstance(result, Estimate)
        if math.isnan(effective):  # a plug-in gives no covariance of one step
            log_spread = log_step_spread(self.target, output)
            effective = math.exp(2 * (log_spread - _log_deviation(result.covariance, result.scale)))
        needed = fewest_effective_steps(len(self.target.names), self.confidence, 1)
        return math.sqrt(needed / effective) if effective else math.inf


CRITERIA: dict[str, type[Criterion]] = {
    "bonferroni": Bonferroni,
    "roy_bose": RoyBose,
    "volume": Volume,
    "effective_sample_size": EffectiveSampleSize,
}


def precision_of(region: Region, absolute: bool) -> float:
    """The precision of the least precise interval."""
    return float(precisions_of(region, absolute).max())


def precisions_of(region: Region, absolute: bool) -> Floats:
    """Each interval's half-width or, where it leans, its longer side. Unless `absolute`, over |estimate|."""
    low, high = region.intervals.T
    with np.errstate(all="ignore"):
        center = np.where(np.isnan(region.center), (low + high) / 2, region.center)
        sides = np.maximum(high - center, center - low)
        return sides if absolute else np.where(sides == 0, 0, sides / np.abs(center))


def fewest_effective_steps(d: int, confidence: float, precision: float) -> float:
    """2^(2/d) pi / (d Gamma(d / 2))^(2/d) chi2(confidence, d) / precision^2."""
    ball = math.pi * math.exp(2 / d * (math.log(2 / d) - math.lgamma(d / 2)))
    return ball * chdtri(d, 1 - confidence) / precision / precision


def log_step_spread(target: Target, output: Output) -> float:
    """log det(S)^(1 / 2d), for the sample covariance S of what the region is about."""
    series = standardize(output, allow_dependence=True)
    steps = series.estimate(series.correlation, math.inf)
    if target.matrix is not None:
        steps = steps.compounded(target.matrix)
    assert steps.step_covariance is not None
    if (explained := cholesky(steps.step_covariance, SINGULAR_TOLERANCE)[1]) >= 0:
        raise dependence(steps.step_covariance, explained, target.names)  # det(S) is 0, or rounding error
    return _log_deviation(steps.step_covariance, steps.scale)


def _log_deviation(covariance: Floats, scale: Floats) -> float:
    """log det^(1 / 2d) of a covariance that is in units of `scale`."""
    return np.linalg.slogdet(covariance)[1] / (2 * len(scale)) + np.log(scale).mean()
