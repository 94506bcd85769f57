"""Measured figures beside published ones, each with a verdict, and their gaps pooled for each quantity."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from generators.core.output import Floats
from harness.analysis import significance
from harness.analysis.allowances import rounding, unseen_shifts
from harness.analysis.rowset import Rowset
from harness.analysis.statistic import UNKNOWN, Statistic, average, combine, standard_errors
from harness.analysis.summary import keyed_table
from harness.design.quantities import of_measure
from harness.design.schema import PublishedFigure, Side
from harness.design.vocabulary import SIZES
from harness.store.manifest import CellRecord

LEVEL = 0.05
ASSUMED_REPLICATIONS = 100
AGREES, DIFFERS, NOT_COMPARABLE = "agrees", "differs", "not comparable"
COMPARISON_COLUMNS = (
    "estimator quantity published published_se measured measured_se z p_value verdict reason source "
    "measure detectable p_value_holm p_value_unadjusted"
)


@dataclass(frozen=True, eq=False)
class Gap:
    """One comparable figure, tested as if it were the only one."""

    figure: PublishedFigure
    cell: CellRecord
    measured: Statistic
    common: float  # the figure that both studies estimate, if there is no true gap
    errors: tuple[float, float]  # ours and the paper's, if there is no true gap
    published_se: float
    z: float
    p_value: float
    detectable: Callable[[float], float]  # at a given level
    count: int  # of our replications behind the figure
    allowances: tuple[float, float] = (0.0, 0.0)  # the gaps, below and above 0, that are no evidence

    @property
    def value(self) -> float:
        return self.measured.value - self.figure.value


def comparison_table(rowset: Rowset) -> pd.DataFrame:
    """A row for each of the manifest's published figures, in order. `p_value` is `p_value_holm`."""
    manifest = rowset.manifest
    gaps = [gap_of(rowset, figure) for figure in manifest.published]
    p_values = [gap.p_value if gap else math.nan for gap in gaps]
    alpha, keys, records = significance.strictest_level(LEVEL, p_values), [], []
    for figure, gap, p_value in zip(manifest.published, gaps, significance.holm(p_values), strict=True):
        measured = gap.measured if gap else _measured(rowset, figure)
        verdict, reason = _verdict(rowset, figure, p_value, measured)
        results = {
            "estimator": figure.estimator,
            "quantity": figure.quantity,
            "measure": figure.measure or "",
            "published": figure.value,
            "published_se": gap.published_se if gap else _published_se(rowset, figure),
            "measured": measured.value,
            "measured_se": measured.se,
            "p_value": p_value,
            "p_value_holm": p_value,
            "verdict": verdict,
            "reason": reason,
            "source": figure.source,
        }
        if gap:
            results |= {"z": gap.z, "detectable": gap.detectable(alpha), "p_value_unadjusted": gap.p_value}
        cell = manifest.cells[figure.cells[0] - 1] if len(figure.cells) == 1 else None
        keys.append({"cell": cell.number, **cell.levels} if cell else figure.keys)
        records.append(results)
    return keyed_table(manifest, keys, records, COMPARISON_COLUMNS.split())


def gap_of(rowset: Rowset, figure: PublishedFigure) -> Gap | None:
    """None if the figure is not comparable."""
    if not figure.comparable or len(figure.cells) != 1:
        return None
    cell, measured = rowset.manifest.cells[figure.cells[0] - 1], _measured(rowset, figure)
    if not math.isfinite(measured.se):
        return None
    test = (
        _gap_from_exact if figure.exact else _gap_in_rates if _is_counted(rowset, figure) else _gap_in_means
    )
    return test(rowset, figure, cell, measured)


def _is_share(rowset: Rowset, figure: PublishedFigure) -> bool:
    if not figure.cells:
        return rowset.is_rate(figure.quantity)
    return rowset.is_counted(figure.cells[0], figure.estimator, figure.quantity, figure.measure)


def _count(rowset: Rowset, figure: PublishedFigure) -> int:
    return rowset.count(figure.cells[0], figure.estimator, figure.quantity, figure.measure)


def _our_count(rowset: Rowset, figure: PublishedFigure, measured: Statistic) -> int:
    """Of a share. An estimated truth makes the replications worth fewer."""
    return significance.effective_count(measured.value, measured.se, _count(rowset, figure))


def _side(figure: PublishedFigure) -> Side:
    return Side(cell=figure.cells[0], estimator=figure.estimator, measure=figure.measure)


def _unseen_se(rowset: Rowset, figure: PublishedFigure, count: int) -> float:
    """Half of what an event that so many replications may well have missed would do to the figure."""
    if _is_share(rowset, figure):
        return 0.0
    chance = significance.unseen_chance(count, LEVEL)
    return max(unseen_shifts(rowset, _side(figure), figure.quantity, chance)) / 2


def _allowances(rowset: Rowset, figure: PublishedFigure, measured: Statistic) -> tuple[float, float]:
    """The gaps, below and above 0, that come from arithmetic or from the lift of absolute values."""
    noise = rounding(rowset, _side(figure), figure.quantity, measured)
    fewer = 0 if figure.exact else _count(rowset, figure) / (figure.replications or ASSUMED_REPLICATIONS)
    return noise + measured.lift * math.sqrt(fewer), noise + measured.lift


