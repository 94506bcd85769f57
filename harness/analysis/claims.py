"""A study's claims, judged from paired replications."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis import significance
from harness.analysis.allowances import rounding, unseen_shifts
from harness.analysis.rowset import Rowset
from harness.analysis.statistic import Statistic, average, exact
from harness.analysis.summary import keyed_table
from harness.design.schema import ClaimCheck, Side

LEVEL = 0.05
HOLDS, NOT_REFUTED, UNDECIDED, FAILS = "holds", "not refuted", "undecided", "fails"
COLUMNS = (
    "estimator measure quantity measured measured_se relation against reference reference_se "
    "gap gap_se gap_low gap_high verdict reason verdict_low verdict_high cells_averaged"
)
_SPREADS = ("variance", "scaled_variance", "rmse", "observations_sd", "cycles_sd")
# The bounds that a margin sets: below the other side, above it, or both.
_MARGIN_SIDES = {"at_least": [-1], "at_most": [1], "equal_to": [-1, 1]}


def claims_table(rowset: Rowset) -> pd.DataFrame:
    """A row for each claim and cell. The intervals `verdict_low` to `verdict_high` hold together at 95%."""
    manifest = rowset.manifest
    keys = [_shared_levels(rowset, check) for check in manifest.claims]
    results = [judged(rowset, check, LEVEL / len(manifest.claims)) for check in manifest.claims]
    table = keyed_table(manifest, keys, results, COLUMNS.split())
    table.insert(0, "claim", [check.claim for check in manifest.claims])
    return table


def _shared_levels(rowset: Rowset, check: ClaimCheck) -> dict[str, Any]:
    """What the subject's cells have in common."""
    cells = (rowset.manifest.cells[number - 1] for number in check.subject.cells)
    first, *others = ({"cell": cell.number, **cell.levels} for cell in cells)
    return {name: label for name, label in first.items() if all(each[name] == label for each in others)}


def judged(rowset: Rowset, check: ClaimCheck, alpha: float) -> dict[str, Any]:
    measured, count = _figure(rowset, check.subject, check.quantity)
    if isinstance(check.reference, Side):
        reference, other_count = _figure(rowset, check.reference, check.quantity)
        count = min(count, other_count)
        noise = rounding(rowset, check.reference, check.quantity, reference)
    else:
        reference, noise = exact(check.reference), 0.0
    noise += rounding(rowset, check.subject, check.quantity, measured)
    difference = measured - reference
    low, high = _limits(rowset, check, measured, reference, count, alpha)
    has_no_t = rowset.is_rate(check.quantity) or check.quantity == "absolute_bias"
    own_limits = (low, high) if has_no_t else significance.student_limits(difference, count, alpha)
    margin = check.margin and check.margin * (abs(reference.value) if check.margin_is_relative else 1)
    bounds = (0.0, margin, -margin) if margin else (0.0,)
    gap, low, high, gap_low, gap_high = (
        next((bound for bound in bounds if abs(value - bound) <= noise), value)
        for value in (difference.value, low, high, *own_limits)
    )
    verdict, reason = verdict_on(check.relation, low, high, None if margin == math.inf else margin)
    if math.isinf(measured.value) or math.isinf(reference.value):
        reason = "a figure is infinite, as when a region is open on one side"
    sides = [(check.subject, measured), (check.reference, reference)]
    if any(
        isinstance(side, Side)
        and math.isnan(figure.value)
        and not rowset[side.cell, side.estimator].has_estimates
        for side, figure in sides
    ):
        reason = "the estimator gives no point estimate"
    if measured.doubtful or reference.doubtful:
        reason = "; ".join(filter(None, [reason, "a long tail makes the error doubtful"]))
    return {
        "estimator": check.subject.estimator,
        "measure": check.subject.measure or "",
        "quantity": check.quantity,
        "measured": measured.value,
        "measured_se": measured.se,
        "relation": check.relation,
        "against": check.reference_name,
        "reference": reference.value,
        "reference_se": reference.se,
        "gap": gap,
        "gap_se": difference.se,
        "gap_low": gap_low,
        "gap_high": gap_high,
        "verdict_low": low,
        "verdict_high": high,
        "verdict": verdict,
        "reason": reason,
        "cells_averaged": len(check.subject.cells),
    }


