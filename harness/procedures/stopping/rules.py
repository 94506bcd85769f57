"""Whether an estimate is precise enough to stop on, and what to say about the stop."""

import math

import numpy as np
from scipy.special import chdtri

from generators.core.output import Floats, Output
from harness.components.series import standardize
from harness.estimators.auto import auto
from harness.procedures.estimator import Estimator
from harness.procedures.stopping.watcher import stop_of
from harness.regions.estimate import Estimate
from harness.regions.region import Region
from harness.regions.status import NoRegion

# A stop is early when `auto` finds a standard error this many times the estimator's.
EARLY_RATIO = 1.5
# A stop of `auto` itself is early until the data have grown this many times since its last warning.
EARLY_GROWTH = 4


def is_precise(estimator: Estimator, estimate: Estimate, output: Output) -> bool:
    """With e the precision, n the steps and S their sample covariance, the rules stop when

    bonferroni, roy_bose    every limit of that box lies within e |estimate| of the estimate
    volume                  volume^(1/d) + 1 / n <= e det(S)^(1 / 2d)
    effective_sample_size   n (det S / det long-run covariance)^(1/d) >= `fewest_effective_steps`

    The last two are from Vats, Flegal and Jones, "Multivariate output analysis for Markov chain Monte Carlo".
    """
    stop, confidence, names = stop_of(estimator), estimator.settings.confidence, estimator.target.names
    if stop.rule == "bonferroni" or stop.rule == "roy_bose":
        box = Region(estimate, stop.rule, confidence, names, estimator.span)
        return precision_of(box, stop.absolute) <= stop.precision
    region = estimator.region(estimate)
    log_spread = 0.0 if stop.absolute else _log_spread(estimator, output)
    if stop.rule == "volume":
        return math.exp(region.log_volume / len(names)) + 1 / len(output) <= stop.precision * math.exp(
            log_spread
        )
    effective = region.effective_sample_size
    if math.isnan(effective):  # a plug-in gives no covariance of one step
        effective = math.exp(2 * (log_spread - _log_deviation(estimate.covariance, estimate.scale)))
    return effective >= fewest_effective_steps(len(names), confidence, stop.precision)


def precision_of(region: Region, absolute: bool) -> float:
    """The largest half-width, or where an interval leans, its longer side."""
    sides = region.half_widths + np.abs(region.intervals.mean(axis=1) - region.center)
    with np.errstate(divide="ignore"):
        return float((sides if absolute else sides / np.abs(region.center)).max())


def fewest_effective_steps(d: int, confidence: float, precision: float) -> float:
    """2^(2/d) pi / (d Gamma(d / 2))^(2/d) chi2(confidence, d) / precision^2."""
    ball = math.pi * math.exp(2 / d * (math.log(2 / d) - math.lgamma(d / 2)))
    return ball * chdtri(d, 1 - confidence) / precision / precision


def early_stop_warning(
    estimator: Estimator, estimate: Estimate, output: Output, growth_since_warning: float
) -> dict[str, str]:
    """A rule stops soonest where the estimator has understated the variance, so `auto` is asked too."""
    if estimator.method.name == "auto" and growth_since_warning < EARLY_GROWTH:
        return {
            "early_stop": "the run stopped soon after it last drew a warning. The calmest runs get there "
            "first, so the region may cover less often than stated. Ask for a finer precision."
        }
    if estimator.method.name in ("auto", "oracle"):
        return {}
    target, confidence = estimator.target, estimator.settings.confidence
    try:
        second = auto(output) if target.matrix is None else auto(output).compounded(target.matrix)
        ours, theirs = (
            Region(each, "individual", confidence, target.names, 1) for each in (estimate, second)
        )
    except NoRegion:
        return {}
    ratio = float((theirs.standard_errors / ours.standard_errors).max())
    if ratio <= EARLY_RATIO and "short_run" not in second.warnings:
        return {}
    finding = f"a standard error {ratio:.1f} times as large" if ratio > EARLY_RATIO else "the run too short"
    return {
        "early_stop": f"{estimator.method.name} stopped where auto finds {finding}. Such regions cover much "
        "less often than stated. Stop with auto, or ask for a finer precision."
    }


def _log_spread(estimator: Estimator, output: Output) -> float:
    """log det(S)^(1 / 2d), for the sample covariance S of what the region is about."""
    series = standardize(output, allow_dependence=True)
    steps = series.estimate(series.correlation, math.inf)
    if estimator.target.matrix is not None:
        steps = steps.compounded(estimator.target.matrix)
    assert steps.step_covariance is not None
    return _log_deviation(steps.step_covariance, steps.scale)


def _log_deviation(covariance: Floats, scale: Floats) -> float:
    """log det^(1 / 2d) of a covariance that is in units of `scale`."""
    return np.linalg.slogdet(covariance)[1] / (2 * len(scale)) + np.log(scale).mean()
