"""A run cut into regenerative cycles, and the running sums from which the precision after each follows."""

import math
from dataclasses import dataclass

import numpy as np

from generators.core.output import Floats, Output, Steps
from generators.support.compiled import REORDER_SUMS, compiled
from harness.components.series import check_finite
from harness.numerics.linear import EPSILON, gram
from harness.regions.estimate import Estimate, NoRegion, Status


@dataclass(eq=False)
class Cycles:
    totals: Floats  # a row for each measure's sums, then for each one's weights; a column for each span
    first: int  # the column of the first whole cycle
    ends: Steps  # the step of the run at which each whole cycle ends


class CycleCutter:
    """Carries the unfinished cycle from one piece to the next."""

    def __init__(self, dimension: int) -> None:
        self._unfinished = np.zeros(2 * dimension)
        self._last_start: int | None = None
        self.first_start: int | None = None
        self.steps = 0

    def cut(self, piece: Output) -> Cycles:
        starts = piece.regenerations
        assert starts is not None
        if self._last_start == self.steps and len(starts) and starts[0] == 0:
            starts = starts[1:]  # the previous piece announced this one
        totals = _span_totals(piece.sums, piece.weights, starts, self._unfinished)
        if not math.isfinite(sum(self._unfinished.tolist())):
            check_finite(piece, first_row=self.steps + 1)
        ends = starts + self.steps
        self.steps += len(piece)
        self._last_start = int(ends[-1]) if len(ends) else None
        if self.first_start is None and len(ends):
            self.first_start = int(ends[0])
            return Cycles(totals, 1, ends[1:])  # steps before the first regeneration are no cycle
        return Cycles(totals, 0, ends)


@compiled(fastmath={"contract"})
def _span_totals(sums: Floats, weights: Floats | None, starts: Steps, carried: Floats) -> Floats:
    """`carried` goes in as the open span's totals and comes out as the next one's.

    A total is multiplied by 0 at each start, which spares a branch that no processor could predict and
    carries any NaN through to the end. Three measures a pass keep the adders busy; a repeat is harmless.
    """
    steps, size = sums.shape
    marks = np.zeros(steps + 1, dtype=np.uint8)
    for start in starts:
        marks[start] = 1
    totals, before = np.empty((2 * size, len(starts) + 1)), carried.copy()
    for a in range(0, size, 3):
        b, c = min(a + 1, size - 1), min(a + 2, size - 1)
        xa, xb, xc = totals[a], totals[b], totals[c]
        na, nb, nc = totals[size + a], totals[size + b], totals[size + c]
        sa, sb, sc = before[a], before[b], before[c]
        wa, wb, wc = before[size + a], before[size + b], before[size + c]
        i, j, k, span = np.uint64(a), np.uint64(b), np.uint64(c), np.uint64(0)
        for t in range(steps + 1):
            xa[span], xb[span], xc[span], na[span], nb[span], nc[span] = sa, sb, sc, wa, wb, wc
            span += marks[t]
            keep = 1.0 - marks[t]
            if t == steps:
                sa, sb, sc, wa, wb, wc = sa * keep, sb * keep, sc * keep, wa * keep, wb * keep, wc * keep
                break
            sa, sb, sc = sa * keep + sums[t, i], sb * keep + sums[t, j], sc * keep + sums[t, k]
            if weights is None:
                wa = wb = wc = wa * keep + 1.0
            else:
                wa, wb, wc = wa * keep + weights[t, i], wb * keep + weights[t, j], wc * keep + weights[t, k]
        carried[a], carried[b], carried[c] = sa, sb, sc
        carried[size + a], carried[size + b], carried[size + c] = wa, wb, wc
    return totals


class ConstantStart:
    """Counts the first `cycles`, over which some measure keeps one value."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.cycles, self._names = 0, names
        self._values = dict.fromkeys(range(len(names)), math.nan)  # of the measures that have not varied yet

    def scan(self, cycles: Cycles) -> None:
        if not self._values:
            return
        totals, longest = cycles.totals[:, cycles.first : cycles.first + len(cycles.ends)], 0
        for row, value in list(self._values.items()):
            sums, weights = totals[row], totals[len(self._names) + row]
            if math.isnan(value) and len(observed := np.flatnonzero(weights)):
                value = self._values[row] = float(sums[observed[0]] / weights[observed[0]])
            differs = np.abs(sums - value * weights) > 16 * EPSILON * np.abs(sums)
            if differs.any():
                del self._values[row]
            longest = max(longest, int(differs.argmax()) if differs.any() else len(differs))
        self.cycles += longest

    def failure(self) -> NoRegion | None:
        """The failure for a measure that is constant so far, if there is one."""
        for row, value in self._values.items():
            if not math.isnan(value):
                return _constant(self._names[row], value, self.cycles)
        return None


def _constant(name: str, value: float, cycles: int) -> NoRegion:
    return NoRegion(Status.CONSTANT, f"measure '{name}' is {value:g} in all {cycles} cycles", "Leave it out")


@dataclass(eq=False)
class CycleBlock:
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

    def scan(self, cycles: Cycles, useful_noise: float) -> CycleBlock:
        """The precision after each of these cycles, unless none can be as good as `useful_noise`.

        `absorb` must follow before the next scan.
        """
        values = _pivoted(cycles.totals, cycles.first, len(cycles.ends), self._pivot, self._units)
        state = (values, self._totals, self._products, self._pivot, self._units, self._absolute)
        if self._matrix is not None:
            noise = _compound_noise(*state, self._matrix)
        else:
            noise = _measure_noise(*state, useful_noise)
        df = None if self._powers is None else _effective_df(values, self._totals, self._powers)
        return CycleBlock(values, noise, df)

    def absorb(self, block: CycleBlock) -> None:
        self.count += block.values.shape[1]
        _absorb(block.values, gram(block.values), self._totals, self._products, self._pivot, self._units)

    def estimate(self, block: CycleBlock, taken: int, lost_df: int) -> Estimate:
        """The regenerative estimate from all earlier cycles and the block's first `taken`."""
        totals, products, center = self._totals.copy(), self._products.copy(), self._pivot.copy()
        values = block.values[:, :taken].copy()
        _absorb(values, gram(values), totals, products, center, self._units)
        size, count = len(center), self.count + taken
        scale = self._units[:size] / self._units[size:] * count / totals[size:]
        covariance = products[:size, :size] / (count * (count - lost_df))
        spreads = np.sqrt(np.maximum(covariance.diagonal(), 0) * count) * scale
        for name, spread, mean in zip(self._names, spreads.tolist(), center.tolist(), strict=True):
            if spread <= 16 * EPSILON * abs(mean):
                raise _constant(name, mean, count)
        return Estimate(center, covariance, count - lost_df, scale, cycles=count)