def _beyond(gap: float, below: float, above: float) -> float:
    """The part of a gap that these allowances leave."""
    return gap - max(-below, min(above, gap))


def _is_counted(rowset: Rowset, figure: PublishedFigure) -> bool:
    """Whether it is a share of the paper's replications. A stated error may say that it is less sure."""
    if not (_is_share(rowset, figure) and 0 <= figure.value <= 1):
        return False
    count = figure.replications or ASSUMED_REPLICATIONS
    stated = figure.se if figure.sd is None else figure.sd / math.sqrt(count)
    binomial = math.sqrt(figure.value * (1 - figure.value) / count)
    return not stated or math.isclose(stated, binomial, rel_tol=0.05, abs_tol=figure.resolution / 2)


def _gap_from_exact(rowset: Rowset, figure: PublishedFigure, cell: CellRecord, measured: Statistic) -> Gap:
    """Only our own error counts. The figure stands for any that rounds to it, and the nearest is tested."""
    slack = _rounding(figure) / 2
    nearest = figure.value + max(-slack, min(slack, measured.value - figure.value))
    ours, allowances = _count(rowset, figure), _allowances(rowset, figure, measured)
    se, df = math.hypot(measured.se, _unseen_se(rowset, figure, ours)), ours - 1
    if rowset.is_rate(figure.quantity) and not se and 0 <= nearest <= 1:
        se = math.sqrt(nearest * (1 - nearest) / ours)  # the most that a mean of several shares can have
    p_value = significance.t_test(_beyond(measured.value - nearest, *allowances), se, df)
    if _is_share(rowset, figure) and 0 <= nearest <= 1:
        count = _our_count(rowset, figure, measured)
        se = math.sqrt(nearest * (1 - nearest) / count)
        p_value = significance.one_rate(measured.value, count, nearest)
    gap, published_se = _beyond(measured.value - figure.value, *allowances), _published_se(rowset, figure)
    return Gap(
        figure,
        cell,
        measured,
        common=figure.value,
        errors=(se, published_se),
        published_se=published_se,
        z=gap / se if se else math.copysign(math.inf, gap) if p_value < 1 else 0.0,
        p_value=p_value,
        detectable=lambda alpha: slack + significance.detectable_by_t(se, df, alpha) + measured.lift,
        count=ours,
        allowances=allowances,
    )


def _rounding(figure: PublishedFigure) -> float:
    """An exact figure of one or two digits, such as 0 or 0.95, is taken as it stands."""
    return figure.resolution if abs(figure.value) > 99.5 * figure.resolution else 0.0


def _gap_in_rates(rowset: Rowset, figure: PublishedFigure, cell: CellRecord, measured: Statistic) -> Gap:
    ours, theirs = _our_count(rowset, figure, measured), figure.replications or ASSUMED_REPLICATIONS
    # The printed figure stands for any count that rounds to it; the nearest to ours is tested.
    slack = figure.resolution / 2 if figure.resolution * theirs > 1.001 else 0.0
    nearest = figure.value + max(-slack, min(slack, measured.value - figure.value))
    common = (measured.value * ours + nearest * theirs) / (ours + theirs)
    variance = common * (1 - common)
    se, p_value = significance.two_rates(measured.value, ours, nearest, theirs)
    return Gap(
        figure,
        cell,
        measured,
        common,
        errors=(math.sqrt(variance / ours), math.sqrt(variance / theirs + slack**2 / 3)),
        published_se=_published_se(rowset, figure),
        z=(measured.value - figure.value) / se if se else 0.0,
        p_value=p_value,
        detectable=lambda alpha: slack + significance.detectable_by_fisher(common, ours, theirs, alpha),
        count=_count(rowset, figure),
    )


def _gap_in_means(rowset: Rowset, figure: PublishedFigure, cell: CellRecord, measured: Statistic) -> Gap:
    """Without a published spread, theirs is taken to be ours."""
    ours, theirs = _count(rowset, figure), figure.replications or ASSUMED_REPLICATIONS
    # Any influences after those of the replications are an estimated truth's.
    our_sd = float(standard_errors(measured.influence[: cell.replications])) * math.sqrt(ours)
    unseen_se, allowances = _unseen_se(rowset, figure, ours), _allowances(rowset, figure, measured)
    published_se = _published_se(rowset, figure, math.hypot(our_sd, unseen_se * math.sqrt(ours)))
    our_se, gap = math.hypot(measured.se, unseen_se), _beyond(measured.value - figure.value, *allowances)
    if _is_share(rowset, figure) or (rowset.is_rate(figure.quantity) and not our_se):
        # Agresti and Coull's, which is not 0 when every replication agrees
        count = _our_count(rowset, figure, measured)
        share = (measured.value * count + 2) / (count + 4)
        our_se = math.sqrt(share * (1 - share) / (count + 4))
    se = math.hypot(our_se, published_se)
    df = (
        ours - 1
        if figure.sd is figure.se is None
        else significance.welch_df(our_se, ours, published_se, theirs)
    )
    return Gap(
        figure,
        cell,
        measured,
        common=(measured.value * ours + figure.value * theirs) / (ours + theirs),
        errors=(our_se, published_se),
        published_se=published_se,
        z=gap / se,
        p_value=significance.t_test(gap, se, df),
        detectable=lambda alpha: significance.detectable_by_t(se, df, alpha) + measured.lift,
        count=ours,
        allowances=allowances,
    )