def _figure(rowset: Rowset, side: Side, quantity: str) -> tuple[Statistic, int]:
    """With the fewest replications that any of its cells gave it."""
    counts = [rowset.count(cell, side.estimator, quantity, side.measure) for cell in side.cells]
    figures = [rowset.figure(cell, side.estimator, quantity, side.measure) for cell in side.cells]
    return average(figures), min(counts)


def _limits(
    rowset: Rowset, check: ClaimCheck, measured: Statistic, reference: Statistic, count: int, alpha: float
) -> significance.Bounds:
    if not (math.isfinite(measured.value) and math.isfinite(reference.value)):
        return (measured.value - reference.value,) * 2  # an open side leaves no doubt, unless both have one
    side, own = check.subject, rowset.formulas.get(check.quantity)
    counted = rowset.is_counted(side.cell, side.estimator, check.quantity, side.measure)
    if counted and len(side.cells) == 1 and not isinstance(check.reference, Side):
        count = significance.effective_count(measured.value, measured.se, count)
        low, high = significance.exact_limits(measured.value, count, alpha)
        return low - reference.value, high - reference.value
    limits_of = significance.gap_limits
    if rowset.is_rate(check.quantity):
        limits_of = significance.rate_gap_limits
    elif check.quantity == "absolute_bias":
        is_single = _is_single(rowset, side) and _is_single(rowset, check.reference)
        limits_of = significance.size_gap_limits if is_single else significance.mean_size_gap_limits
    elif check.quantity in _SPREADS or (own and own.summary == "sd"):
        limits_of = significance.spread_gap_limits
    if own and count and not rowset.is_rate(check.quantity):
        chance = significance.unseen_chance(count, alpha)
        (fall, rise), (other_fall, other_rise) = (
            unseen_shifts(rowset, each, check.quantity, chance) if isinstance(each, Side) else (0.0, 0.0)
            for each in (side, check.reference)
        )
        measured = replace(measured, rare_jump=max(rise, other_fall) / chance)
        reference = replace(reference, rare_jump=max(other_rise, fall) / chance)
    if not (check.margin and check.margin_is_relative):
        return limits_of(measured, reference, count, alpha)
    # The margin is estimated too, so the gap is taken from each bound, with that bound's own error.
    bounds = [
        reference.times(1 + sign * math.copysign(check.margin, reference.value))
        for sign in _MARGIN_SIDES[check.relation]
    ]
    limits = np.array(
        [np.add(limits_of(measured, bound, count, alpha), bound.value - reference.value) for bound in bounds]
    )
    return limits[:, 0].min(), limits[:, 1].max()


def _is_single(rowset: Rowset, side: Side | float) -> bool:
    """Whether a side is one absolute value, and not a mean of several."""
    if not isinstance(side, Side):
        return side >= 0
    names = rowset[side.cell, side.estimator].series.names
    return len(side.cells) == 1 and (side.measure in names or len(names) == 1)


def verdict_on(relation: str, low: float, high: float, margin: float | None) -> tuple[str, str]:
    """A claim holds only if it is true of the whole interval for the gap, and fails only if true of none."""
    if math.isnan(low) or math.isnan(high):
        return UNDECIDED, "too few replications gave this figure"
    if relation in ("less_than", "greater_than"):
        if low <= 0 <= high:
            return UNDECIDED, "within the error"
        return (HOLDS, "") if (high < 0) == (relation == "less_than") else (FAILS, "the opposite is shown")
    floor = -math.inf if relation == "at_most" else -(margin or 0)
    ceiling = math.inf if relation == "at_least" else margin or 0
    if high < floor or low > ceiling:
        return FAILS, "beyond the margin" if margin else "beyond the error"
    if floor <= low and high <= ceiling:
        return HOLDS, f"within {margin:.2g}" if margin else ""
    if margin:
        return UNDECIDED, f"the margin {margin:.2g} is within the error"
    return NOT_REFUTED, f"the gap may be from {low:.2g} to {high:.2g}"
