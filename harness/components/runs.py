"""The independent runs within one Output, and the warm-up of each."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeInt

from generators.core.output import Output, Steps, output_of
from generators.core.parameters import ParameterError
from harness.numerics.sums import mser_curves
from harness.regions.estimate import NoRegion, Status, require


def marked_edges(output: Output) -> Steps:
    """The step at which each run starts, then the output's length. Unmarked output is one run."""
    if output.restarts is None:
        return np.array([0, len(output)])
    return np.union1d(output.restarts, [0, len(output)])


def split_runs(output: Output) -> list[Output]:
    """Each run by itself."""
    if output.restarts is None or not len(output):
        return [output]
    return [with_restarts(output[start:stop], None) for start, stop in pairwise(marked_edges(output))]


def join_runs(runs: Sequence[Output]) -> Output:
    """Independent runs of the same measures, one after another, with their starts marked."""
    if len(runs) == 1:
        return runs[0]
    return with_restarts(Output.concatenate(runs), np.unique(np.cumsum([0, *map(len, runs[:-1])])))


def in_runs(output: Output, runs: int | None) -> Output:
    """Unmarked output as this many stacked runs of one length."""
    if output.restarts is not None or not runs:
        return output
    require(len(output), runs, f"rows for {runs} runs", output.names)
    if len(output) % runs:
        raise ParameterError(f"{len(output)} rows do not split into {runs} runs of equal length.", "runs")
    return with_restarts(output, np.arange(runs) * (len(output) // runs))


def whole_cycles(output: Output) -> Output:
    """Several runs as one, without the cycles that a run's start or end cuts short."""
    runs, kept = split_runs(output), []
    if len(runs) == 1:
        return output
    for run in runs:
        assert run.regenerations is not None
        # A mark at the very end of a run may be only the start of the next one.
        marks = run.regenerations if run is runs[-1] else run.regenerations[run.regenerations < len(run)]
        kept.append(run[marks[0] : marks[-1]] if len(marks) else run[:0])
    return Output.concatenate(kept)


def with_restarts(output: Output, restarts: ArrayLike | None) -> Output:
    return output_of(
        output.sums,
        output.weights,
        output.regenerations,
        output.names,
        durations=output.durations,
        restarts=restarts,
    )


MSER_BATCH = 5
Warmup = NonNegativeInt | Literal["auto", "mser5"]


def mser5(output: Output) -> int:
    """The steps to delete: the latest of the measures' MSER-5 points.

    With k means y of 5 steps, a measure's point is 5 d for the d <= k / 2 that minimises
    sum_{i > d} (y[i] - their mean)^2 / (k - d)^2. Several runs are first averaged step by step.
    Output that is not finite gives 0, so that the estimator reports the fault at its true row.
    """
    spans = _runs(output)
    count = min(stop - start for start, stop in spans) // MSER_BATCH
    if count < 4:
        return 0
    with np.errstate(all="ignore"):
        series = output.series()
        if not np.isfinite(series).all():
            return 0
        means = np.zeros((count, output.dimension))
        for start, _ in spans:
            batches = series[start : start + count * MSER_BATCH].reshape(count, MSER_BATCH, -1)
            # The end of the run is the origin: near the steady state, however large the transient.
            means += (batches - series[-1]).mean(axis=1)
        means /= np.abs(means - means[-1]).max(axis=0).clip(1e-300)
        return MSER_BATCH * int(np.nan_to_num(mser_curves(means.T)).argmin(axis=1).max())


def delete_warmup(output: Output, warmup: Warmup) -> Output:
    """The output without the first steps of each of its runs."""
    steps = mser5(output) if isinstance(warmup, str) else warmup
    if steps < 0:
        raise ValueError(f"a warm-up cannot be negative, as {steps} is")
    if not steps:
        return output
    spans = _runs(output)
    shortest = min(stop - start for start, stop in spans)
    if steps >= shortest:
        raise NoRegion(
            Status.TOO_FEW,
            f"a warm-up of {steps} leaves nothing of a run of {shortest} rows of {', '.join(output.names)}",
            "Use a shorter warm-up or a longer run",
        )
    if len(spans) == 1:
        return output[steps:]
    return join_runs([run[steps:] for run in split_runs(output)])


def _runs(output: Output) -> list[tuple[int, int]]:
    return list(pairwise(marked_edges(output).tolist())) or [(0, 0)]
