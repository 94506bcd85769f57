"""Running sums over regenerative cycles, from which the precision after every cycle follows."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from generators.output import Floats, Output, Steps
from harness.estimators.estimate import Estimate
from harness.estimators.linear import REORDER_SUMS, gram
from harness.estimators.series import EPSILON
from harness.estimators.status import NoRegion, Status


class CycleCutter:
    """Turns a run's pieces into whole cycles, and carries the unfinished one over."""

    def __init__(self, dimension: int) -> None:
        self._unfinished = np.zeros(2 * dimension)
        self.steps = 0
        self.checksum = 0.0  # of the latest piece; not finite if any of its values is not
        self.first_start: int | None = None
        self._last_start: int | None = None

    def cut(self, piece: Output) -> tuple[Floats, Steps]:
        """The finished cycles, a row of sums then weights for each, and the step at which each ends."""
        starts = piece.regenerations
        assert starts is not None
        if self.steps and len(starts) and starts[0] == 0 and self._last_start == self.steps:
            starts = starts[1:]  # the previous piece announced this one
        totals = _span_totals(piece.sums, piece.weights, starts, self._unfinished)
        self._unfinished, ends = totals[-1], starts + self.steps
        self.steps += len(piece)
        self.checksum = _total(totals.ravel())
        self._last_start = ends[-1] if len(ends) else None
        if self.first_start is None and len(ends):
            self.first_start = int(ends[0])
            return totals[1:-1], ends[1:]  # steps before the first regeneration are no cycle
        return totals[:-1], ends


@dataclass(eq=False)
class Block:
    """New cycles as rows of Y = (X - pivot N) / unit and of N / unit, where X is a sum and N a weight."""

    values: Floats
    noise: Floats  # after each cycle: the largest standard error, or standard error over |estimate|
    effective_df: Floats | None


class CycleSums:
    """The sums and cross-products of (Y, N).

    The pivot follows the estimate from block to block, so Y is a residual and the sums of squares
    suffer no cancellation, however long the run or large the mean.
    """

    def __init__(self, names: tuple[str, ...], matrix: Floats | None, absolute: bool, tails: bool) -> None:
        size = len(names)
        self._names, self._matrix, self._absolute = names, matrix, absolute
        self.count = 0
        self._pivot, self._units = np.zeros(size), np.zeros(2 * size)
        self._totals, self._products = np.zeros(2 * size), np.zeros((2 * size, 2 * size))
        self._powers = np.zeros((size, 2)) if tails else None

    def scan(self, cycles: Floats) -> Block:
        """The precision after each of these cycles. `absorb` must follow before the next scan."""
        values = _pivoted(cycles, self._pivot, self._units)
        state = (values, self._totals, self._products, self._pivot, self._units)
        if self._matrix is None:
            noise = _measure_noise(*state, self._absolute)
        else:
            noise = _compound_noise(*state, self._absolute, self._matrix)
        df = None if self._powers is None else _effective_df(values, self._totals, self._powers)
        return Block(values, noise, df)

    def absorb(self, block: Block) -> None:
        self.count += block.values.shape[1]
        _absorb(block.values, self._totals, self._products, self._pivot, self._units)

    def estimate(self, block: Block, taken: int, lost_df: int) -> Estimate:
        """The regenerative estimate from all earlier cycles and the block's first `taken`."""
        totals, products, center = self._totals.copy(), self._products.copy(), self._pivot.copy()
        _absorb(block.values[:, :taken].copy(), totals, products, center, self._units)
        size, count = len(center), self.count + taken
        scale = self._units[:size] / self._units[size:] * count / totals[size:]
        covariance = products[:size, :size] / (count * (count - lost_df))
        spreads = np.sqrt(np.maximum(covariance.diagonal(), 0) * count) * scale
        for name, spread, mean in zip(self._names, spreads.tolist(), center.tolist(), strict=True):
            if spread <= 16 * EPSILON * abs(mean):
                raise NoRegion(
                    Status.CONSTANT, f"measure '{name}' is {mean:g} in all {count} cycles. Leave it out."
                )
        return Estimate(center, covariance, count - lost_df, scale, cycles=count)


@njit(cache=True)
def _span_totals(sums: Floats, weights: Floats | None, starts: Steps, carried: Floats) -> Floats:
    steps, size = sums.shape
    # Marking the starts spares the loop a branch that no processor could predict.
    marks = np.zeros(steps + 1, dtype=np.uint8)
    for start in starts:
        marks[start] = 1
    totals = np.zeros((len(starts) + 1, 2 * size))
    totals[0] = carried
    span = np.uint64(0)
    for t in range(steps):
        span += marks[t]
        for j in range(size):
            totals[span, j] += sums[t, j]
            totals[span, size + j] += 1.0 if weights is None else weights[t, j]
    return totals


