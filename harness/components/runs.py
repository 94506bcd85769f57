"""The independent runs within one Output."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from generators.core.output import Output, Steps
from generators.core.parameters import ParameterError
from harness.regions.status import require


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
    return Output(
        output.sums,
        output.weights,
        output.regenerations,
        output.names,
        durations=output.durations,
        restarts=restarts,
    )
