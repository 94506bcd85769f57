"""All the tables that a run prints: the design's own or else the usual ones, and those of the effects."""

import math
from collections.abc import Mapping
from dataclasses import replace
from operator import truediv
from statistics import geometric_mean
from typing import Any

import pandas as pd

from harness.analysis.contents import Contents
from harness.analysis.effects import effects_among
from harness.analysis.rowset import Rowset
from harness.analysis.statistic import UNKNOWN, Statistic, combine
from harness.design.quantities import of_measure
from harness.design.schema import TableSpec, matches
from harness.design.vocabulary import result_column
from harness.report.tables.design import level_texts
from harness.report.tables.figures import MEASURED, PUBLISHED, FigureTables, mean_of_cells, quantity_heading
from harness.report.tables.table import BY_MEASURE, SUMMARY, Table, headings
from harness.report.tables.verdicts import failure_table, verdict_tables
from harness.report.wording import (
    MISSING,
    cell_name,
    format_number,
    in_words,
    size_name,
    with_error,
    with_limits,
)
from harness.store.manifest import Manifest

RATIO_QUANTITIES = ("volume", "radius")
Effect = Mapping[Any, Any]


def term_name(term: str) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(map(in_words, term.split(":")))


def effect_records(study: Contents) -> list[dict[Any, Any]]:
    """The rows of effects.csv. The levels of its `by` factors, which may have any name, are in `within`."""
    by, effects = study.manifest.effects.by, study.table("effects")
    names = {result_column(name, study.manifest.levels): name for name in study.manifest.levels}
    results = effects.drop(columns=by).rename(columns=names).to_dict("records")
    return [row | {"within": {name: effects[name].iloc[i] for name in by}} for i, row in enumerate(results)]


def main_effects(rowset: Rowset, spec: TableSpec) -> Table:
    cells = [cell for cell in rowset.manifest.cells if matches(cell.levels, spec.where)]
    factors = rowset.manifest.effects.factors or [] if spec.by is None else spec.by
    effects = [
        effect
        for effect in effects_among(rowset, cells, factors, spec.show)
        if effect["order"] == 1 and effect["measure"] in ("", *(spec.measures or [effect["measure"]]))
    ]
    by_term: dict[tuple[str, str], dict[tuple[str, str, str], Effect]] = {}
    for effect in effects:
        own = by_term.setdefault((term_name(effect["term"]), effect["contrast"]), {})
        own[effect["quantity"], effect["estimator"], effect["measure"]] = effect
    columns = [
        (quantity, estimator, measure)
        for quantity in spec.show
        for estimator in spec.estimators or dict.fromkeys(effect["estimator"] for effect in effects)
        for measure in dict.fromkeys(e["measure"] for e in effects if e["quantity"] == quantity)
    ]
    compared = any(pd.notna(effect["published_effect"]) for effect in effects)
    rows = []
    for term, found in by_term.items():
        shown = [(found.get(column), spec.scale.get(column[0], 1)) for column in columns]
        rows.append([*term, *([MEASURED] if compared else []), *(_measured(*each) for each in shown)])
        if compared:
            rows.append(["", "", PUBLISHED, *(_published(*each) for each in shown)])
    aliases = dict.fromkeys(f"{term_name(e['term'])} = {_aliases(e)}" for e in effects if e["aliases"])
    notes = [spec.note.strip(), _note(effects)]
    if compared:
        notes[-1] += " Published effects are computed from the published cells."
    if aliases:
        notes.append(f"The design cannot tell these effects apart: {'. '.join(aliases)}.")
    labels = headings("factor", "levels", "") if compared else headings("factor", "levels")
    titles = [
        (
            f"ratio in {size_name(rowset.manifest, quantity)}"
            if quantity in RATIO_QUANTITIES
            else f"difference in {quantity_heading(quantity, spec, rowset.manifest)}",
            estimator,
            *filter(None, [in_words(measure)]),
        )
        for quantity, estimator, measure in columns
    ]
    return Table(spec.title, [*labels, *titles], rows, len(labels), list(filter(None, notes)))


def all_effects(study: Contents) -> Table:
    effects = effect_records(study)
    rows = [
        [
            *map(str, effect["within"].values()),
            subject_name(effect, study.manifest),
            term_name(effect["term"]),
            effect["contrast"],
            effect["estimator"],
            _measured(effect, 1),
            _aliases(effect),
        ]
        for effect in effects
    ]
    labels = [*map(in_words, study.manifest.effects.by), "quantity", "factors", "levels", "estimator"]
    columns = headings(*labels, "effect", "confounded with")
    table = Table("All effects and interactions", columns, rows, len(labels), [_note(effects)], 1, "effects")
    return table.without_empty_remarks()


def subject_name(effect: Effect, manifest: Manifest) -> str:
    return size_name(manifest, effect["quantity"], effect["measure"])


def _measured(effect: Effect | None, scale: float) -> str:
    if effect is None:
        return MISSING
    if effect["quantity"] in RATIO_QUANTITIES:
        low, high = effect["ratio_low"], effect["ratio_high"]
        return with_limits(effect["ratio"], low, high, "*" if low > 1 or high < 1 else "")
    return with_error(effect["effect"] * scale, effect["se"] * scale) + effect["stars"]


def _published(effect: Effect | None, scale: float) -> str:
    if effect is None:
        return MISSING
    if effect["quantity"] in RATIO_QUANTITIES:
        return format_number(effect["published_ratio"], 3)
    return format_number(round(effect["published_effect"], 15) * scale)


