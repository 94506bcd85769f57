"""Each quantity's gaps from the published figures, pooled over a design.

Figures from the same replications err together. Our influences show by how much. The paper's replications
cannot be seen, so its figures are given the same correlations where ours share random numbers.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from generators.core.output import Floats
from harness.analysis.comparison import AGREES, DIFFERS, LEVEL, NOT_COMPARABLE, Gap, gap_of
from harness.analysis.rowset import Rowset
from harness.analysis.significance import detectable_by_t, holm, strictest_level, t_test
from harness.analysis.statistic import combine, standard_errors
from harness.design.vocabulary import SIZES

COLUMNS = (
    "quantity figures gap gap_se verdict relative_gap relative_gap_se detectable "
    "p_value_holm p_value_unadjusted"
)


def agreement_table(rowset: Rowset) -> pd.DataFrame:
    """A row for each quantity. A size is judged by `relative_gap`, and `detectable` is then relative too."""
    by_quantity = defaultdict(list)
    for figure in rowset.manifest.published:
        if gap := gap_of(rowset, figure):
            by_quantity[figure.quantity].append(gap)
    records = [_pooled(quantity, gaps) for quantity, gaps in by_quantity.items()]
    p_values = [record["p_value_unadjusted"] for record in records]
    alpha = strictest_level(LEVEL, p_values)
    for record, p_value in zip(records, holm(p_values), strict=True):
        record["p_value_holm"] = p_value
        record["detectable"] = detectable_by_t(record["tested_se"], record["df"], alpha)
        record["verdict"] = NOT_COMPARABLE if math.isnan(p_value) else AGREES if p_value > LEVEL else DIFFERS
    return pd.DataFrame(records, columns=COLUMNS.split())


def _pooled(quantity: str, gaps: list[Gap]) -> dict[str, Any]:
    value, se = _mean_gap(gaps, np.ones(len(gaps)))
    record = {"quantity": quantity, "figures": len(gaps), "gap": value, "gap_se": se}
    if quantity in SIZES and all(gap.common > 0 for gap in gaps):
        # Or else the largest few figures would decide alone.
        value, se = _mean_gap(gaps, np.array([gap.common for gap in gaps]))
        record |= {"relative_gap": value, "relative_gap_se": se}
    df = min(gap.cell.replications for gap in gaps) - 1
    return record | {"tested_se": se, "df": df, "p_value_unadjusted": t_test(value, se, df)}


def _mean_gap(gaps: list[Gap], units: Floats) -> tuple[float, float]:
    """The paper may share less than we do, and that must not make the error too small: the largest counts."""
    ours, theirs = np.array([gap.errors for gap in gaps]).T / units
    our_se = _error_of_sum(gaps, ours, lambda gap: gap.cell.pairing)
    their_se = max(
        _error_of_sum(gaps, theirs, sharing)
        for sharing in (lambda gap: gap.cell.pairing, lambda gap: gap.cell.number, id)
    )
    together = np.array([gap.figure.same_replications for gap in gaps])
    their_se = min(theirs.sum(), their_se + theirs[together].sum())  # at the worst, these err as one
    return float(np.mean([gap.value for gap in gaps] / units)), math.hypot(our_se, their_se) / len(gaps)


def _error_of_sum(gaps: list[Gap], errors: Floats, sharing: Callable[[Gap], Hashable]) -> float:
    """Figures with equal `sharing` are correlated as ours are, and fully so if ours never varied."""
    groups = defaultdict(list)
    for gap, error in zip(gaps, errors, strict=True):
        groups[sharing(gap)].append((gap.measured, error))
    totals = []
    for group in groups.values():
        weights = [error / figure.se if figure.se else 0.0 for figure, error in group]
        varied = standard_errors(combine([figure for figure, _ in group], weights).influence)
        totals.append(varied + sum(error for figure, error in group if not figure.se))
    return math.hypot(*totals)
