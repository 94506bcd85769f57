"""What a study shows of its estimators: which keep their level, and which of those is smallest or cheapest.

That an estimator keeps its level is a one-sided test in each cell. All that is said of shortfalls and of
rankings holds together with 95% confidence.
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
from harness.design.vocabulary import result_column
from harness.regions.estimate import Status
from harness.store.manifest import CellRecord, Manifest, SeriesRecord

KEEPING_RISK = 0.05
# The chance of any false statement, shared between those on a shortfall and those on size or cost.
SHORTFALL_RISK, RANKING_RISK = 0.04, 0.01
KEEPS, UNDECIDED, SHORT, OPEN, UNMEASURED = "kept", "undecided", "short", "open", "unmeasured"
_POWER = 0.9
_MOST_TARGETS = 4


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
    def model_failures(self) -> int:
        count = self.figures.get(result_column("model_failures", self.cell.levels), 0)
        return 0 if math.isnan(count) else int(count)  # an early baseline does not tell

    @property
    def count(self) -> int:
        """The replications behind its coverage."""
        dropped = self.figures["failures"] if self.series.question.failures == "drop" else 0
        return self.cell.replications - self.model_failures - int(dropped)

    @property
    def coverages(self) -> list[tuple[float, float]]:
        """Each coverage that is to keep the level, with its standard error."""
        if self.series.question.jointly:
            return [(self.figures["coverage"], self.figures["coverage_se"])]
        return [(part["measure_coverage"], part["measure_coverage_se"]) for part in self.parts]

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
    floors: list[tuple[float, float]]  # each nominal level, with the least coverage that keeps it
    contests: list[Contest]
    replications_needed: int  # to show of an exact estimator that it keeps its level, nine times in ten

    def of(self, measure: str | None = None) -> list[Judgement]:
        return [each for each in self.judgements if each.measure == measure]


def conclude(
    manifest: Manifest, summary: pd.DataFrame, measures: pd.DataFrame, rows: Rowset | None
) -> Conclusions:
    """The verdicts. A baseline has no `rows`, so its comparisons are unpaired and fewer are decided."""
    subjects = list(_subjects(manifest, summary, measures))
    broken = _always_raising(rows) if rows else set()
    measured = [each for each in subjects if each.count and each.series.estimator not in broken]
    short = _falling_short([each for each in measured if each.measure is None])
    verdicts = {each: _verdict(each, short) for each in measured}
    judgements = [replace(each, verdict=verdicts.get(each, UNMEASURED)) for each in subjects]
    floors = sorted({(each.series.nominal, each.series.question.floor) for each in subjects})
    needed = max(_replications_to_show(level, floor) for level, floor in floors)
    return Conclusions(judgements, floors, _contests(judgements, rows), needed)


def _always_raising(rowset: Rowset) -> set[str]:
    """The estimators that raised an error wherever they were called, which shows nothing of a level."""
    sound = {
        rows.series.estimator
        for rows in rowset
        if (rows.had_data & rows.differs("status", Status.ERROR)).any()
    }
    return set(rowset.estimators) - sound


def _subjects(manifest: Manifest, summary: pd.DataFrame, measures: pd.DataFrame) -> Iterator[Judgement]:
    """Each region, and each of a few separate intervals, since a mean and a quantile need different runs."""
    by_measure: Iterator[Mapping[Any, Any]] = iter(measures.to_dict("records"))
    series = ((cell, each) for cell in manifest.cells for each in cell.series)
    for (cell, each), row in zip(series, summary.to_dict("records"), strict=True):
        parts = list(islice(by_measure, len(each.names)))
        yield Judgement(cell, each, None, row, parts)
        if not each.question.jointly and len(parts) <= _MOST_TARGETS:
            for name, part in zip(each.names, parts, strict=True):
                yield Judgement(cell, each, name, row, [part])


# An estimator in a cell, and the position of one of its coverages.
Hypothesis = tuple[int, str, int]


def _falling_short(subjects: list[Judgement]) -> set[Hypothesis]:
    """The coverages that are shown to lie below their nominal level, by Holm's method."""
    left = {
        (each.cell.number, each.series.estimator, position): each
        for each in subjects
        for position in range(len(each.coverages))
    }
    short: set[Hypothesis] = set()
    while found := [
        key
        for key, each in left.items()
        if _limits_of(each, key[2], SHORTFALL_RISK / len(left))[1] < each.series.nominal
    ]:
        short.update(found)
        left = {key: each for key, each in left.items() if key not in short}
    return short


def _verdict(subject: Judgement, short: set[Hypothesis]) -> str:
    """The verdict. Separate intervals keep the level if each does, and fall short if any does."""
    coverages, series = subject.coverages, subject.series
    # Regions that are mostly open, and never miss, show nothing about a level.
    if min(coverages)[0] == 1 and subject.has_open_limits and not math.isfinite(subject.figures["radius"]):
        return OPEN
    first = series.names.index(subject.measure) if subject.measure else 0
    doubtful = [
        (subject.cell.number, series.estimator, first + position)
        for position in range(len(coverages))
        if not _limits_of(subject, position, KEEPING_RISK)[0] >= series.question.floor
    ]
    return KEEPS if not doubtful else SHORT if short.intersection(doubtful) else UNDECIDED


def _limits_of(subject: Judgement, position: int, risk: float) -> Bounds:
    row = subject.figures
    own = (row["coverage_low"], row["coverage_high"]) if subject.series.question.jointly else None
    return _limits(*subject.coverages[position], own, subject.count, risk)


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


def _replications_to_show(level: float, floor: float) -> int:
    at_level, at_floor = math.sqrt(level * (1 - level)), math.sqrt(abs(floor * (1 - floor)))
    spread = ndtri(_POWER) * at_level - ndtri(KEEPING_RISK) * at_floor
    return math.ceil((spread / (level - floor)) ** 2)


def grouped(judgements: Iterable[Judgement], key: Callable[[Judgement], Hashable]) -> list[list[Judgement]]:
    groups = defaultdict(list)
    for each in judgements:
        groups[key(each)].append(each)
    return list(groups.values())


def _contests(judgements: list[Judgement], rows: Rowset | None) -> list[Contest]:
    rivals = grouped(
        (each for each in judgements if each.measure is None),
        lambda each: (each.cell.number, _aim(each.series), each.series.sequential),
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

    def key(each: Judgement) -> Hashable:
        return json.dumps(each.cell.generator, sort_keys=True), _aim(each.series)

    return grouped((each for each in judgements if not each.series.sequential), key)


def _aim(series: SeriesRecord) -> Hashable:
    """A key that is equal for estimators whose questions differ only in the cost."""
    asked = series.question
    exact = series.truth if asked.truth_from == "theory" else asked.estimands.values()
    # Two ways to one true value may differ by rounding.
    truths = (each if isinstance(each, str) else f"{each:.9g}" for each in exact)
    return (
        *series.names,
        *truths,
        asked.finite_run,
        asked.confidence,
        asked.floor,
        asked.jointly,
        asked.failures,
    )


def steps(judgement: Judgement) -> int:
    """What one replication simulates for an estimator with a fixed run length."""
    return judgement.series.question.steps or 0


def cheapest(choices: Iterable[Judgement]) -> list[Judgement]:
    """Those that keep their level with the fewest steps."""
    keeping = [each for each in choices if each.verdict == KEEPS]
    fewest = min((steps(each) for each in keeping), default=0)
    return [each for each in keeping if steps(each) == fewest]