def _aliases(effect: Effect) -> str:
    words = effect["aliases"].replace(";", " ;").split(" ")
    return " ".join(map(term_name, words)).replace(" ;", ";")


def _note(effects: list[Any]) -> str:
    quantities = {effect["quantity"] for effect in effects}
    note = "An effect compares the cells at the first level named with those at the second."
    if quantities.difference(RATIO_QUANTITIES):
        note += " A difference is between their means, ± one Monte Carlo standard error."
    if quantities.intersection(RATIO_QUANTITIES):
        note += " A ratio is of their geometric means, with limits at two standard errors."
    return f"{note} * marks an effect beyond two standard errors."


def study_tables(study: Contents) -> list[Table]:
    """A study's tables. The verdicts come last, where a terminal leaves them in view."""
    rowset, failures = study.rows, study.failures
    manifest, comparison = study.manifest, study.table("comparison")
    figures = FigureTables(rowset, comparison)
    builders = {
        "figures": figures.build,
        "design": lambda spec: _design_table(rowset, spec),
        "effects": lambda spec: main_effects(rowset, spec),
    }
    specs = [("results", spec) for spec in manifest.tables] or _usual_specs(rowset, study.table("summary"))
    built = (replace(builders[spec.kind](spec), section=section) for section, spec in specs)
    tables = [table for table in built if table.rows] + _cost_table(rowset)
    if manifest.notes:
        tables.append(Table("Notes", [], [], notes=manifest.notes, section="notes"))
    if len(failures):
        tables.append(failure_table(failures, manifest))
    judged = verdict_tables(comparison, study.table("agreement"), study.table("claims"), manifest)
    return tables + sorted(judged, key=lambda table: table.section == "verdicts")


def _cost_table(rowset: Rowset) -> list[Table]:
    """For sequential procedures that meet in several cells: what each covers and costs over them all."""
    cells = rowset.manifest.cells
    labels = [series.estimator for series in cells[0].series]
    if min(len(cells), len(labels)) < 2 or not all(
        [series.estimator for series in cell.series if series.sequential] == labels for cell in cells
    ):
        return []

    def figures(label: str, quantity: str) -> list[Statistic]:
        return [rowset.figure(cell.number, label, quantity) for cell in cells]

    rows, bases = [], figures(labels[0], "observations")
    for label in labels:
        coverage = mean_of_cells(figures(label, "coverage"))
        ratio = _geometric_mean(list(map(truediv, figures(label, "observations"), bases)))
        rows.append([label, with_error(coverage.value, coverage.se), with_error(ratio.value, ratio.se)])
    rows[0][-1] = "1"
    note = (
        f"Over all {len(cells):,} cells, ± one Monte Carlo standard error. The relative run length is the "
        f"geometric mean of each cell's mean run length divided by that of {labels[0]}."
    )
    columns = headings("estimator", "mean coverage", "relative run length")
    return [Table("Coverage and run length on average", columns, rows, notes=[note], section="costs")]


def _geometric_mean(figures: list[Statistic]) -> Statistic:
    """With its error by the delta method."""
    if not all(0 < each.value < math.inf for each in figures):
        return UNKNOWN
    middle = geometric_mean([each.value for each in figures])
    return combine(figures, [middle / each.value / len(figures) for each in figures])


def _usual_specs(rowset: Rowset, summary: pd.DataFrame) -> list[tuple[str, TableSpec]]:
    """The tables of a design that asks for none, each after its section."""
    manifest = rowset.manifest
    sequential = any(series.sequential for cell in manifest.cells for series in cell.series)
    lengths = ["observations"] if sequential else []
    rates = [name for name in ("failure_rate", "warning_rate") if summary[name].any()]
    tests = [name for name in ("rejection_rate", "acceptance_rate") if name in summary]
    published = [figure.quantity for figure in manifest.published]
    joint = [name for name in published if not of_measure(name)]
    separate = ["measure_coverage"] if "separate_coverage" in summary else []  # what the level is of
    show = list(dict.fromkeys(["coverage", "volume", *lengths, *tests, *rates, *joint, "seconds"]))
    specs = [(SUMMARY, TableSpec(title="Summary", layout="long", show=show, scale={"seconds": 1000}))]
    if by_measure := list(dict.fromkeys([*separate, *filter(of_measure, published), *manifest.quantities])):
        specs.append((BY_MEASURE, TableSpec(title="Summary by measure", layout="long", show=by_measure)))
    by, quantities = manifest.effects.by, manifest.effects.quantities or ["coverage"]
    for labels in dict.fromkeys(tuple(cell.levels[name] for name in by) for cell in manifest.cells):
        levels = dict(zip(by, labels, strict=True))
        title = f"Main effects at {cell_name(levels, by)}" if by else "Main effects"
        where = {name: [label] for name, label in levels.items()}
        specs.append(("results", TableSpec(title=title, kind="effects", where=where, show=quantities)))
    return specs


def _design_table(rowset: Rowset, spec: TableSpec) -> Table:
    factors = list(rowset.manifest.levels) if spec.by is None else spec.by
    rows = [level_texts(cell, factors) for cell in rowset.manifest.cells if matches(cell.levels, spec.where)]
    return Table(
        spec.title, headings(*map(in_words, factors)), rows, len(factors), list(filter(None, [spec.note]))
    )
