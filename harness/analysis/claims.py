"""A study's claims, judged from paired replications."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from harness.analysis.rowset import Rowset
from harness.analysis.statistic import Statistic, combine, exact
from harness.design.sections import ClaimCheck, Side
from harness.design.vocabulary import RATES

LEVEL = 0.05
HOLDS, FAILS, UNDECIDED = "holds", "fails", "undecided"
COLUMNS = (
    "estimator measure quantity measured measured_se relation against reference reference_se "
    "gap gap_se gap_low gap_high verdict reason"
)


def claims_table(rowset: Rowset) -> pd.DataFrame:
    """A row for each claim and cell. The intervals `gap_low` to `gap_high` hold together at 95%."""
    manifest = rowset.manifest
    records = [_judged(rowset, check, LEVEL / len(manifest.claims)) for check in manifest.claims]
    return pd.DataFrame(records, columns=["claim", "cell", *manifest.levels, *COLUMNS.split()])


def _judged(rowset: Rowset, check: ClaimCheck, alpha: float) -> dict[str, Any]:
    subject, other = check.subject, check.reference
    cell = rowset.manifest.cells[subject.cell - 1]
    measured = rowset.figure(subject.cell, subject.estimator, check.quantity, subject.measure)
    if isinstance(other, Side):
        reference = rowset.figure(other.cell, other.estimator, check.quantity, other.measure)
    else:
        reference = exact(other)
    difference = measured - reference
    if check.quantity in RATES and not isinstance(other, Side):
        low, high = (limit - other for limit in _exact_limits(measured.value, cell.replications, alpha))
    elif check.quantity == "absolute_bias":
        low, high = _limits_of_sizes(measured, reference, cell.replications, alpha)
    else:
        low, high = _limits(difference, cell.replications, alpha)
    margin = check.margin and check.margin * (abs(reference.value) if check.margin_is_relative else 1)
    verdict, reason = _verdict(check.relation, low, high, margin)
    return {
        "claim": check.claim,
        "cell": cell.number,
        **cell.levels,
        "estimator": subject.estimator,
        "measure": subject.measure or "",
        "quantity": check.quantity,
        "measured": measured.value,
        "measured_se": measured.se,
        "relation": check.relation,
        "against": check.reference_name,
        "reference": reference.value,
        "reference_se": reference.se,
        "gap": difference.value,
        "gap_se": difference.se,
        "gap_low": low,
        "gap_high": high,
        "verdict": verdict,
        "reason": reason,
    }


def _limits(figure: Statistic, count: int, alpha: float) -> tuple[float, float]:
    reach = stats.t.isf(alpha / 2, count - 1) * figure.se
    return figure.value - reach, figure.value + reach


def _limits_of_sizes(first: Statistic, second: Statistic, count: int, alpha: float) -> tuple[float, float]:
    """For |a| - |b| = max over s of min over t of (s a - t b), which holds though a sign be in doubt."""
    signs = (1, -1)
    limits = [[_limits(combine([first, second], [s, -t]), count, alpha / 2) for t in signs] for s in signs]
    low, high = np.array(limits).min(axis=1).max(axis=0)
    return low, high


def _exact_limits(rate: float, count: int, alpha: float) -> tuple[float, float]:
    """Clopper and Pearson's, since a rate of 0 or 1 has an estimated error of 0."""
    interval = stats.binomtest(round(rate * count), count).proportion_ci(1 - alpha)
    return interval.low, interval.high


def _verdict(relation: str, low: float, high: float, margin: float | None) -> tuple[str, str]:
    """An inequality must be shown. An equality or a bound without a margin stands unless refuted."""
    if math.isnan(low):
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
        return UNDECIDED, f"the error exceeds the margin {margin:.2g}"
    return HOLDS, "not refuted"
