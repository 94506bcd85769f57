"""Two systems: their output side by side, and the difference of their results where they are independent."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError
from harness.procedures.setup import Setup
from harness.procedures.target_strategies.base import with_covariance
from harness.regions.critical import MARGINAL_SHAPES
from harness.regions.estimate import Estimate, Limits, Result

_RANK_TOLERANCE = 1e-10


def independent_difference(first: Result, second: Result, setup: Setup) -> Result:
    """The first result less the second. Only those of targets may be limits."""
    if setup.target.formulas and (isinstance(first, Limits) or isinstance(second, Limits)):
        return _difference_of_limits(first, second, setup)
    cure = "Have it return (centre, covariance, degrees of freedom), or pair the systems"
    return difference_of_estimates(with_covariance(first, cure), with_covariance(second, cure))


def _difference_of_limits(first: Result, second: Result, setup: Setup) -> Limits:
    """The limits of a difference: the sides that lower it add in squares, and so do those that raise it.

    That is Zou and Donner's recovery of variance estimates, and for shares Newcombe's interval. Limits that
    leap on both sides add in full.
    """
    sides, centers = [], []
    for each in (first, second):
        limits = setup.region(each, None if setup.shape in MARGINAL_SHAPES else "bonferroni").intervals
        centers.append(np.where(np.isnan(each.center), limits.mean(axis=1), each.center))
        sides.append(np.abs(limits.T - centers[-1]))
    leaps = _irregular(first) & _irregular(second)
    down, up = np.where(leaps, sides[0] + sides[1][::-1], np.hypot(sides[0], sides[1][::-1]))
    center = centers[0] - centers[1]
    errors = np.hypot(first.standard_errors, second.standard_errors)
    box = Limits(center - down, center + up, first.center - second.center, errors)
    return replace(box, shape=first.shape or second.shape, **_of_both(first, second))


def _irregular(result: Result) -> Any:
    return result.irregular if isinstance(result, Limits) and result.irregular is not None else False


def _of_both(first: Result, second: Result) -> dict[str, Any]:
    """The counts, diagnostics and choices of a difference."""
    systems = {"first": first, "second": second}.items()
    return {
        "observations": _total(first.observations, second.observations),
        "cycles": _total(first.cycles, second.cycles),
        "warmup": max(first.warmup, second.warmup),
        "diagnostics": tuple(replace(d, system=name) for name, each in systems for d in each.diagnostics),
        "details": {f"{name}.{key}": value for name, each in systems for key, value in each.details.items()},
    }


def difference_of_estimates(first: Estimate, second: Estimate) -> Estimate:
    """The first mean less the second. The covariances add, and so do the counts of steps and cycles.

    With covariances C1, C2 of rank-p sum C and A = Ci C^-1, Krishnamoorthy and Yu's degrees of freedom are
    (p + p^2) / sum_i (tr(A^2) + tr(A)^2) / df_i. For one measure that is Welch's formula, which is
    applied to each measure when either estimate has degrees of freedom by measure.
    """
    if first.fixed_b or second.fixed_b:
        raise ParameterError("fixed_b is for one estimate, not two. Use f or chi_square.", "critical")
    scale = np.maximum(first.scale, second.scale)
    factors = [np.outer(each.scale / scale, each.scale / scale) for each in (first, second)]
    parts = [first.covariance * factors[0], second.covariance * factors[1]]
    step_covariance = None
    if first.step_covariance is not None and second.step_covariance is not None:
        step_covariance = first.step_covariance * factors[0] + second.step_covariance * factors[1]
    widening = None
    if first.widening and second.widening:
        widening = first.widening.mapped(np.diag(first.scale / scale))
        widening += second.widening.mapped(np.diag(-second.scale / scale))
    long_run = parts[0] * (first.observations or math.nan) + parts[1] * (second.observations or math.nan)
    return Estimate(
        first.center - second.center,
        parts[0] + parts[1],
        _pooled_df(parts, [first.df, second.df]),
        scale,
        step_covariance,
        long_run=long_run,
        shape=first.shape,
        span=first.span,
        widening=widening,
        dependence=first.dependence and second.dependence,
        **_of_both(first, second),
    )


def _pooled_df(parts: list[Floats], dfs: list[float | Floats]) -> float | Floats:
    total = parts[0] + parts[1]
    variances = total.diagonal()
    if not (np.isfinite(total).all() and (variances > 0).all()):
        return math.nan  # the region names the measure at fault
    if any(isinstance(df, np.ndarray) for df in dfs):
        spread = sum((part.diagonal() / variances) ** 2 / df for part, df in zip(parts, dfs, strict=True))
        with np.errstate(divide="ignore"):
            return np.asarray(np.divide(1.0, spread))
    # Compounds may be linearly dependent, so the inverse is taken on the space that they span.
    deviations = np.sqrt(variances)
    values, vectors = np.linalg.eigh(total / deviations / deviations[:, None])
    spanned = values > _RANK_TOLERANCE
    whiten = vectors[:, spanned] / np.sqrt(values[spanned]) / deviations[:, None]
    shares = [whiten.T @ part @ whiten for part in parts]
    spread = sum(((each**2).sum() + each.trace() ** 2) / df for each, df in zip(shares, dfs, strict=True))
    rank = int(spanned.sum())
    return float((rank + rank**2) / spread) if spread else math.inf


def _total(first: int | None, second: int | None) -> int | None:
    return None if first is None or second is None else first + second


def side_by_side(first: Output, second: Output) -> Output:
    """Paired runs as one output. It regenerates, or restarts, where both do."""
    marks = [
        None if left is None or right is None else np.intersect1d(left, right)
        for left, right in ((first.regenerations, second.regenerations), (first.restarts, second.restarts))
    ]
    weighted = first.weights is not None or second.weights is not None
    return Output(
        np.hstack([first.sums, second.sums]),
        np.hstack([first.full_weights(), second.full_weights()]) if weighted else None,
        marks[0],
        [f"{system}.{name}" for system in ("first", "second") for name in first.names],
        durations=first.durations,
        restarts=marks[1],
    )


def two_systems(output: Output) -> tuple[Output, Output]:
    """The two systems whose measures stand side by side in this output."""
    half = output.dimension // 2
    return output.select(output.names[:half]), output.select(output.names[half:])
