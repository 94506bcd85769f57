"""The run length that a precision needs, projected from one region."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from generators.core.output import Output
from harness.components.runs import marked_edges
from harness.regions.diagnostics import Code, advice_of
from harness.regions.estimate import Limits
from harness.regions.region import Region, result_of

# Below so many independent rows' worth, a shorter run would give no interval to trust.
_FEWEST_EFFECTIVE = 100
_FEWEST_RUNS = 5
_TOO_SHORT = {Code.SHORT_RUN, Code.CORRELATED_BATCHES, Code.UNTESTED_BATCHES, Code.FEW_EVENTS}
_NARROWING_SLOWLY = {Code.LONG_MEMORY, Code.HEAVY_TAILS, Code.RUNS_DISAGREE}


class Caveat(Enum):
    """Why there is no projection or, for the last two, why it is rough."""

    NO_STEADY_STATE = auto()
    TRANSIENT = auto()
    OPEN_SIDE = auto()
    MAY_BE_ZERO = auto()
    IRREGULAR = auto()
    OUT_OF_REACH = auto()
    TOO_SHORT = auto()
    NARROWS_SLOWLY = auto()


@dataclass(frozen=True)
class Projection:
    """What a precision needs. Lengths count the warm-up. Without one, the caveat says why."""

    asked: float
    absolute: bool
    reached: float
    caveat: Caveat | None
    measure: str | None = None  # that needs the most, or that the caveat is about
    length_needed: int | None = None  # in all the runs
    run_length_needed: int | None = None  # with as many runs as now
    runs_needed: int | None = None  # each as long as now
    growth: float | None = None  # of each system's runs after the warm-up, where their lengths differ


def count_runs(outputs: Sequence[Output], paired: bool) -> int:
    """The independent runs. Like the observations, those of paired systems count once."""
    return sum(len(marked_edges(each)) - 1 for each in outputs[: 1 if paired else 2])


def projection(
    region: Region,
    outputs: Sequence[Output],
    precision: float,
    *,
    absolute: bool,
    paired: bool,
    by_runs: bool,
    of_own_means: bool,
) -> Projection:
    """The length that brings the region within this precision.

    With k times the rows, a half-width h becomes h / sqrt(k), and an interval's lean s becomes s / k.
    The least k is sought at which their sum, the longer side, is within the precision for every measure.
    That is the goal of a `stop`. The critical value is kept, as in Stein's two-stage rule, which allows
    for the error of h. A method that goes `by_runs` needs more runs, and not longer ones.
    """
    result, codes = result_of(region), set(region.warning_codes)
    low, high = region.intervals.T
    with np.errstate(all="ignore"):
        center = np.where(np.isnan(region.center), (low + high) / 2, region.center)
        unit = 1.0 if absolute else np.abs(center)
        half, lean = region.half_widths / unit, np.abs((low + high) / 2 - center) / unit
        factors = ((half + np.sqrt(half**2 + 4 * lean * precision)) / (2 * precision)) ** 2
    reached = float((half + lean).max())

    def unknown(caveat: Caveat, measure: str | None = None) -> Projection:
        return Projection(precision, absolute, reached, caveat, measure)

    if Code.NO_STEADY_STATE in codes:
        return unknown(Caveat.NO_STEADY_STATE)
    if Code.TRANSIENT in codes:
        return unknown(Caveat.TRANSIENT)
    nonzero = _of_one_sign(outputs[0]) if of_own_means and len(outputs) == 1 else []
    for name, *limits in zip(region.names, low, high, strict=True):
        if not np.isfinite(limits).all():
            return unknown(Caveat.OPEN_SIDE, name)
        if not absolute and limits[0] <= 0 <= limits[1] and name not in nonzero:
            return unknown(Caveat.MAY_BE_ZERO, name)
    if isinstance(result, Limits) and np.any(result.irregular) and reached > precision:
        return unknown(Caveat.IRREGULAR)
    if not factors.max() < 1e15:
        return unknown(Caveat.OUT_OF_REACH)

    runs, rows = count_runs(outputs, paired), sum(map(len, outputs[: 1 if paired else 2]))
    kept, marked = rows - runs * result.warmup, runs > len(outputs) - paired
    if isinstance(result, Limits):
        least = 1.0  # nothing shows how few rows would still give such limits
    elif by_runs:
        least = _FEWEST_RUNS / (runs if marked else kept)
    else:
        least = _FEWEST_EFFECTIVE / (size if (size := region.effective_sample_size) > 0 else kept)
    factor, caveat, growth = max(float(factors.max()), min(least, 1.0)), None, None
    if codes & _TOO_SHORT:
        advised = sum(advice_of(result.diagnostics).values())  # with no transient, all advice is of length
        factor, caveat = max(factor, advised / kept or 2), Caveat.TOO_SHORT
    elif codes & _NARROWING_SLOWLY:
        caveat = Caveat.NARROWS_SLOWLY
    runs_needed = math.ceil(factor * runs) if marked else None
    lengths = {round(len(each) / (len(marked_edges(each)) - 1)) for each in outputs}
    if by_runs and runs_needed:
        each, length = None, math.ceil(runs_needed * rows / runs)
    elif len(lengths) > 1:  # the factor holds only while the two systems keep their proportions
        each, length, growth = None, math.ceil(factor * kept) + runs * result.warmup, factor
    else:
        each = math.ceil(factor * kept / runs) + result.warmup
        length = each * runs
    measure = region.names[int(factors.argmax())]
    return Projection(precision, absolute, reached, caveat, measure, length, each, runs_needed, growth)


def _of_one_sign(output: Output) -> list[str]:
    """The measures whose values show that their mean is not 0."""
    signed = (output.sums.min(axis=0) >= 0) | (output.sums.max(axis=0) <= 0)
    return [name for name, one_sign in zip(output.names, signed, strict=True) if one_sign]
