"""FQUEST, for a quantile from a run of fixed length."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from generators.core.output import Output
from generators.support.compiled import compiled
from harness.components.method import method
from harness.estimators.skart import adjusted_limits
from harness.regions.diagnostics import FailedTests
from harness.regions.estimate import Limits, require

WARMUP_BATCHES, FIRST_SIZE, COUNTS, LEVEL = 50, 500, (32, 24, 16, 10), 0.3
FEWEST_VALUES = 2 * WARMUP_BATCHES  # a batch of one has no area


class QuantileInterval(NamedTuple):
    low: float
    high: float
    estimate: float
    warmup: int
    batches: int
    passed: bool = True


@method(takes="array", needs={"one_run"}, returns="variances", shape="bonferroni", targets="own_quantiles")
def fquest(output: Output, *, confidence: float, quantile: float) -> Limits:
    """FQUEST, a reconstruction: a quantile from a run of fixed length, by batch quantiles and their areas.

    A batch of m, whose first k values have the quantile q(k), has the area
    A = sqrt(12) m^-1.5 sum k (q(m) - q(k)).

    Fifty batches grow until their areas pass von Neumann's test, and the first is deleted. The count b then
    falls through 32, 24, 16 and 10 until the areas and the batch quantiles pass as independent and normal.
    With y the quantile of all n values, Va = mean A^2 and Vn = m sum (q(m) - y)^2 / (b - 1), the interval is
    y +/- t(2b - 1) sqrt((b Va + (b - 1) Vn) / ((2b - 1) n)). If a test still fails, it is the hull of the
    wider of the two parts' intervals, about y and about the mean of q(m), and Willink's skewed interval.

    After Lolos, Alexopoulos, Goldsman, Dingec, Mokashi and Wilson (2023), by way of sim_fquest.m in
    imperial-qore/line-solver. It was not checked against their paper, and assumes a continuous measure.
    """
    require(len(output), FEWEST_VALUES, "rows", output.names)
    found = quantile_interval(output.sums[:, 0], confidence, quantile)
    low, high, center = np.array(found[:3], np.float64)[:, None]
    diagnostics = () if found.passed else (FailedTests(output.names[0]),)
    details = {"deleted": found.warmup, "batches": found.batches}
    return Limits(low, high, center, diagnostics=diagnostics, details=details)


def quantile_interval(x: np.ndarray, confidence: float, quantile: float) -> QuantileInterval:
    largest = len(x) // WARMUP_BATCHES
    warmup, level, rounds = min(FIRST_SIZE, largest), LEVEL, 0
    while (
        warmup < largest and _randomness(_batches(x[: WARMUP_BATCHES * warmup], warmup, quantile)[0]) < level
    ):
        warmup, rounds = min(round(math.sqrt(2) * warmup), largest), rounds + 1
        level = LEVEL * math.exp(-0.2 * rounds**2.3)

    tests = [(part, test) for part in (0, 1) for test in (_randomness, _normality)]
    for count in COUNTS:
        size = (len(x) - warmup) // count
        kept = x[-count * size :]
        areas, quantiles = parts = _batches(kept, size, quantile)
        while tests and tests[0][1](parts[tests[0][0]]) >= LEVEL:
            del tests[0]
        if not tests:
            break

    rank = _ranks(len(kept), quantile)[-1]
    y, tail = np.partition(kept, rank)[rank], (1 + confidence) / 2
    of_areas, of_quantiles = (
        np.mean(areas**2) / len(kept),
        np.sum((quantiles - y) ** 2) / (count * (count - 1)),
    )
    if not tests:
        df = 2 * count - 1
        half = stdtrit(df, tail) * math.sqrt((count * of_areas + (count - 1) * of_quantiles) / df)
        return QuantileInterval(y - half, y + half, y, warmup, count)
    half = max(stdtrit(count, tail) * math.sqrt(of_areas), stdtrit(count - 1, tail) * math.sqrt(of_quantiles))
    ends = [center + side for center in (y, quantiles.mean()) for side in (-half, half)]
    if np.ptp(quantiles):  # Skart's limits, moved to y and to the spread about y
        *limits, mean = adjusted_limits(quantiles, 0, confidence, least_inflation=1)
        ends += [
            y + (each - mean) * math.sqrt(count * of_quantiles / quantiles.var(ddof=1)) for each in limits
        ]
    return QuantileInterval(min(ends), max(ends), y, warmup, count, passed=False)


def _ranks(size: int, p: float) -> np.ndarray:
    """The quantile's ranks among the first 1, 2, ... values, from 0. The factor is for 0.07 * 100 > 7."""
    return np.ceil(p * (1 - 1e-12) * np.arange(1, size + 1)).astype(np.int64) - 1


def _batches(x: np.ndarray, size: int, p: float) -> tuple[np.ndarray, np.ndarray]:
    """Each batch's area, and its quantile."""
    batches = x.reshape(-1, size)
    running = np.take_along_axis(
        batches, _running_quantiles(batches.argsort(axis=1), _ranks(size, p)), axis=1
    )
    return (running[:, -1:] - running) @ np.arange(1, size + 1) * math.sqrt(12 / size**3), running[:, -1]


@compiled
def _running_quantiles(orders: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The step that holds each q(k). The last steps leave a sorted chain in turn, and q moves by a link."""
    steps, size = np.empty_like(orders), len(ranks)
    for batch, order in enumerate(orders):
        positions = np.empty(size, np.int64)
        for k in range(size):
            positions[order[k]] = k
        below, above = np.arange(-1, size), np.arange(1, size + 2)  # with a spare link for both ends
        at = rank = ranks[-1]
        for k in range(size - 1, -1, -1):
            while rank != ranks[k]:
                at, rank = (below[at], rank - 1) if rank > ranks[k] else (above[at], rank + 1)
            steps[batch, k], gone = order[at], positions[k]
            if gone == at and below[at] < 0:
                at = above[at]
            elif gone <= at:
                at, rank = below[at] if gone == at else at, rank - 1
            above[below[gone]], below[above[gone]] = above[gone], below[gone]
    return steps


def _randomness(x: np.ndarray) -> float:
    """The p-value of von Neumann's two-sided test. Equal values fail it."""
    if not np.ptp(x):
        return 0.0
    k, ratio = len(x), np.sum(np.diff(x) ** 2) / (2 * len(x) * x.var())
    return float(2 * ndtr(-abs(1 - ratio) * math.sqrt((k**2 - 1) / (k - 2))))


def _normality(x: np.ndarray) -> float:
    from scipy.stats import shapiro  # slow to import

    return float(shapiro((x - x.mean()) / x.std()).pvalue) if np.ptp(x) else 0.0
