"""Whether an estimate is precise enough to stop on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from generators.core.output import Floats, Output
from harness.components.series import standardize
from harness.procedures.settings import INTERVAL_RULES, Stop
from harness.procedures.target import Target
from harness.regions.estimate import Estimate, NoRegion, Status
from harness.regions.region import Region


@dataclass(frozen=True, eq=False)
class Goal:
    """A stop, with what it needs to know of the region that is to be reported."""

    stop: Stop
    confidence: float
    target: Target
    region: Callable[[Estimate], Region]

    def is_met(self, estimate: Estimate, output: Output) -> bool:
        """With e the precision, n the steps and S their sample covariance, the rules stop when

        bonferroni, roy_bose    every limit of that box lies within e |estimate| of the estimate
        volume                  volume^(1/d) + 1 / n <= e det(S)^(1 / 2d)
        effective_sample_size   n (det S / det long-run covariance)^(1/d) >= `fewest_effective_steps`

        The last two are from Vats, Flegal and Jones, "Multivariate output analysis for Markov chain Monte
        Carlo".
        """
        stop, names = self.stop, self.target.names
        if stop.rule == "bonferroni" or stop.rule == "roy_bose":
            box = Region(estimate, stop.rule, self.confidence, names, self.target.span)
            return precision_of(box, stop.absolute) <= stop.precision
        region = self.region(estimate)
        log_spread = 0.0 if stop.absolute else _log_spread(self.target, output)
        if stop.rule == "volume":
            size = math.exp(region.log_volume / len(names)) + 1 / len(output)
            return size <= stop.precision * math.exp(log_spread)
        effective = region.effective_sample_size
        if math.isnan(effective):  # a plug-in gives no covariance of one step
            effective = math.exp(2 * (log_spread - _log_deviation(estimate.covariance, estimate.scale)))
        return effective >= fewest_effective_steps(len(names), self.confidence, stop.precision)

    def missed(self, limit: str, further_cure: str = "") -> NoRegion:
        cure = "Ask for less precision or allow a longer run"
        if not self.stop.absolute and self.stop.rule in INTERVAL_RULES:
            cure += "; a mean near 0 needs absolute: true"
        return NoRegion(
            Status.NOT_CONVERGED,
            f"{', '.join(self.target.names)} did not reach precision {self.stop.precision:g} within "
            f"{limit}. {cure}{further_cure}.",
        )


def precision_of(region: Region, absolute: bool) -> float:
    """The largest half-width, or where an interval leans, its longer side."""
    sides = region.half_widths + np.abs(region.intervals.mean(axis=1) - region.center)
    with np.errstate(divide="ignore"):
        return float((sides if absolute else sides / np.abs(region.center)).max())


def fewest_effective_steps(d: int, confidence: float, precision: float) -> float:
    """2^(2/d) pi / (d Gamma(d / 2))^(2/d) chi2(confidence, d) / precision^2."""
    ball = math.pi * math.exp(2 / d * (math.log(2 / d) - math.lgamma(d / 2)))
    return ball * chdtri(d, 1 - confidence) / precision / precision


def _log_spread(target: Target, output: Output) -> float:
    """log det(S)^(1 / 2d), for the sample covariance S of what the region is about."""
    series = standardize(output, allow_dependence=True)
    steps = series.estimate(series.correlation, math.inf)
    if target.matrix is not None:
        steps = steps.compounded(target.matrix)
    assert steps.step_covariance is not None
    return _log_deviation(steps.step_covariance, steps.scale)


def _log_deviation(covariance: Floats, scale: Floats) -> float:
    """log det^(1 / 2d) of a covariance that is in units of `scale`."""
    return np.linalg.slogdet(covariance)[1] / (2 * len(scale)) + np.log(scale).mean()
