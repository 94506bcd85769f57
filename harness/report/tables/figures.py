"""A design's `figures` table: any quantities by any factors, with the published figures beneath."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Flag, auto

import numpy as np
import pandas as pd
from scipy.special import ndtri

from harness.analysis.comparison import AGREES, DIFFERS, NOT_COMPARABLE
from harness.analysis.rowset import Rowset, SeriesRows
from harness.analysis.statistic import Statistic, average
from harness.analysis.summary import coverage_limits
from harness.design.quantities import of_measure
from harness.design.schema import TableLine, TableSpec, matches
from harness.design.vocabulary import AVERAGE
from harness.report.tables.design import level_texts
from harness.report.tables.table import Table, headings
from harness.report.wording import (
    MISSING,
    TIME_NAMES,
    format_number,
    has_error,
    in_words,
    replications,
    size_name,
    with_error,
    with_interval,
)
from harness.store.manifest import CellRecord, Manifest

STAR_LEVEL = 0.05
MEASURED, PUBLISHED, VERDICT = "measured", "published", "verdict"
DOUBTFUL = "\N{DAGGER}"
_VERDICT_NOTES: dict[tuple[str, ...], str] = {
    (AGREES,): "Tested one by one, every published figure agrees with the measured one.",
    (DIFFERS,): "Every published figure differs from the measured one by more than Monte Carlo error.",
    (NOT_COMPARABLE,): "The published figures are not comparable with the measured ones.",
}
_MIXED_VERDICTS = "Tested one by one, the published figures agree except where a verdict says otherwise."


@dataclass(frozen=True)
class _Group:
    """A set of cells whose figures are averaged, with the labels of its row or column."""

    labels: list[str]
    cells: list[CellRecord]
    is_overall: bool = False  # the average of all the table's cells


class _Marks(Flag):
    """What an entry shows beside its figure, which the table's note must then explain."""

    NONE = 0
    INTERVAL = auto()
    ERROR = auto()
    STAR = auto()
    DAGGER = auto()


@dataclass(frozen=True)
class TableEntry:
    measured: str
    published: str = ""
    verdict: str = ""
    marks: _Marks = _Marks.NONE


_Row = tuple[list[str], list[TableEntry]]
_Layout = tuple[list[str], list[tuple[str, ...]], list[_Row]]  # the labels' headings, the others, the rows


def quantity_heading(quantity: str, spec: TableSpec, manifest: Manifest) -> str:
    scale = spec.scale.get(quantity)
    name = size_name(manifest, quantity)
    if spec.relative_to:
        return f"{TIME_NAMES.get(quantity, name)} relative to {spec.relative_to}"
    if scale == 1000 and quantity in TIME_NAMES:
        return f"{TIME_NAMES[quantity]} (ms)"
    return f"{name} \N{MULTIPLICATION SIGN} {format_number(scale)}" if scale else name