@njit(cache=True, fastmath=REORDER_SUMS)
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@njit(cache=True, error_model="numpy")
def _pivoted(cycles: Floats, pivot: Floats, units: Floats) -> Floats:
    """Each unit and pivot is set by the first cycles in which its column is not all zero."""
    count, size = len(cycles), len(pivot)
    values = np.empty((2 * size, count))
    for j in range(size):
        if units[size + j] == 0 and cycles[:, size + j].sum() > 0:
            units[size + j] = np.abs(cycles[:, size + j]).max()
            if units[j] == 0:
                pivot[j] = cycles[:, j].sum() / cycles[:, size + j].sum()
        if units[j] == 0:
            units[j] = np.abs(cycles[:, j]).max()
        per_sum = 1 / units[j] if units[j] else 0.0
        per_weight = 1 / units[size + j] if units[size + j] else 0.0
        for i in range(count):
            weight = cycles[i, size + j]
            values[j, i] = (cycles[i, j] - pivot[j] * weight) * per_sum
            values[size + j, i] = weight * per_weight
    return values


@njit(cache=True, error_model="numpy")
def _absorb(values: Floats, totals: Floats, products: Floats, pivot: Floats, units: Floats) -> None:
    """Add the cycles, then move the pivot to the new estimate: Y becomes Y - shift N."""
    size = len(pivot)
    products += gram(values)
    for j in range(2 * size):
        totals[j] += _total(values[j])
    for j in range(size):
        if totals[size + j] > 0 and units[j] > 0:
            ratio_unit = units[j] / units[size + j]
            moved = pivot[j] + totals[j] / totals[size + j] * ratio_unit
            shift, pivot[j] = (moved - pivot[j]) / ratio_unit, moved
            totals[j] -= shift * totals[size + j]
            for k in range(2 * size):
                products[j, k] -= shift * products[size + j, k]
            for k in range(2 * size):
                products[k, j] -= shift * products[k, size + j]


@njit(cache=True, error_model="numpy")
def _measure_noise(
    values: Floats, totals: Floats, products: Floats, pivot: Floats, units: Floats, absolute: bool
) -> Floats:
    """sqrt(sum (X - r N)^2) / sum N: the standard error when n is the covariance's divisor."""
    size, length = len(pivot), values.shape[1]
    worst = np.zeros(length)
    largest_unit = (units[:size] / units[size:]).max()
    for j in range(size):
        ratio_unit = units[j] / units[size + j]
        level, share = pivot[j] / ratio_unit, (ratio_unit / largest_unit) ** 2
        y, n = totals[j], totals[size + j]
        yy, yn, nn = products[j, j], products[j, size + j], products[size + j, size + j]
        for i in range(length):
            residual, weight = values[j, i], values[size + j, i]
            y += residual
            n += weight
            yy += residual * residual
            yn += residual * weight
            nn += weight * weight
            squares = abs(n * n * yy - 2 * n * y * yn + y * y * nn)
            divisor = n * n if absolute else n * (level * n + y)
            variance = squares / (divisor * divisor) * (share if absolute else 1.0)
            worst[i] = max(worst[i], variance) if variance == variance else np.inf
    return np.sqrt(worst) * largest_unit if absolute else np.sqrt(worst)


@njit(cache=True, error_model="numpy")
def _compound_noise(
    values: Floats,
    totals: Floats,
    products: Floats,
    pivot: Floats,
    units: Floats,
    absolute: bool,
    matrix: Floats,
) -> Floats:
    size, length = len(pivot), values.shape[1]
    totals, products = totals.copy(), products.copy()
    worst, gradient = np.zeros(length), np.zeros(2 * size)
    coefficients = matrix * (units[:size] / units[size:])
    for i in range(length):
        for j in range(2 * size):
            totals[j] += values[j, i]
            for k in range(2 * size):
                products[j, k] += values[j, i] * values[k, i]
        for row in range(len(matrix)):
            center, unit = 0.0, np.abs(coefficients[row]).max()
            for j in range(size):
                shift = totals[j] / totals[size + j]
                center += matrix[row, j] * pivot[j] + coefficients[row, j] * shift
                gradient[j] = coefficients[row, j] / unit / totals[size + j]
                gradient[size + j] = -shift * gradient[j]
            variance = 0.0
            for j in range(2 * size):
                for k in range(2 * size):
                    variance += gradient[j] * products[j, k] * gradient[k]
            noise = np.sqrt(abs(variance)) * unit / (1.0 if absolute else abs(center))
            worst[i] = max(worst[i], noise) if noise == noise else np.inf
    return worst


@njit(cache=True, error_model="numpy")
def _effective_df(values: Floats, totals: Floats, powers: Floats) -> Floats:
    """Half the least over the measures of (sum Z^2)^2 / sum Z^4, for each cycle's residual Z as it ends.

    The quotient counts the cycles that carry the variance estimate. Satterthwaite's rule would give twice
    it; half of it allows for a calm run's not having seen its own tail. Steps of 1/4 let quantiles be cached.
    """
    size, length = len(powers), values.shape[1]
    least = np.full(length, np.inf)
    for j in range(size):
        y, n = totals[j], totals[size + j]
        for i in range(length):
            y += values[j, i]
            n += values[size + j, i]
            square = (values[j, i] - y / n * values[size + j, i]) ** 2 if n > 0 else 0.0
            powers[j, 0] += square
            powers[j, 1] += square * square
            least[i] = min(least[i], powers[j, 0] ** 2 / powers[j, 1] if powers[j, 1] > 0 else 0.0)
    return np.floor(2 * least) / 4
