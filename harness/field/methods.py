"""These procedures as built-in methods: on checked data, and for several measures as a Bonferroni box."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import signature_model
from harness.components.method import Method, always
from harness.components.series import check_observed, standardize
from harness.estimators.fquest import FEWEST_VALUES, fquest
from harness.estimators.heidelberger_welch import FREQUENCIES, heidelberger_welch
from harness.estimators.skart import FIRST_BATCHES, SkartInterval, n_skart, skart
from harness.plugins.estimator import Run
from harness.regions.estimate import Estimate, require

Draw = Callable[[int], Floats]


@wraps(heidelberger_welch)
def _heidelberger_welch(output: Output, /) -> Estimate:
    require(len(output), 2 * FREQUENCIES, "rows", output.names)
    series = standardize(output, allow_dependence=True)
    _, variances, df = np.transpose([heidelberger_welch(values) for values in series.values])
    estimate = series.estimate(np.diag(variances * series.steps), df)
    # No cross-covariance is estimated, so the effective sample size compares the variances alone.
    estimate.step_covariance = np.eye(series.dimension) * (series.steps / (series.steps - 1))
    return estimate


@wraps(n_skart)
def _n_skart(output: Output, /, *, confidence: float) -> Estimate:
    require(len(output), FIRST_BATCHES, "rows", output.names)
    series = standardize(output, allow_dependence=True)
    intervals = [n_skart(values, 1 - (1 - confidence) / series.dimension) for values in series.values]
    estimate = _box(intervals, series.center, series.scale)
    if short := [name for name, each in zip(series.names, intervals, strict=True) if each.too_short]:
        estimate.warnings["short_run"] = (
            f"the data ran out before the batch means of '{short[0]}' passed as independent, so the region "
            "may cover less often than stated. Use a longer run."
        )
    return estimate


@wraps(skart)
def _skart(
    draw: Draw, names: tuple[str, ...], /, *, confidence: float, precision: float | None, absolute: bool
) -> Estimate:
    """Each measure stops by itself, and the run is as long as the slowest needs."""
    held = np.empty((0, len(names)))

    def first(steps: int) -> Floats:
        nonlocal held
        if (missing := steps - len(held)) > 0:
            held = np.concatenate([held, draw(missing)])
            if not np.isfinite(held[-missing:]).all():
                check_observed(Output(held, names=names))
        return held[:steps]

    # In these units squares neither overflow nor underflow, and a power of two costs no digits.
    units = np.ldexp(0.5, np.frexp(np.abs(first(FIRST_BATCHES)).max(axis=0))[1])

    def interval(column: int, unit: float) -> SkartInterval:
        run: Run = Run(
            lambda steps: first(run.steps + steps)[run.steps :, column, None] / unit, (names[column],)
        )
        asked = precision / unit if precision and absolute else precision
        return skart(run, 1 - (1 - confidence) / len(names), asked, absolute)

    estimate = _box([interval(*each) for each in enumerate(units)], scale=units)
    estimate.observations = len(held)
    return estimate


@wraps(fquest)
def _fquest(output: Output, /, *, confidence: float, quantile: float) -> Estimate:
    require(len(output), FEWEST_VALUES, "rows", output.names)
    found = fquest(output.sums[:, 0], confidence, quantile)
    estimate = Estimate.of_limits(*np.array([[found.low], [found.high], [found.estimate]], np.float64))
    estimate.details = {"deleted": found.warmup, "batches": found.batches}
    if not found.passed:
        estimate.warnings["failed_tests"] = (
            f"the batches of '{output.names[0]}' did not pass as independent and normal, so the interval is "
            "a wider, heuristic one. Use a longer run, or auto if the measure has atoms."
        )
    return estimate


def _box(
    intervals: Sequence[SkartInterval], center: Floats | float = 0, scale: Floats | float = 1
) -> Estimate:
    sides = np.array([(each.low, each.high, each.estimate) for each in intervals], np.float64).T
    estimate = Estimate.of_limits(*(center + scale * sides))
    estimate.details["deleted"] = [each.warmup for each in intervals]
    return estimate


def _method(name: str, function: Callable[..., Estimate], **traits: Any) -> Method:
    options = signature_model(function.__wrapped__, skip=1, supplied={"confidence"})  # type: ignore[attr-defined]
    return Method(name, function, options, shape="bonferroni", marginal=True, plain=True, **traits)


METHODS = {
    "skart": _method("skart", _skart, foreign=True, draws=True),
    "heidelberger_welch": _method("heidelberger_welch", _heidelberger_welch, one_run=True),
    "fquest": _method("fquest", _fquest, foreign=True, one_run=True),
}
# What stands in on a run of fixed length for a method that draws its own.
FIXED_LENGTH = {"skart": _method("skart", _n_skart, foreign=True, one_run=True, reads_single_steps=always)}