@compiled(error_model="numpy")
def _pivoted(totals: Floats, first: int, count: int, pivot: Floats, units: Floats) -> Floats:
    """Each unit and pivot is set by the first cycles in which its row is not all zero."""
    size = len(pivot)
    values = np.empty((2 * size, count))
    for j in range(size):
        sums, weights = totals[j][first : first + count], totals[size + j][first : first + count]
        if units[size + j] == 0 and _total(weights) > 0:
            units[size + j] = _total(weights) / count
            if units[j] == 0:
                pivot[j] = _total(sums) / _total(weights)
        if units[j] == 0:
            units[j] = _absolute_total(sums, weights, 0.0) / count
        per_sum = 1 / units[j] if units[j] else 0.0
        per_weight = 1 / units[size + j] if units[size + j] else 0.0
        for i in range(count):
            values[j, i] = (sums[i] - pivot[j] * weights[i]) * per_sum
        for i in range(count):
            values[size + j, i] = weights[i] * per_weight
    return values


@compiled(fastmath=REORDER_SUMS)
def _total(values: Floats) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@compiled(fastmath=REORDER_SUMS)
def _absolute_total(first: Floats, second: Floats, factor: float) -> float:
    result = 0.0
    for i in range(len(first)):
        result += abs(first[i] + factor * second[i])
    return result


@compiled(error_model="numpy")
def _noise_floors(
    values: Floats, totals: Floats, products: Floats, pivot: Floats, units: Floats, absolute: bool
) -> Floats:
    """Bounds on each measure's noise in the block: squares only add up, and totals grow by a known most."""
    size = len(pivot)
    floors = np.zeros(size)
    for j in range(size):
        ratio_unit = units[j] / units[size + j]
        squares = products[j, j] - products[j, size + j] ** 2 / products[size + j, size + j]
        if absolute:
            reach = (totals[size + j] + _absolute_total(values[size + j], values[j], 0.0)) / ratio_unit
        else:
            level = pivot[j] / ratio_unit
            reach = abs(totals[j] + level * totals[size + j]) + _absolute_total(
                values[j], values[size + j], level
            )
        if np.sqrt(squares) / reach > 0:
            floors[j] = np.sqrt(squares) / reach * (1 - 1e-9)
    return floors


@compiled(error_model="numpy")
def _absorb(
    values: Floats, added: Floats, totals: Floats, products: Floats, pivot: Floats, units: Floats
) -> None:
    """Add the cycles and their products, then move the pivot to the new estimate: Y becomes Y - shift N."""
    size = len(pivot)
    for j in range(2 * size):
        for k in range(2 * size):
            products[j, k] += added[j, k]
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


@compiled(fastmath={"contract"}, error_model="numpy")
def _measure_noise(
    values: Floats,
    totals: Floats,
    products: Floats,
    pivot: Floats,
    units: Floats,
    absolute: bool,
    useful: float,
) -> Floats:
    """sqrt(sum (X - r N)^2) / sum N: the standard error when n is the covariance's divisor.

    The noisiest measure goes first, and the result is empty as soon as no cycle can be `useful`.
    """
    size, length = len(pivot), values.shape[1]
    floors = _noise_floors(values, totals, products, pivot, units, absolute)
    unit = 0.0 if absolute else 1.0
    for j in range(size):
        if floors[j] > useful:
            return np.empty(0)
        if absolute:
            unit = max(unit, units[j] / units[size + j])
    worst = np.zeros(length)
    for _ in range(size):
        j = int(floors.argmax())
        floors[j] = -1
        ratio_unit = units[j] / units[size + j]
        level, share = pivot[j] / ratio_unit, (ratio_unit / unit) ** 2 if absolute else 1.0
        y, n, least = totals[j], totals[size + j], np.inf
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
            variance = squares * share / (divisor * divisor)
            worst[i] = max(worst[i], variance) if variance == variance else np.inf
            least = min(least, worst[i])
        if np.sqrt(least) * unit > useful:
            return np.empty(0)
    for i in range(length):
        worst[i] = np.sqrt(worst[i]) * unit
    return worst


@compiled(error_model="numpy")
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


@compiled(error_model="numpy")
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