class FigureTables:
    def __init__(self, rowset: Rowset, comparison: pd.DataFrame) -> None:
        self._rowset = rowset
        verdicts = zip(rowset.manifest.published, comparison.get("verdict", ()), strict=True)
        self._published = {
            (tuple(figure.cells), figure.estimator, figure.quantity, figure.measure): (figure, verdict)
            for figure, verdict in verdicts
        }

    def build(self, spec: TableSpec) -> Table:
        cells = [cell for cell in self._rowset.manifest.cells if matches(cell.levels, spec.where)]
        varying = [name for name in self._rowset.manifest.levels if len({c.levels[name] for c in cells}) > 1]
        by = varying if spec.by is None else spec.by
        grouped: dict[tuple[str, ...], list[CellRecord]] = {}
        for cell in cells:
            grouped.setdefault(tuple(level_texts(cell, by)), []).append(cell)
        groups = [_Group(list(labels), members) for labels, members in grouped.items()]
        if spec.average and by:
            groups.append(_Group(["average", *[""] * (len(by) - 1)], cells, is_overall=True))
        lines = spec.lines or _default_lines(spec, cells)
        layout = {"wide": self._wide, "long": self._long, "transposed": self._transposed}[spec.layout]
        label_names, columns, rows = layout(spec, by, groups, lines)
        entries = [entry for _, own in rows for entry in own]
        return _assembled(spec.title, label_names, columns, rows, _notes(spec, entries, cells))

    def _wide(self, spec: TableSpec, by: list[str], groups: list[_Group], lines: list[TableLine]) -> _Layout:
        columns = [self._line_names(line, spec) for line in lines]
        rows = [(group.labels, [self._entry(spec, group.cells, line) for line in lines]) for group in groups]
        return list(map(in_words, by)), columns, rows

    def _transposed(
        self, spec: TableSpec, by: list[str], groups: list[_Group], lines: list[TableLine]
    ) -> _Layout:
        columns = [_level_headings(by, group) for group in groups]
        rows = [
            (
                [", ".join(self._line_names(line, spec))],
                [self._entry(spec, group.cells, line) for group in groups],
            )
            for line in lines
        ]
        return [""], columns, rows

    def _long(self, spec: TableSpec, by: list[str], groups: list[_Group], lines: list[TableLine]) -> _Layout:
        quantities = list(dict.fromkeys(line.quantity for line in lines))
        by_measure = any(line.measure for line in lines)
        subjects = dict.fromkeys(
            (line.estimator, line.measure) for line in lines if line.measure or not by_measure
        )
        rows = []
        for group in groups:
            for estimator, measure in subjects:
                if self._has(group.cells, estimator, measure):
                    own = [
                        TableLine(quantity=quantity, estimator=estimator, measure=measure)
                        for quantity in quantities
                    ]
                    names = [*group.labels, estimator, *filter(None, [in_words(measure or "")])]
                    rows.append((names, [self._entry(spec, group.cells, line) for line in own]))
        columns = headings(*(quantity_heading(each, spec, self._rowset.manifest) for each in quantities))
        return [*map(in_words, by), "estimator", *(["measure"] if by_measure else [])], columns, rows

    def _line_names(self, line: TableLine, spec: TableSpec) -> tuple[str, ...]:
        if line.label:
            return (line.label,)
        heading = quantity_heading(line.quantity, spec, self._rowset.manifest)
        return heading, line.estimator, *filter(None, [in_words(line.measure or "")])

    def _has(self, cells: Sequence[CellRecord], estimator: str, measure: str | None) -> list[CellRecord]:
        having = [cell for cell in cells if (cell.number, estimator) in self._rowset]
        return [
            c for c in having if measure in (None, AVERAGE, *self._rowset[c.number, estimator].series.names)
        ]

    def _entry(self, spec: TableSpec, cells: Sequence[CellRecord], line: TableLine) -> TableEntry:
        cells = self._has(cells, line.estimator, line.measure)
        if not cells:
            return TableEntry(MISSING)
        figures = [
            self._rowset.figure(cell.number, line.estimator, line.quantity, line.measure) for cell in cells
        ]
        if spec.relative_to:
            bases = (
                self._rowset.figure(cell.number, spec.relative_to, line.quantity, line.measure)
                for cell in cells
            )
            ratio = average([figure / base for figure, base in zip(figures, bases, strict=True)])
            return _figure_entry(ratio)
        scale = spec.scale.get(line.quantity, 1)
        figure = mean_of_cells(figures).times(scale)
        if line.quantity != "coverage" or len(cells) > 1 or scale != 1:
            return self._with_published(_figure_entry(figure), cells, line, scale)
        rows = self._rowset[cells[0].number, line.estimator]
        nominal, coverage = rows.series.nominal, figure.value
        # Separate intervals promise nothing of their joint coverage.
        limit = _star_limit(nominal, spec.stars, self._truths_error(rows, coverage))
        starred = rows.series.question.jointly and coverage < limit
        entry = TableEntry(
            with_interval(coverage, *coverage_limits(self._rowset, rows), "*" if starred else ""),
            marks=_Marks.INTERVAL | _Marks.STAR if starred else _Marks.INTERVAL,
        )
        return self._with_published(entry, cells, line, scale, _star_limit(nominal, spec.stars))

    def _truths_error(self, rows: SeriesRows, coverage: float) -> float:
        """How far an estimated truth may have moved a coverage."""
        moved = self._rowset.at_draws(rows, "coverage")
        return 0 if moved is None else math.sqrt(((moved - coverage) ** 2).mean())

    def _with_published(
        self,
        entry: TableEntry,
        cells: Sequence[CellRecord],
        line: TableLine,
        scale: float,
        star_limit: float = -math.inf,
    ) -> TableEntry:
        """The entry with the published figure and its verdict. A mean of published figures has no verdict."""
        numbers = tuple(cell.number for cell in cells)
        subject = (
            line.estimator,
            line.quantity,
            line.measure if of_measure(line.quantity) else None,
        )
        if found := self._published.get((numbers, *subject)):
            figure, verdict = found
            decimals = max(0, -round(math.log10(figure.resolution * scale)))
            text = f"{figure.value * scale:,.{decimals}f}"
            # A printed figure earns a star only if all that rounds to it would.
            if figure.value + figure.resolution / 2 < star_limit:
                return replace(entry, published=f"{text}*", verdict=verdict, marks=entry.marks | _Marks.STAR)
            return replace(entry, published=text, verdict=verdict)
        each = [self._published.get(((number,), *subject)) for number in numbers]
        values = [found[0].value for found in each if found]
        if len(values) < len(numbers):
            return entry
        return replace(entry, published=format_number(scale * sum(values) / len(values)))


