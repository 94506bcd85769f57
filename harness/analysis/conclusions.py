"""What a study shows of its estimators: which keep their level, and which of those is smallest or cheapest.

All the statements about one study hold together with 95% confidence, by Bonferroni's inequality.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import pandas as pd
from scipy.special import ndtri, stdtrit

from harness.analysis.rowset import Rowset
from harness.analysis.significance import Bounds, exact_limits
from harness.analysis.summary import wilson
from harness.store.manifest import CellRecord, Manifest, SeriesRecord

# The chance of any false statement, shared between those on coverage and those on size or cost.
COVERAGE_RISK, RANKING_RISK = 0.04, 0.01
KEEPS, UNDECIDED, SHORT, OPEN = "kept", "undecided", "short", "open"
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
    parts: list[Mapping[Any, Any]]  # the rows of its measures, or of that one
    verdict: str = UNDECIDED

    @property
    def has_open_limits(self) -> bool:
        return any(part["half_width"] == math.inf for part in self.parts)

    @property
    def is_biased(self) -> bool:
        """Clearly by over half of the root mean square error."""
        return any(abs(part["bias"]) - 2 * part["bias_se"] > part["rmse"] / 2 for part in self.parts)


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
    levels = sorted({each.series.nominal for each in subjects})
    floors = {level: _floor(level, fewest, risk) for level in levels}
    judgements = [
        replace(each, verdict=_verdict(each, floors[each.series.nominal], risk)) for each in subjects
    ]
    needed = max(_replications_to_show(level, floor, risk) for level, floor in floors.items())
    return Conclusions(judgements, floors, _contests(judgements, rows), needed)


def _subjects(manifest: Manifest, summary: pd.DataFrame, measures: pd.DataFrame) -> Iterator[Judgement]:
    """Each region, and each of a few targets alone, since a mean and a quantile need different runs."""
    by_measure: Iterator[Mapping[Any, Any]] = iter(measures.to_dict("records"))
    series = ((cell, each) for cell in manifest.cells for each in cell.series)
    for (cell, each), row in zip(series, summary.to_dict("records"), strict=True):
        parts = list(islice(by_measure, len(each.names)))
        yield Judgement(cell, each, None, row, parts)
        if each.method.get("targets") and 1 < len(parts) <= _MOST_TARGETS:
            for name, part in zip(each.names, parts, strict=True):
                yield Judgement(cell, each, name, row, [part])


def _verdict(subject: Judgement, floor: float, risk: float) -> str:
    """Regions that are mostly open, and never miss, show nothing about a level."""
    row, own = subject.figures, None
    if subject.measure:
        coverage, se = (subject.parts[0][name] for name in ("measure_coverage", "measure_coverage_se"))
    else:
        coverage, se, own = row["coverage"], row["coverage_se"], (row["coverage_low"], row["coverage_high"])
    if coverage == 1 and subject.has_open_limits and not math.isfinite(row["radius"]):
        return OPEN
    low, high = _limits(coverage, se, own, subject.cell.replications, risk)
    return KEEPS if low >= floor else SHORT if high < subject.series.nominal else UNDECIDED


def _limits(coverage: float, se: float, own: Bounds | None, count: int, risk: float) -> Bounds:
    """Clopper and Pearson's one-sided limits, each moved out by the error that is the truth's.

    That shows in the standard error, and in how far the coverage's `own` 95% limits lie beyond Wilson's,
    which tells the two sides apart.
    """
    by_wilson, z, margins = wilson(coverage, count), -ndtri(risk), []
    spread = se**2 - coverage * (1 - coverage) / count
    for exact, usual, given in zip(
        exact_limits(coverage, count, 2 * risk), by_wilson, own or by_wilson, strict=True
    ):
        one_sided = ((given - coverage) ** 2 - (usual - coverage) ** 2) / ndtri(0.975) ** 2
        margins.append(math.sqrt((exact - coverage) ** 2 + z**2 * max(spread, one_sided, 0)))
    return coverage - margins[0], coverage + margins[1]


def _floor(level: float, count: int, risk: float) -> float:
    """The highest round coverage that an exact estimator is likely to be shown to reach, within bounds."""
    spread = math.sqrt(level * (1 - level))
    unlucky = max(level - ndtri(_POWER) * spread / math.sqrt(count), 0)
    least, most = (min(share * spread, level / 2) for share in _MARGINS)
    margin = min(max(level - exact_limits(unlucky, count, 2 * risk)[0], least), most)
    step = 10.0 ** math.floor(math.log10(most / 2))
    return round(level - step * math.ceil(margin / step), 10)


def _replications_to_show(level: float, floor: float, risk: float) -> int:
    at_level, at_floor = math.sqrt(level * (1 - level)), math.sqrt(abs(floor * (1 - floor)))
    spread = ndtri(_POWER) * at_level - ndtri(risk) * at_floor
    return math.ceil((spread / (level - floor)) ** 2)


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
