"""The run length that a precision needs, projected from one region."""

import math

import numpy as np

from harness.components.runs import marked_edges
from harness.regions.region import estimate_behind
from harness.report.region_text import Analysis, Projection

# Below so many independent rows' worth, a shorter run would give no interval to trust.
_FEWEST_EFFECTIVE = 100
_FEWEST_RUNS = 5
_TOO_SHORT = {"short_run", "correlated_batches", "untested_batches", "few_events"}
_NARROWING_SLOWLY = {"long_memory", "heavy_tails", "runs_disagree"}


def projection(analysis: Analysis, precision: float, *, absolute: bool, by_runs: bool) -> Projection:
    """With k times the rows, a half-width h becomes h / sqrt(k), and an interval's lean s becomes s / k.

    The least k is sought at which their sum, the longer side, is within the precision for every measure.
    That is the goal of a `stop`. The critical value is kept, as in Stein's two-stage rule, which allows
    for the error of h. A method that goes `by_runs` needs more runs, and not longer ones.
    """
    region, codes = analysis.region, set(analysis.region.warning_codes)
    low, high = region.intervals.T
    with np.errstate(all="ignore"):
        center = np.where(np.isnan(region.center), (low + high) / 2, region.center)
        unit = 1.0 if absolute else np.abs(center)
        half, lean = region.half_widths / unit, np.abs((low + high) / 2 - center) / unit
        factors = ((half + np.sqrt(half**2 + 4 * lean * precision)) / (2 * precision)) ** 2
    reached = float((half + lean).max())

    def unknown(reason: str) -> Projection:
        return Projection(precision, absolute, reached, remark=reason)

    if "no_steady_state" in codes:
        return unknown("the output shows no steady state")
    if "transient" in codes:
        return unknown("delete the warm-up first")
    for name, *limits in zip(region.names, low, high, strict=True):
        if not np.isfinite(limits).all():
            return unknown(f"the interval for '{name}' is open on one side")
        if not absolute and limits[0] <= 0 <= limits[1] and name not in analysis.of_one_sign:
            return unknown(
                f"'{name}' may be 0, and no run comes within a share of 0. For a precision in the measures' "
                "own units, add --absolute"
            )
    if (rough := estimate_behind(region).rough) is not None and rough.any() and reached > precision:
        return unknown("an interval rests on repeated values or few events, and narrows only in leaps")
    if not factors.max() < 1e15:
        return unknown("no run could be long enough")

    runs, rows = analysis.runs, sum(map(len, analysis.outputs[: 1 if analysis.paired else 2]))
    kept, marked = rows - runs * analysis.warmup, runs > len(analysis.outputs) - analysis.paired
    if region.shape == "limits":
        least = 1.0  # nothing shows how few rows would still give such limits
    elif by_runs:
        least = _FEWEST_RUNS / (runs if marked else kept)
    else:
        least = _FEWEST_EFFECTIVE / (size if (size := region.effective_sample_size) > 0 else kept)
    factor, remark = max(float(factors.max()), min(least, 1.0)), ""
    if codes & _TOO_SHORT:
        advised = sum(value for key, value in region.details.items() if key.endswith("length_needed"))
        factor = max(factor, advised / kept or 2)
        remark = "This run is too short to tell well, so analyze the longer one again."
    elif codes & _NARROWING_SLOWLY:
        remark = "It may take far more, for the reason in the warning."
    runs_needed = math.ceil(factor * runs) if marked else None
    lengths = {round(len(each) / (len(marked_edges(each)) - 1)) for each in analysis.outputs}
    if by_runs and runs_needed:
        each, length = None, math.ceil(runs_needed * rows / runs)
    elif len(lengths) > 1:  # the factor holds only while the two systems keep their proportions
        each, length = None, math.ceil(factor * kept) + runs * analysis.warmup
        after = " after the warm-up" * bool(analysis.warmup)
        remark = f"Make each system's runs {factor:.3g} times as long{after}. {remark}".strip()
    else:
        each = math.ceil(factor * kept / runs) + analysis.warmup
        length = each * runs
    measure = region.names[int(factors.argmax())]
    return Projection(precision, absolute, reached, length, each, runs_needed, measure, remark)