def mean_of_cells(figures: Sequence[Statistic]) -> Statistic:
    """In a few replications the cells' errors may cancel by chance. They are then taken as independent."""
    mean = average(figures)
    if mean.se <= 1e-12 * abs(mean.value):
        return replace(mean, moves=np.array([each.se for each in figures]) / len(figures))
    return mean


def _figure_entry(figure: Statistic) -> TableEntry:
    text = with_error(figure.value, figure.se)
    marks = _Marks.ERROR if has_error(figure.value, figure.se) else _Marks.NONE
    if figure.doubtful:
        return TableEntry(text + DOUBTFUL, marks=marks | _Marks.DAGGER)
    return TableEntry(text, marks=marks)


def _star_limit(nominal: float, replications: int | None, truths_error: float = 0) -> float:
    """The coverage below which a one-sided 5% test, as if on this many replications, rejects the level."""
    spread = math.sqrt(nominal * (1 - nominal) / replications) if replications else math.inf
    return nominal + ndtri(STAR_LEVEL) * math.hypot(spread, truths_error)


def _default_lines(spec: TableSpec, cells: list[CellRecord]) -> list[TableLine]:
    measures: dict[str, dict[str, None]] = {}
    for series in (series for cell in cells for series in cell.series):
        measures.setdefault(series.estimator, {}).update(dict.fromkeys(series.names))
    averaged = dict.fromkeys({AVERAGE}.intersection(spec.measures or ()))
    return [
        TableLine(quantity=quantity, estimator=estimator, measure=measure)
        for quantity in spec.show
        for estimator in spec.estimators or measures
        for measure in (measures[estimator] | averaged if of_measure(quantity) else [None])
        if measure is None or measure in (spec.measures or [measure])
    ]


def _level_headings(factors: list[str], group: _Group) -> tuple[str, ...]:
    """The heading of a group's column. A lone factor's name spans its levels."""
    labels = group.labels
    if group.is_overall or not labels:
        return tuple(labels[:1]) or ("",)
    if len(factors) == 1:
        return in_words(factors[0]), labels[0]
    return tuple(f"{in_words(factor)} = {label}" for factor, label in zip(factors, labels, strict=True))


def _assembled(
    title: str, label_names: list[str], columns: list[tuple[str, ...]], rows: list[_Row], notes: list[str]
) -> Table:
    """The table of these entries. Verdicts get a row of their own, unless a note can say them."""
    compared = any(entry.published for _, entries in rows for entry in entries)
    verdicts = {entry.verdict for _, entries in rows for entry in entries if entry.verdict}
    body = []
    for labels, entries in rows:
        blanks = [""] * len(labels)
        body.append([*labels, *([MEASURED] if compared else []), *(entry.measured for entry in entries)])
        if any(entry.published for entry in entries):
            body.append([*blanks, PUBLISHED, *(entry.published for entry in entries)])
        exceptions = ["" if entry.verdict == AGREES else entry.verdict for entry in entries]
        if len(verdicts) > 1 and any(exceptions):
            body.append([*blanks, VERDICT, *exceptions])
    names = [*label_names, ""] if compared else label_names
    return Table(title, headings(*names) + columns, body, len(names), notes)


def _notes(spec: TableSpec, entries: Sequence[TableEntry], cells: Sequence[CellRecord]) -> list[str]:
    is_estimated = any(series.estimated for cell in cells for series in cell.series)
    widened = ", widened for the truth's error" if is_estimated else ""
    meanings = {
        _Marks.INTERVAL: f"Brackets hold 95% Wilson intervals{widened}.",
        _Marks.ERROR: "± is one Monte Carlo standard error.",
        _Marks.STAR: (
            f"* is below the nominal level by a one-sided 5% test on {spec.stars} replications{widened}."
        ),
        _Marks.DAGGER: f"{DOUBTFUL} marks a standard error that a long tail makes unreliable.",
    }
    legend = [f"Measured on {replications(cells)} in each cell."] if cells else []
    legend += [meaning for mark, meaning in meanings.items() if any(mark in each.marks for each in entries)]
    if verdicts := {entry.verdict for entry in entries if entry.verdict}:
        legend.append(_VERDICT_NOTES.get(tuple(verdicts), _MIXED_VERDICTS))
    return list(filter(None, [spec.note.strip(), " ".join(legend)]))
