"""Batch means of a standardized series, shared by the batching estimators."""

from typing import Annotated

import numpy as np
from pydantic import Field

from generators.core.compiled import compiled
from generators.core.output import Floats
from harness.numerics.linear import gram, total

# Automatic batch sizes double only while at least this many batches would remain.
FEWEST_BATCHES = 8
TEST_LEVEL = 0.05
DEFAULT_BATCHES = 20

BatchCount = Annotated[int, Field(ge=2)]


def fewest_batches(dimension: int) -> int:
    """The floor for a joint estimate. A test between consecutive mean vectors needs 2d + 2 of them."""
    return max(FEWEST_BATCHES, 2 * dimension + 2)


@compiled
def batch_means(values: Floats, size: int) -> Floats:
    """measures x batches. Steps beyond the last whole batch are left out."""
    dimension, steps = values.shape
    means = np.empty((dimension, steps // size))
    for j in range(dimension):
        row = values[j]
        if size == 2:  # the doubling step, written so that it vectorises
            for i in range(steps // 2):
                means[j, i] = 0.5 * (row[2 * i] + row[2 * i + 1])
        else:
            for i in range(steps // size):
                means[j, i] = total(row[i * size : (i + 1) * size]) / size
    return means


@compiled(error_model="numpy")
def batch_covariance(means: Floats, size: int) -> Floats:
    """The long-run covariance: the batch size times the sample covariance of the batch means."""
    dimension, count = means.shape
    covariance, totals = gram(means), [total(means[j]) for j in range(dimension)]
    for j in range(dimension):
        for k in range(dimension):
            covariance[j, k] = (covariance[j, k] - totals[j] * totals[k] / count) * size / (count - 1)
    return covariance


def floor_warning(subject: str, batches: int, tested: bool) -> dict[str, str]:
    """What to say when the doubling ends at its floor."""
    if tested:
        return {
            "correlated_batches": f"{subject} are still correlated at {batches} batches. Use a longer run."
        }
    return {
        "untested_batches": f"{subject} are too few ({batches}) to test for correlation. Use a longer run."
    }
