"""The distribution of one measure's values, in which each step counts for its weight."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from generators.core.output import Floats
from harness.numerics.linear import EPSILON

Flags = NDArray[np.bool_]
_SLACK = 1 - 1e-12  # 0.07 * 100 is just over 7
# The narrow types that data may have been kept in, each with the digits of a decimal that it can stand for.
_NARROW_DIGITS: dict[type[np.floating[Any]], int] = {np.float32: 7, np.float16: 3}
# A number with no more digits than these, such as 100.125, stands for itself in any type.
_ROUND_DIGITS = 8


class Empirical:
    """A step's value is its sum over its weight. A step of no weight is not observed."""

    def __init__(self, sums: Floats, weights: Floats | None) -> None:
        self.sums, self.weights = sums, weights
        self.total = float(len(sums) if weights is None else weights.sum())

    @cached_property
    def values(self) -> Floats:
        """One for each step, and 0 where it is not observed."""
        if self.weights is None:
            return np.ascontiguousarray(self.sums)
        values = np.divide(self.sums, self.weights, out=np.zeros(len(self.sums)), where=self.weights != 0)
        # 3 * 0.1 / 0.1 is not 3, which would split an atom and move it across a threshold.
        with np.errstate(all="ignore"):
            unit = 10.0 ** (11 - np.floor(np.log10(np.abs(values))))
            short = np.rint(values * unit) / unit
            is_rounding = (np.abs(short - values) <= 2 * EPSILON * np.abs(values)) & (self.weights != 1)
        return np.where(is_rounding, short, values)

    def values_near(self, limit: float) -> Floats:
        """The values, with `limit` in place of those that are its image in single or half precision.

        In single precision 0.3 is 0.30000001. The type is long gone, as it is from a text file, but it shows
        in that all the values fit it.
        """
        values, weights = self.values, self.weights
        with np.errstate(all="ignore"):
            for kind, digits in _NARROW_DIGITS.items():
                image = float(kind(limit))
                if _rounded(image, digits) != limit or _rounded(image, _ROUND_DIGITS) == image:
                    continue
                is_image = self.sums == (image if weights is None else image * weights)
                if is_image.any() and _fits(values, kind):
                    return np.where(is_image, limit, values)
                if weights is not None and kind is np.float32 and self._has_single_products:
                    return np.where(self.sums == (image * weights).astype(kind), limit, values)
        return values

    @cached_property
    def _has_single_products(self) -> bool:
        """Whether each sum may be a value times its weight, rounded to single precision. Counts are exact."""
        return _fits(self.sums, np.float32) and bool((self.sums % 1).any())

    def observed(self, of_steps: NDArray[Any]) -> NDArray[Any]:
        return of_steps if self.weights is None else of_steps[self.weights > 0]

    @cached_property
    def varies(self) -> bool:
        values = self.observed(self.values)
        return bool(values[0] != values[-1] or (values != values[0]).any())

    def weighted(self, of_steps: Floats | Flags) -> Floats:
        """The sums of a measure that has these values."""
        return np.asarray(of_steps if self.weights is None else of_steps * self.weights, np.float64)

    def average(self, of_steps: Floats | Flags) -> float:
        return float(of_steps.sum() if self.weights is None else of_steps @ self.weights) / self.total

    @cached_property
    def _order(self) -> tuple[Floats, Floats | None]:
        if self.weights is None:
            return np.sort(self.values), None
        values = self.observed(self.values)
        order = values.argsort()
        return values[order], self.observed(self.weights)[order].cumsum()

    @property
    def ordered(self) -> Floats:
        """The observed values, ascending."""
        return self._order[0]

    def rank(self, p: float) -> int:
        """The place in `ordered` of the least value that has a share p at or below it, or the nearer end."""
        ordered, running = self._order
        wanted = min(max(p, 0), 1) * self.total * _SLACK
        place = math.ceil(wanted) - 1 if running is None else int(running.searchsorted(wanted))
        return min(max(place, 0), len(ordered) - 1)

    def quantile(self, p: float) -> float:
        return float(self.ordered[self.rank(p)])

    def share(self, value: float, *, strict: bool = False) -> float:
        """Of the values at most this one, or if strict, below it."""
        ordered, running = self._order
        count = int(ordered.searchsorted(value, "left" if strict else "right"))
        return count / len(ordered) if running is None or not count else running[count - 1] / running[-1]

    @property
    def count(self) -> float:
        """The number of equal weights that would give a mean as precise (Kish)."""
        return self.total if self.weights is None else 1 / float(((self.weights / self.total) ** 2).sum())


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _fits(values: Floats, kind: type[np.floating[Any]]) -> bool:
    """Whether the type holds all these values, but for the rounding of a division by their weights."""
    return not (np.abs(values.astype(kind) - values) > 2 * EPSILON * np.abs(values)).any()


def extremal_index(events: Flags) -> float:
    """The clusters for each event: 1 if events come singly, and near 0 if they come in long bursts.

    With N events, each followed by G other steps, it is 2 (sum G)^2 / (N sum G (G - 1)): Ferro and Segers'
    intervals estimator. The run is closed into a ring, so that a single burst has a gap too.
    """
    # Only the ends of the gaps are listed, since nearly every step may be an event.
    count, edges = np.count_nonzero(events), np.flatnonzero(events[1:] != events[:-1]) + 1
    if events[0] != events[-1]:
        edges = np.append(edges, len(events))
    if not len(edges):
        return 1.0
    gaps = np.diff(edges, append=edges[0] + len(events))[0 if events[0] else 1 :: 2].astype(np.float64)
    pairs = gaps @ (gaps - 1)
    return min(1.0, 2 * gaps.sum() ** 2 / (count * pairs)) if pairs else 1.0
