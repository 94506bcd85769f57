"""The options of a procedure, each as a wrapper round another. procedure.py puts them in order."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from generators.core.output import Floats, Output
from harness.components.runs import delete_warmup, in_runs, marked_edges, mser5
from harness.components.series import check_observed, dependence_tolerance, standardize
from harness.numerics.linear import cholesky
from harness.procedures.run import Estimating, Run
from harness.regions.estimate import Estimate
from harness.regions.status import NoRegion, Status, require


def of_measures(inner: Estimating, measures: tuple[str, ...]) -> Estimating:
    return _on_changed(inner, lambda output: output if output.names == measures else output.select(measures))


def in_stacked_runs(inner: Estimating, runs: int) -> Estimating:
    """So that each can lose its own warm-up."""
    return _on_changed(inner, lambda output: in_runs(output, runs))


def after_warmup(inner: Estimating, steps: int) -> Estimating:
    def estimating(run: Run) -> Estimate:
        run.skip_to(steps)
        return replace(inner(run), warmup=steps)

    return estimating


def after_mser(inner: Estimating) -> Estimating:
    def estimating(run: Run) -> Estimate:
        output = run.rest()
        steps = mser5(output)
        return replace(inner(Run(delete_warmup(output, steps))), warmup=steps)

    return estimating


def then_compounded(inner: Estimating, matrix: Floats) -> Estimating:
    return lambda run: inner(run).compounded(matrix)


def of_compounds(inner: Estimating, matrix: Floats, names: tuple[str, ...]) -> Estimating:
    def compounded(output: Output) -> Output:
        require(len(output), 2, "rows", names)
        check_observed(output)
        values = output.series() @ matrix.T
        return Output(
            values, None, output.regenerations, names, durations=output.durations, restarts=output.restarts
        )

    return _on_changed(inner, compounded)


def with_known_variance(inner: Estimating) -> Estimating:
    return lambda run: replace(inner(run), df=math.inf, fixed_b=None)


def warning_of_joined_runs(inner: Estimating, name: str) -> Estimating:
    def estimating(run: Run) -> Estimate:
        output = run.rest()
        estimate = inner(Run(output))
        if (count := len(marked_edges(output)) - 1) > 1:
            estimate.warnings["joined_runs"] = (
                f"{name} treats the {count} runs as one, joined end to end. To keep them apart, use "
                "replications or an estimator of a series, such as mbm."
            )
        return estimate

    return estimating


def allowing_dependence(inner: Estimating) -> Estimating:
    """Estimate the measures that the earlier ones do not explain. The rest, such as a sum, are compounds."""

    def estimating(run: Run) -> Estimate:
        output = run.rest()
        try:
            return inner(Run(output))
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
        estimate = inner(Run(output.select([output.names[j] for j in kept])))
        return estimate.compounded(matrix, series.center - matrix @ estimate.center)

    return estimating


def _on_changed(inner: Estimating, function: Callable[[Output], Output]) -> Estimating:
    def estimating(run: Run) -> Estimate:
        run.change(function)
        return inner(run)

    return estimating
