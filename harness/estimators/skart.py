"""Skart and N-Skart. Both are reconstructions, and work as plug-ins too, as in skart.py:skart."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveFloat
from scipy.special import ndtri, stdtrit

from harness import Interval, Run

FIRST_BATCHES, MOST_BATCHES = 1280, 1024


@dataclass(frozen=True)
class SkartInterval(Interval):
    warmup: int = 0
    too_short: bool = False


def skart(
    run: Run, confidence: float, precision: PositiveFloat | None = None, absolute: bool = False
) -> SkartInterval:
    """Skart, a reconstruction: batch means adjusted for skewness and autoregression, with its own stop.

    Batches grow from 1,280 of them until every (d + 1)-th mean passes von Neumann's test, and the first d
    are deleted. The run then grows until the interval's longer side is at most `precision` |estimate|, or
    `precision` itself if `absolute`. With a precision of null, the first interval stands.

    Of k batch means with the average Y and the lag-one correlation f, the j that lie a warm-up apart have
    the variance S^2 and the skewness B. With g = B / (6 sqrt(j)) and G(z) = (cbrt(1 + 6 g (z - g)) - 1) / 2g,
    the limits are Y - G(+/-t(j - 1)) sqrt((1 + f) / (1 - f) S^2 / k).

    On a run of fixed length, with no `precision` given, it is N-Skart, which makes do with those data.

    After Tafazzoli and Wilson. The stop is recalled, and was not checked against their paper.
    """
    x = run.draw(FIRST_BATCHES)

    def at_least(steps: int) -> np.ndarray:
        return np.append(x, run.draw(steps - len(x))) if steps > len(x) else x

    size, count, rounds = _first_size(x), FIRST_BATCHES, 0
    while True:
        x = at_least(count * size)
        spacer, passed = _spacer(_means(x, size))
        if passed:
            break
        size, count, rounds = math.ceil(math.sqrt(2) * size), math.ceil(0.9 * count), rounds + 1
    warmup, count = spacer * size, math.ceil(count // (spacer + 1) / 0.9**rounds)
    size = max(size, (len(x) - warmup) // count)
    while True:
        x = at_least(warmup + count * size)
        low, high, mean = adjusted_limits(
            _means(x[-count * size :], size), math.ceil(warmup / size), confidence
        )
        side = max(high - mean, mean - low)
        if precision is None or side <= (allowed := precision * (1 if absolute else abs(mean))):
            return SkartInterval(low, high, mean, warmup)
        # Beyond this bound the batches merely double, and a mean of 0 must not divide.
        needed = math.ceil(count * (side / max(allowed, side / MOST_BATCHES)) ** 2)
        if needed <= MOST_BATCHES:
            count = needed
        else:
            count, size = max(count, MOST_BATCHES), math.ceil(size * min(max(needed / MOST_BATCHES, 1.05), 2))


def n_skart(x: np.ndarray, confidence: float) -> SkartInterval:
    """N-Skart, a reconstruction: Skart's warm-up and interval on a run of fixed length."""
    if len(x) < FIRST_BATCHES:
        raise ValueError(f"N-Skart needs {FIRST_BATCHES:,} values, and has {len(x):,}")
    size, count, rounds = min(_first_size(x[:FIRST_BATCHES]), len(x) // FIRST_BATCHES), FIRST_BATCHES, 0
    while True:
        spacer, passed = _spacer(_means(x[: count * size], size))
        larger, fewer = math.ceil(math.sqrt(2) * size), math.ceil(0.9 * count)
        if passed or larger * fewer > len(x):
            break
        size, count, rounds = larger, fewer, rounds + 1
    kept, count = len(x) - spacer * size, min(math.ceil(count // (spacer + 1) / 0.9**rounds), count)
    growth = math.sqrt(kept / (count * size))
    count = min(int(growth * count), MOST_BATCHES)
    size = kept // count if count == MOST_BATCHES else int(growth * size)
    warmup = len(x) - count * size
    limits = adjusted_limits(_means(x[warmup:], size), math.ceil(warmup / size), confidence)
    return SkartInterval(*limits, warmup, too_short=not passed)


def _first_size(x: np.ndarray) -> int:
    return 16 if abs(_skewness(x[len(x) // 5 :])) > 4 else 1


def _means(x: np.ndarray, size: int) -> np.ndarray:
    return x.reshape(-1, size).mean(axis=1)


def _spacer(means: np.ndarray) -> tuple[int, bool]:
    """The fewest batches to skip for the rest to pass as independent, or the most allowed if none do."""
    most = 3 if abs(_skewness(means[len(means) // 5 :])) > 0.5 else 10
    most = min(most, len(means) // 3 - 1)  # the test needs three means
    for spacer in range(most + 1):
        spaced = means[spacer :: spacer + 1]
        k, errors, steps = len(spaced), spaced - spaced.mean(), spaced[1:] - spaced[:-1]
        squares = 2 * errors @ errors
        if abs(squares - steps @ steps) < squares * ndtri(0.9) * math.sqrt((k - 2) / (k**2 - 1)):
            return spacer, True
    return most, False


def adjusted_limits(
    means: np.ndarray, spacer: int, confidence: float, least_inflation: float = 0
) -> tuple[float, float, float]:
    """Low, high and the estimate, from batch means that are all but independent with `spacer` between."""
    mean = means.mean()
    errors = means - mean
    correlation = errors[1:] @ errors[:-1] / (errors @ errors or 1)
    spaced = means[:: -min(spacer + 1, (len(means) - 1) // 2)]  # a skewness needs three
    if not np.ptp(spaced):  # they have missed every one of some rare events
        spaced = means
    inflation = max((1 + correlation) / (1 - correlation), least_inflation)
    error = math.sqrt(inflation * spaced.var(ddof=1) / len(means))
    g = _skewness(spaced) / (6 * math.sqrt(len(spaced)))
    z = stdtrit(len(spaced) - 1, (1 + confidence) / 2) * np.array([1, -1])
    # G(z), rearranged so that it holds at g = 0 too.
    root = np.cbrt(1 + 6 * g * (z - g))
    low, high = mean - 3 * (z - g) / (root**2 + root + 1) * error
    return low, high, mean


def _skewness(x: np.ndarray) -> float:
    n, errors = len(x), x - x.mean()
    if not (deviation := math.sqrt(errors @ errors / (n - 1))):
        return 0.0
    errors /= deviation
    return n / ((n - 1) * (n - 2)) * (errors**2 @ errors)