def _measured(rowset: Rowset, figure: PublishedFigure) -> Statistic:
    each = [rowset.figure(cell, figure.estimator, figure.quantity, figure.measure) for cell in figure.cells]
    return average(each) if each else UNKNOWN


def _published_se(rowset: Rowset, figure: PublishedFigure, stand_in_sd: float = math.nan) -> float:
    """Rounding adds a uniform error to a mean's."""
    count = figure.replications or ASSUMED_REPLICATIONS
    if figure.exact:
        return _rounding(figure) / math.sqrt(12)
    if _is_counted(rowset, figure):
        return math.sqrt(figure.value * (1 - figure.value) / count)
    sampling = (stand_in_sd if figure.sd is None else figure.sd) / math.sqrt(count)
    return math.hypot(sampling if figure.se is None else figure.se, figure.resolution / math.sqrt(12))


def _verdict(rowset: Rowset, figure: PublishedFigure, p_value: float, measured: Statistic) -> tuple[str, str]:
    if not figure.comparable:
        return NOT_COMPARABLE, figure.remark
    if not figure.cells:
        measure = ", or no such measure" if figure.measure else ""
        return NOT_COMPARABLE, f"The design has no such cell and estimator{measure}."
    if of_measure(figure.quantity) and not figure.measure:
        return NOT_COMPARABLE, "Say which measure this is: add a measure column, or measure to the figure."
    if len(figure.cells) > 1:
        return NOT_COMPARABLE, "Several cells match the published row; their mean is shown."
    if math.isinf(measured.value):
        return NOT_COMPARABLE, "Our figure is infinite, as when a region is open on one side."
    if math.isnan(p_value):
        if not rowset[figure.cells[0], figure.estimator].has_estimates:
            return NOT_COMPARABLE, "The estimator gives no point estimate."
        return NOT_COMPARABLE, "Too few replications gave this figure."
    verdict = AGREES if p_value > LEVEL else DIFFERS
    cause = figure.remark or (
        "The gap is more than our Monte Carlo error allows."
        if figure.exact
        else "The gap is more than the two studies' Monte Carlo errors allow."
    )
    remarks = [cause] if verdict == DIFFERS else []
    if not (figure.replications or figure.se or figure.exact):
        remarks.append(f"The paper's replications are assumed to be {ASSUMED_REPLICATIONS}.")
    if measured.doubtful:
        remarks.append("Our error is doubtful, because of a long tail.")
    return verdict, " ".join(remarks)


AGREEMENT_COLUMNS = (
    "quantity figures gap gap_se verdict relative_gap relative_gap_se detectable "
    "p_value_holm p_value_unadjusted"
)


def agreement_table(rowset: Rowset) -> pd.DataFrame:
    """A row for each quantity. A size is judged by `relative_gap`, and `detectable` is then relative too.

    Figures from the same replications err together. Our influences show by how much. The paper's replications
    cannot be seen, so its figures are given the same correlations where ours share random numbers.
    """
    by_quantity = defaultdict(list)
    for figure in rowset.manifest.published:
        if gap := gap_of(rowset, figure):
            by_quantity[figure.quantity].append(gap)
    records = [_pooled(quantity, gaps) for quantity, gaps in by_quantity.items()]
    p_values = [record["p_value_unadjusted"] for record in records]
    alpha = significance.strictest_level(LEVEL, p_values)
    for record, p_value in zip(records, significance.holm(p_values), strict=True):
        record["p_value_holm"] = p_value
        record["detectable"] = significance.detectable_by_t(record["tested_se"], record["df"], alpha)
        record["verdict"] = NOT_COMPARABLE if math.isnan(p_value) else AGREES if p_value > LEVEL else DIFFERS
    return pd.DataFrame(records, columns=AGREEMENT_COLUMNS.split())


def _pooled(quantity: str, gaps: list[Gap]) -> dict[str, Any]:
    value, se = _mean_gap(gaps, units := np.ones(len(gaps)))
    record = {"quantity": quantity, "figures": len(gaps), "gap": value, "gap_se": se}
    if quantity in SIZES and all(gap.common > 0 for gap in gaps):
        # Or else the largest few figures would decide alone.
        value, se = _mean_gap(gaps, units := np.array([gap.common for gap in gaps]))
        record |= {"relative_gap": value, "relative_gap_se": se}
    df = min(gap.count for gap in gaps) - 1
    below, above = (np.array([gap.allowances for gap in gaps]).T / units).mean(axis=1)
    p_value = significance.t_test(_beyond(value, below, above), se, df)
    return record | {"tested_se": se, "df": df, "p_value_unadjusted": p_value}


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
