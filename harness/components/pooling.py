"""One long-run covariance from several independent runs."""

import math
from collections.abc import Callable
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np

from generators.core.output import Floats, Steps
from harness.components.series import Series
from harness.numerics.linear import gram

Pool = Literal["replicated", "averaged"]
Runs = list[Floats]


class LongRun(NamedTuple):
    covariance: Floats
    df: float
    root: Floats | None = None  # covariance = root root', where the covariance itself has too few digits


def centred_runs(series: Series, pool: Pool) -> Runs:
    """About the common mean if replicated, so that runs which disagree widen the region; else their own."""
    if pool == "replicated" or len(series.runs) == 1:
        return series.runs
    return [run - run.mean(axis=1, keepdims=True) for run in series.runs]


def steps_about_a_mean(series: Series, pool: Pool) -> int:
    """A window of width b loses about b over this number, however many such means there are."""
    return series.steps // (len(series.runs) if pool == "averaged" else 1)


def pooled(series: Series, pool: Pool, method: Callable[[Runs], LongRun]) -> LongRun:
    """`method` of all the runs if replicated. If averaged, the mean of each run's own, weighted by length.

    Gupta and Vats, "Estimating Monte Carlo variance from multiple Markov chains".
    """
    runs = centred_runs(series, pool)
    if pool == "replicated" or len(runs) == 1:
        return method(runs)
    parts = [(run.shape[1] / series.steps, method([run])) for run in runs]
    roots = [math.sqrt(share) * part.root for share, part in parts if part.root is not None]
    return LongRun(
        np.add.reduce([share * part.covariance for share, part in parts]),
        1 / sum(share**2 / part.df for share, part in parts) if all(p.df > 0 for _, p in parts) else 0.0,
        np.hstack(roots) if len(roots) == len(parts) else None,
    )


def total_steps(runs: Runs) -> int:
    return sum(run.shape[1] for run in runs)


def end_to_end(parts: Runs) -> Floats:
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def joined(series: Series, runs: Runs) -> tuple[Floats, Steps]:
    """The runs in one array, and their edges."""
    edges = np.array([0, *accumulate(run.shape[1] for run in runs)])
    return series.values if runs is series.runs else end_to_end(runs), edges


def from_contrasts(runs: Runs, contrasts: Runs) -> LongRun:
    """The mean outer product of each run's contrasts, which have the long-run covariance and mean zero.

    No contrast sees its run's mean, so several runs add those means, with one degree of freedom fewer.
    """
    if len(runs) > 1:
        contrasts = [*contrasts, *(run.sum(axis=1, keepdims=True) / math.sqrt(run.shape[1]) for run in runs)]
    df = total_steps(contrasts) - (len(runs) > 1)
    return LongRun(gram(end_to_end(contrasts)) / df, df)
