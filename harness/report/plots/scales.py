"""Where numbers lie along an axis, and which of them are written beside it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from generators.core.output import Floats
from harness.report.plots.style import CHARACTER

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MARGIN = 0.06


@dataclass(frozen=True)
class Scale:
    """Logarithms are taken here: matplotlib's own scale is slow, and overflows on numbers such as volumes."""

    log: bool = False

    @classmethod
    def for_sizes(cls, values: ArrayLike) -> "Scale":
        """Logarithmic for positive numbers that differ more than tenfold."""
        known = _finite(values)
        return cls(bool(len(known) and 0 < known.min() < known.max() / 10))

    @classmethod
    def for_levels(cls, levels: Sequence[float]) -> "Scale":
        """Logarithmic for levels that differ at least eightfold, if that spreads them more evenly."""
        ordered = np.sort(np.array(levels, float))
        if not 0 < ordered[0] <= ordered[-1] / 8:
            return cls()
        linear, log = (np.diff(places).min() / np.ptp(places) for places in (ordered, np.log(ordered)))
        return cls(bool(log > linear))

    def __call__(self, values: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            places = np.log10(np.asarray(values, float)) if self.log else np.asarray(values, float)
        return np.where(np.isfinite(places), places, np.nan)

    def titled(self, label: str) -> str:
        return label + " (log scale)" * self.log

    def limits(self, *values: ArrayLike, margin: float = _MARGIN) -> tuple[float, float]:
        places = _finite(np.concatenate([self(each).ravel() for each in values]))
        low, high = (float(places.min()), float(places.max())) if len(places) else (0.0, 1.0)
        room = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * (abs(high) or 1)
        return low - room, high + room

    def mark(self, axis: Axis, limits: tuple[float, float], length: float, at: Sequence[float] = ()) -> None:
        """Set the limits, and label round numbers, or those of `at`, as far as `length` ems allow."""
        low, high = limits
        across = axis.axis_name == "x"  # type: ignore[attr-defined]

        def spaced(values: Sequence[float]) -> list[tuple[float, str]]:
            ticks, edge = [], -math.inf
            for place, text in zip(self(values), _texts(values), strict=True):
                middle = length * (place - low) / (high - low)
                reach = 0.4 + (CHARACTER * len(text) / 2 if across else 0.5)
                if middle - reach >= edge:
                    ticks.append((float(place), text))
                    edge = middle + reach
            return ticks

        if at:
            ticks = spaced(sorted(at))
        else:
            for most in range(int(np.clip(length / 3, 2, 6)), 0, -1):
                values = self._round_numbers(low, high, most)
                if len(ticks := spaced(values)) == len(values):
                    break
        axis.set_ticks([place for place, _ in ticks], [text for _, text in ticks])
        axis.axes.set(**{"xlim" if across else "ylim": limits})

    def _round_numbers(self, low: float, high: float, most: int) -> list[float]:
        if self.log and high - low > 0.6:
            for steps in ((1, 2, 5), (1, 3), (1,)):
                powers = range(max(math.floor(low), -307), min(math.ceil(high), 308))
                values = [step * 10.0**power for power in powers for step in steps]
                values = [value for value in values if low <= math.log10(value) <= high]
                if len(values) <= most + 1:
                    return values
            stride = math.ceil(len(values) / (most + 1))
            return [value for value in values if round(math.log10(value)) % stride == 0]
        low, high = (10**low, 10**high) if self.log else (low, high)
        unit = 10.0 ** math.floor(math.log10(high - low))
        multiples = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low / unit, high / unit)
        return [round(each, 6) * unit for each in multiples if low <= each * unit <= high]


def _finite(values: ArrayLike) -> Floats:
    array = np.asarray(values, float)
    return array[np.isfinite(array)]


def _texts(values: Sequence[float]) -> list[str]:
    """All in full, or all with a power of ten."""
    powers = [
        (float(digits), int(power)) for digits, power in (f"{value:.9e}".split("e") for value in values)
    ]
    reach = 3 if all(digits == 1 for digits, _ in powers) else 5
    if all(-reach < power <= reach for _, power in powers):
        texts = [f"{value:z.10g}" for value in values]
    else:
        texts = [
            f"{digits:.10g}\N{MULTIPLICATION SIGN}" * (digits != 1) + "10" + str(power).translate(_RAISED)
            if digits
            else "0"
            for digits, power in powers
        ]
    return [text.replace("-", "\N{MINUS SIGN}") for text in texts]
