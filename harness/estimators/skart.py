"""Skart, and N-Skart for a run of fixed length. Several measures get a Bonferroni box."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import PositiveFloat
from scipy.special import ndtri, stdtrit

from generators.core.output import Floats, Output
from harness.components.method import Method, Tags, options_of
from harness.components.open_run import Run
from harness.components.series import check_observed, standardize
from harness.regions.diagnostics import DataRanOut
from harness.regions.estimate import Limits, require

FIRST_BATCHES, MOST_BATCHES = 1280, 1024


class SkartInterval(NamedTuple):
    low: float
    high: float
    estimate: float
    warmup: int
    too_short: bool = False


def _sequential(
    run: Run, *, confidence: float, precision: PositiveFloat | None = None, absolute: bool = False
) -> Limits:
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
    steps = np.empty((0, len(run.names)))

    def first(count: int) -> Floats:
        nonlocal steps
        if (missing := count - len(steps)) > 0:
            steps = np.concatenate([steps, run.draw(missing).reshape(missing, -1)])
            if not np.isfinite(steps[-missing:]).all():
                check_observed(Output(steps, names=run.names))
        return steps[:count]

    # Each measure stops by itself, and the run is as long as the slowest needs.
    def interval(column: int, unit: float) -> SkartInterval:
        asked = precision / unit if precision and absolute else precision
        level = 1 - (1 - confidence) / len(run.names)
        return sequential_interval(lambda count: first(count)[:, column] / unit, level, asked, absolute)

    # In these units squares neither overflow nor underflow, and a power of two costs no digits.
    units = np.ldexp(0.5, np.frexp(np.abs(first(FIRST_BATCHES)).max(axis=0))[1])
    limits = _box([interval(*each) for each in enumerate(units)], 0, units)
    limits.observations = len(steps)
    return limits


def _of_fixed_length(output: Output, *, confidence: float) -> Limits:
    """N-Skart, a reconstruction: Skart's warm-up and interval on a run of fixed length."""
    require(len(output), FIRST_BATCHES, "rows", output.names)
    series = standardize(output, allow_dependence=True)
    level = 1 - (1 - confidence) / series.dimension
    intervals = [fixed_length_interval(values, level) for values in series.values]
    short = [DataRanOut(name) for name, each in zip(series.names, intervals, strict=True) if each.too_short]
    return _box(intervals, series.center, series.scale).with_added_diagnostics(*short[:1])


class _Skart(Method):
    def variant(self, given: Mapping[str, Any]) -> Method:
        """N-Skart, unless a `precision` is given, if only as null."""
        return self if "precision" in given else _N_SKART


skart = _Skart(
    "skart", _sequential, options_of(_sequential), Tags("run", returns="variances", shape="bonferroni")
)
_N_SKART = Method(
    "skart",
    _of_fixed_length,
    options_of(_of_fixed_length),
    Tags("array", needs={"one_run", "single_steps"}, returns="variances", shape="bonferroni"),
)


def _box(intervals: Sequence[SkartInterval], center: Floats | float, scale: Floats) -> Limits:
    low, high, estimate = center + scale * np.array([each[:3] for each in intervals], np.float64).T
    return Limits(low, high, estimate, details={"deleted": [each.warmup for each in intervals]})


def sequential_interval(
    first: Callable[[int], Floats], confidence: float, precision: float | None, absolute: bool
) -> SkartInterval:
    """Skart's interval for one measure, whose first n values are `first(n)`."""
    x = first(FIRST_BATCHES)

    def at_least(steps: int) -> np.ndarray:
        return first(steps) if steps > len(x) else x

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


def fixed_length_interval(x: np.ndarray, confidence: float) -> SkartInterval:
    """N-Skart's interval for one measure."""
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
