"""The options of a procedure, each as a wrapper round another. procedure.py puts them in order."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from generators.core.output import Floats, Output, output_of
from generators.core.parameters import ParameterError
from harness.components.runs import delete_warmup, in_runs, marked_edges, mser5
from harness.components.series import check_observed, dependence_tolerance, standardize
from harness.errors import Refusal
from harness.numerics.linear import cholesky
from harness.procedures.feed import Estimating, Feed
from harness.regions.estimate import Estimate, NoRegion, Status, require
from harness.regions.region import Region


def of_measures(inner: Estimating, measures: tuple[str, ...]) -> Estimating:
    return _on_changed(inner, lambda output: output if output.names == measures else output.select(measures))


def in_stacked_runs(inner: Estimating, runs: int) -> Estimating:
    """So that each can lose its own warm-up."""
    return _on_changed(inner, lambda output: in_runs(output, runs))


def after_warmup(inner: Estimating, steps: int) -> Estimating:
    def estimating(run: Feed) -> Estimate:
        run.skip_to(steps)
        estimate = inner(run)
        return replace(estimate, warmup=steps + estimate.warmup)

    return estimating


def after_mser(inner: Estimating) -> Estimating:
    def estimating(run: Feed) -> Estimate:
        output = run.rest()
        steps = mser5(output)
        return replace(inner(Feed(delete_warmup(output, steps))), warmup=steps)

    return estimating


def then_compounded(inner: Estimating, matrix: Floats) -> Estimating:
    return lambda run: _with_covariance(inner(run), "Give it takes: array").compounded(matrix)


def of_compounds(inner: Estimating, matrix: Floats, names: tuple[str, ...]) -> Estimating:
    def compounded(output: Output) -> Output:
        require(len(output), 2, "rows", names)
        check_observed(output)
        values = output.series() @ matrix.T
        return output_of(
            values, None, output.regenerations, names, durations=output.durations, restarts=output.restarts
        )

    return _on_changed(inner, compounded)


def with_known_variance(inner: Estimating, name: str) -> Estimating:
    def estimating(run: Feed) -> Estimate:
        if (estimate := inner(run)).limits is not None:
            raise Refusal(f"{name} gives its own limits, so critical can have no effect. Remove it.")
        return replace(estimate, df=math.inf, fixed_b=None)

    return estimating


def warning_of_joined_runs(inner: Estimating, name: str) -> Estimating:
    def estimating(run: Feed) -> Estimate:
        output = run.rest()
        estimate = inner(Feed(output))
        if (count := len(marked_edges(output)) - 1) > 1:
            estimate.warnings["joined_runs"] = (
                f"{name} treats the {count} runs as one, joined end to end. To keep them apart, use "
                "replications or an estimator of a series, such as mbm."
            )
        return estimate

    return estimating


def allowing_dependence(inner: Estimating) -> Estimating:
    """Estimate the measures that the earlier ones do not explain. The rest, such as a sum, are compounds."""

    def estimating(run: Feed) -> Estimate:
        output = run.rest()
        try:
            return inner(Feed(output))
        except NoRegion as failure:
            if failure.status != Status.DEPENDENT:
                raise
            series = standardize(output, allow_dependence=True)
            if not series.dependence:  # it is over lags, or over batches
                raise
        tolerance, kept = dependence_tolerance(series.center, series.scale), list(range(series.dimension))
        while (explained := cholesky(series.correlation[np.ix_(kept, kept)], tolerance)[1]) >= 0:
            del kept[explained]
        slopes = np.linalg.solve(series.correlation[np.ix_(kept, kept)], series.correlation[kept]).T
        slopes[kept] = np.eye(len(kept))
        matrix = slopes * series.scale[:, None] / series.scale[kept]
        estimate = inner(Feed(output.select([output.names[j] for j in kept])))
        return estimate.compounded(matrix, series.center - matrix @ estimate.center)

    return estimating


def _on_changed(inner: Estimating, function: Callable[[Output], Output]) -> Estimating:
    def estimating(run: Feed) -> Estimate:
        run.change(function)
        return inner(run)

    return estimating


_RANK_TOLERANCE = 1e-10


def of_independent_systems(inner: Estimating, shaped: Callable[[Estimate], Region] | None) -> Estimating:
    """Each system is estimated on its own, so their lengths, cycles and warm-ups may differ.

    Targets may come as limits, which `shaped` then gives for both systems.
    """
    cure = "Have it return (centre, covariance, degrees of freedom), or pair the systems"

    def estimating(run: Feed) -> Estimate:
        first, second = map(inner, run.systems())
        if shaped and not (first.limits is None and second.limits is None):
            return _difference_of_limits(first, second, shaped)
        return independent_difference(_with_covariance(first, cure), _with_covariance(second, cure))

    return estimating


def _difference_of_limits(
    first: Estimate, second: Estimate, shaped: Callable[[Estimate], Region]
) -> Estimate:
    """The reaches that lower the difference add in squares, and so do those that raise it.

    That is Zou and Donner's recovery of variance estimates, and for shares Newcombe's interval. Limits that
    leap on both sides add in full.
    """
    sides, centers = [], []
    for each in (first, second):
        limits = shaped(each).intervals
        centers.append(np.where(np.isnan(each.center), limits.mean(axis=1), each.center))
        sides.append(np.abs(limits.T - centers[-1]))
    leaps = False if first.rough is None or second.rough is None else first.rough & second.rough
    down, up = np.where(leaps, sides[0] + sides[1][::-1], np.hypot(sides[0], sides[1][::-1]))
    center = centers[0] - centers[1]
    errors = np.hypot(*(np.sqrt(each.covariance.diagonal()) * each.scale for each in (first, second)))
    box = Estimate.of_limits(center - down, center + up, first.center - second.center, errors)
    return replace(box, shape=first.shape or second.shape, **_of_both(first, second))


def _of_both(first: Estimate, second: Estimate) -> dict[str, Any]:
    """The counts, warnings and choices of a difference."""
    sides = {"first": first, "second": second}
    warnings: dict[str, str] = {}
    for side, estimate in sides.items():
        for code, message in estimate.warnings.items():
            warnings[code] = f"{warnings.get(code, '')} In the {side} system, {message}".lstrip()
    return {
        "observations": _total(first.observations, second.observations),
        "cycles": _total(first.cycles, second.cycles),
        "warmup": max(first.warmup, second.warmup),
        "warnings": warnings,
        "details": {
            f"{side}.{key}": value for side, each in sides.items() for key, value in each.details.items()
        },
    }


def _with_covariance(estimate: Estimate, cure: str) -> Estimate:
    if estimate.limits is not None:
        raise Refusal(f"the estimator gives limits, from which no compound or difference follows. {cure}.")
    return estimate


def independent_difference(first: Estimate, second: Estimate) -> Estimate:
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
