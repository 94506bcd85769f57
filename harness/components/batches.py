"""Batch means, shared by the batching estimators."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from generators.core.output import Steps
from generators.core.parameters import ParameterError
from harness.components.corrections import (
    Lugsail,
    Repair,
    Repaired,
    Terms,
    lugsail_terms,
    repaired,
    variance_factor,
)
from harness.components.pooling import LongRun, Pool, Runs, end_to_end, pooled
from harness.components.series import Series
from harness.numerics.linear import gram
from harness.numerics.sums import batch_means
from harness.regions.status import require

TEST_LEVEL = 0.05
DEFAULT_BATCHES = 20
UNCORRECTED = "plain batch means"

BatchCount = Annotated[int, Field(ge=2)]


def batch_long_run(runs: Runs, terms: Terms, most: int | None = None) -> LongRun:
    """b times the sample covariance of all the runs' k batch means, with k - 1 degrees of freedom.

    A run gives at `most` that many batches of the first width, and no batch crosses into the next run.
    """
    parts, counts = [], []
    for coefficient, size in terms:
        kept = None if most is None else int(most * terms[0][1])
        means = end_to_end([batch_means(run[:, :kept], int(size)) for run in runs])
        counts.append(count := means.shape[1])
        parts.append(
            gram(means - means.sum(axis=1, keepdims=True) / count) * (coefficient * size / (count - 1))
        )
    return LongRun(sum(parts[1:], parts[0]), (counts[0] - 1) / variance_factor(terms))


def corrected_batches(
    series: Series,
    method: Callable[[Runs, Terms], LongRun],
    size: int,
    lugsail: Lugsail | None,
    repair: Repair,
    pool: Pool,
) -> Repaired:
    """A batch method at this size: corrected, pooled over the runs, and then repaired."""

    def long_run(correction: Lugsail | None) -> LongRun:
        terms = lugsail_terms(size, correction, whole=True)
        return pooled(series, pool, lambda runs: method(runs, terms))

    corrected = {"lugsail": lambda: long_run(lugsail)} if lugsail else {}
    return repaired(series, repair, corrected | {UNCORRECTED: lambda: long_run(None)})


def batch_count(series: Series, size: int, pool: Pool, most: int | None = None) -> int:
    """The whole batches in all the runs. Refuses too few to give a variance."""
    counts = [min(run.shape[1] // size, most or series.steps) for run in series.runs]
    if len(counts) == 1:
        require(counts[0], 2, "batches", series.names)
    else:
        require(min(counts), 2 if pool == "averaged" else 1, "batches in each run", series.names)
    return sum(counts)


def batches_by_doubling(lengths: tuple[int, ...]) -> Steps:
    """The batches in runs of these lengths at the sizes 1, 2, 4, ..., for as long as each run has two."""
    return (np.array(lengths) >> np.arange(max(1, min(lengths).bit_length() - 1))[:, None]).sum(axis=1)


def size_for(series: Series, batches: int) -> int:
    """The size that gives each run this many batches."""
    series.require_in_each_run(batches, "rows")
    return series.shortest // batches


def refuse_size_with_count(*, batch_size: object, batches: int | None, **_: object) -> None:
    if batch_size and batches:
        raise ParameterError("give batch_size or batches, not both.", "batches")


def floor_warning(subject: str, batches: int, tested: bool) -> dict[str, str]:
    """What to say when the doubling ends at its floor."""
    if tested:
        return {
            "correlated_batches": f"{subject} are still correlated at {batches} batches. Use a longer run."
        }
    return {
        "untested_batches": f"{subject} are too few ({batches}) to test for correlation. Use a longer run."
    }
