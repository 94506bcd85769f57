"""What a study shows of its estimators: which keep their level, and which of those is smallest or cheapest.

All the statements about one study hold together with 95% confidence, by Bonferroni's inequality.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from scipy.special import ndtri, stdtrit

from harness.analysis.rowset import Rowset
from harness.analysis.significance import Bounds, exact_limits
from harness.analysis.summary import wilson
from harness.store.manifest import CellRecord, Manifest, SeriesRecord

# The chance of any false statement, shared between those on coverage and those on size or cost.
COVERAGE_RISK, RANKING_RISK = 0.04, 0.01
KEEPS, UNDECIDED, SHORT = "keeps", "undecided", "falls short"
_POWER = 0.9
_MOST_TARGETS = 4
# A margin lies between these multiples of sqrt(level (1 - level)), which at 0.95 are 0.02 and 0.05.
_MARGINS = (0.09, 0.22)


@dataclass(frozen=True, eq=False)
class Judgement:
    """One estimator in one cell: its whole region, or else its interval for one `measure`."""

    cell: CellRecord
    series: SeriesRecord
    measure: str | None
    figures: Mapping[Any, Any]  # its row of the summary
    verdict: str  # KEEPS if it covers at least its floor, or else SHORT if less than its nominal level


@dataclass(frozen=True, eq=False)
class Contest:
    """The estimators that keep their level in one cell, for the same measures."""

    entrants: list[Judgement]
    quantity: str  # log_volume, or observations where they choose their own run length
    winner: Judgement | None  # if one is shown to have less of it than each of the others


@dataclass(frozen=True, eq=False)
class Conclusions:
    judgements: list[Judgement]
    floors: dict[float, float]  # by nominal level
    contests: list[Contest]
    replications_needed: int  # to show of an exact estimator that it keeps its level, nine times in ten

    def of(self, measure: str | None = None) -> list[Judgement]:
        return [each for each in self.judgements if each.measure == measure]


def conclude(
    manifest: Manifest, summary: pd.DataFrame, measures: pd.DataFrame, rows: Rowset | None
) -> Conclusions:
    """A baseline has no `rows`, so its comparisons cannot be paired and fewer of them are decided."""
    subjects = list(_subjects(manifest, summary, measures))
    # A coverage is either below its floor or not below its level, never both, so one side at most can err.
    risk = COVERAGE_RISK / len(subjects)
    fewest = min(cell.replications for cell in manifest.cells)
    floors = {level: _floor(level, fewest, risk) for level in sorted({s.nominal for _, s, *_ in subjects})}
    judgements = []
    for cell, series, measure, figures, (coverage, se) in subjects:
        own = None if measure else (figures["coverage_low"], figures["coverage_high"])
        low, high = _limits(coverage, se, own, cell.replications, risk)
        verdict = KEEPS if low >= floors[series.nominal] else SHORT if high < series.nominal else UNDECIDED
        judgements.append(Judgement(cell, series, measure, figures, verdict))
    needed = max(_replications_to_show(level, floor, risk) for level, floor in floors.items())
    return Conclusions(judgements, floors, _contests(judgements, rows), needed)


def _subjects(manifest: Manifest, summary: pd.DataFrame, measures: pd.DataFrame) -> Iterator[tuple]:
    """Each region, and each of a few targets alone, since a mean and a quantile need different runs."""
    by_measure = iter(measures.to_dict("records"))
    series = ((cell, each) for cell in manifest.cells for each in cell.series)
    for (cell, each), row in zip(series, summary.to_dict("records"), strict=True):
        yield cell, each, None, row, (row["coverage"], row["coverage_se"])
        for name, own in zip(each.names, by_measure, strict=False):
            if each.method.get("targets") and 1 < len(each.names) <= _MOST_TARGETS:
                yield cell, each, name, row, (own["measure_coverage"], own["measure_coverage_se"])


def _limits(coverage: float, se: float, own: Bounds | None, count: int, risk: float) -> Bounds:
    """Clopper and Pearson's one-sided limits, each moved out by the error that is the truth's.

    That shows in the standard error, and in how far the coverage's `own` 95% limits lie beyond Wilson's,
    which tells the two sides apart.
    """
    plain, z, reaches = wilson(coverage, count), -ndtri(risk), []
    spread = se**2 - coverage * (1 - coverage) / count
    for exact, usual, given in zip(exact_limits(coverage, count, 2 * risk), plain, own or plain, strict=True):
        one_sided = ((given - coverage) ** 2 - (usual - coverage) ** 2) / ndtri(0.975) ** 2
        reaches.append(math.sqrt((exact - coverage) ** 2 + z**2 * max(spread, one_sided, 0)))
    return coverage - reaches[0], coverage + reaches[1]


def _floor(level: float, count: int, risk: float) -> float:
    """The highest round coverage that an exact estimator is likely to be shown to reach, within bounds."""
    spread = math.sqrt(level * (1 - level))
    unlucky = max(level - ndtri(_POWER) * spread / math.sqrt(count), 0)
    least, most = (min(share * spread, level / 2) for share in _MARGINS)
    margin = min(max(level - exact_limits(unlucky, count, 2 * risk)[0], least), most)
    step = 10.0 ** math.floor(math.log10(most / 2))
    return round(level - step * math.ceil(margin / step), 10)


def _replications_to_show(level: float, floor: float, risk: float) -> int:
    reach = ndtri(_POWER) * math.sqrt(level * (1 - level)) - ndtri(risk) * math.sqrt(abs(floor * (1 - floor)))
    return math.ceil((reach / (level - floor)) ** 2)


def grouped(judgements: Iterable[Judgement], key: Callable[[Judgement], Hashable]) -> list[list[Judgement]]:
    groups = defaultdict(list)
    for each in judgements:
        groups[key(each)].append(each)
    return list(groups.values())


def _contests(judgements: list[Judgement], rows: Rowset | None) -> list[Contest]:
    rivals = grouped(
        (each for each in judgements if each.measure is None),
        lambda each: (each.cell.number, *each.series.names, each.series.nominal, each.series.sequential),
    )
    # The data choose which pairs are compared, so the risk is shared among all that might have been.
    risk = RANKING_RISK / max(1, sum(len(group) * (len(group) - 1) for group in rivals))
    contests = []
    for group in rivals:
        quantity = "observations" if group[0].series.sequential else "log_volume"
        entrants = [each for each in group if each.verdict == KEEPS]
        if len(entrants) > 1:
            first, *others = sorted(entrants, key=lambda each: each.figures[quantity])
            wins = all(_is_less(first, other, quantity, risk, rows) for other in others)
            contests.append(Contest(entrants, quantity, first if wins else None))
    return contests


def _is_less(first: Judgement, second: Judgement, quantity: str, risk: float, rows: Rowset | None) -> bool:
    gap = second.figures[quantity] - first.figures[quantity]
    if not math.isfinite(gap):  # One open region makes a mean infinite, so most of them must be open.
        return bool(gap > 0 and not math.isfinite(second.figures["radius"]))
    se = sum(each.figures[f"{quantity}_se"] for each in (first, second))  # the most that it can be
    if rows is not None:
        one, other = (rows.figure(j.cell.number, j.series.estimator, quantity) for j in (first, second))
        se = (other - one).se
    rounding = 1e-6 * max(1, abs(first.figures[quantity]))
    return bool(gap > max(stdtrit(first.cell.replications - 1, 1 - risk) * se, rounding))


def problems(judgements: Iterable[Judgement]) -> list[list[Judgement]]:
    """The choices of estimator, warm-up and fixed run length that answer one question about one model."""

    def question(each: Judgement) -> Hashable:
        cell, series = each.cell, each.series
        # Under a finite horizon, the length is part of the question.
        horizon = (
            (cell.warmup, (cell.run_length or 0) // (cell.runs or 1)) if cell.horizon == "finite" else None
        )
        return json.dumps(cell.generator, sort_keys=True), horizon, series.nominal, *series.names

    return grouped((each for each in judgements if not each.series.sequential), question)


def steps(cell: CellRecord) -> int:
    """What one replication simulates."""
    return cell.warmup * (cell.runs or 1) + (cell.run_length or 0)


def cheapest(choices: Iterable[Judgement]) -> list[Judgement]:
    """Those that keep their level with the fewest steps."""
    keeping = [each for each in choices if each.verdict == KEEPS]
    fewest = min((steps(each.cell) for each in keeping), default=0)
    return [each for each in keeping if steps(each.cell) == fewest]
