"""All the tables that a run prints: the design's own, or else the usual ones."""

import pandas as pd

from harness.analysis.effects import effects_among
from harness.analysis.rowset import Rowset
from harness.design.sections import TableSpec
from harness.design.selection import matches
from harness.report.design_tables import level_texts
from harness.report.figure_table import FigureTables, quantity_heading
from harness.report.numbers import MISSING, plain_number, with_error
from harness.report.table import Table, headings
from harness.report.verdict_tables import claim_tables, comparison_overview, failure_table


def study_tables(
    rowset: Rowset,
    summary: pd.DataFrame,
    comparison: pd.DataFrame,
    claims: pd.DataFrame,
    failures: pd.DataFrame,
) -> list[Table]:
    manifest, figures = rowset.manifest, FigureTables(rowset, comparison)
    builders = {
        "figures": figures.build,
        "design": lambda spec: _design_table(rowset, spec),
        "effects": lambda spec: _main_effects(rowset, spec),
    }
    tables = [builders[spec.kind](spec) for spec in manifest.tables or _usual_specs(rowset, summary)]
    tables = [table for table in tables if table.rows]
    if len(comparison):
        tables.append(comparison_overview(comparison))
    tables += claim_tables(claims, list(manifest.levels))
    if len(failures):
        tables.append(failure_table(failures, list(manifest.levels)))
    if manifest.notes:
        tables.append(Table("Notes", [], [], notes=manifest.notes, section="notes"))
    return tables


def _usual_specs(rowset: Rowset, summary: pd.DataFrame) -> list[TableSpec]:
    manifest = rowset.manifest
    sequential = any("stop" in series.method for cell in manifest.cells for series in cell.series)
    rates = [name for name in ("failure_rate", "warning_rate") if summary[name].any()]
    tests = [name for name in ("rejection_rate", "acceptance_rate") if name in summary]
    published = [figure.quantity for figure in manifest.published]
    show = dict.fromkeys(
        ["coverage", "volume", *["observations"] * sequential, *tests, *rates, *published, "seconds"]
    )
    effects = manifest.effects
    groups = dict.fromkeys(tuple(cell.levels[name] for name in effects.by) for cell in manifest.cells)
    specs: list[dict] = [
        {"title": "Summary", "layout": "long", "show": list(show), "scale": {"seconds": 1000}}
    ]
    for labels in groups:
        where = dict(zip(effects.by, labels, strict=True))
        title = "".join(["Main effects", *(f", {name} = {label}" for name, label in where.items())])
        specs.append(
            {"title": title, "kind": "effects", "where": where, "show": effects.quantities or ["coverage"]}
        )
    return [TableSpec.model_validate(spec) for spec in specs]


def _design_table(rowset: Rowset, spec: TableSpec) -> Table:
    factors = list(rowset.manifest.levels) if spec.by is None else spec.by
    rows = [level_texts(cell, factors) for cell in rowset.manifest.cells if matches(cell.levels, spec.where)]
    return Table(spec.title, headings(*factors), rows, len(factors), list(filter(None, [spec.note])))


def _main_effects(rowset: Rowset, spec: TableSpec) -> Table:
    cells = [cell for cell in rowset.manifest.cells if matches(cell.levels, spec.where)]
    factors = rowset.manifest.effects.factors or [] if spec.by is None else spec.by
    effects = [effect for effect in effects_among(rowset, cells, factors, spec.show) if effect["order"] == 1]
    estimators = spec.estimators or dict.fromkeys(effect["estimator"] for effect in effects)
    columns = [(quantity, estimator) for quantity in spec.show for estimator in estimators]
    by_term: dict[tuple[str, str], dict[tuple[str, str], dict]] = {}
    for effect in effects:
        by_term.setdefault((effect["term"], effect["contrast"]), {})[
            effect["quantity"], effect["estimator"]
        ] = effect
    compared = any(pd.notna(effect["published_effect"]) for effect in effects)
    rows = []
    for term, found in by_term.items():
        here, paper = [], []
        for quantity, estimator in columns:
            effect, scale = found.get((quantity, estimator), {}), spec.scale.get(quantity, 1)
            here.append(
                with_error(effect["effect"] * scale, effect["se"] * scale) + effect["stars"]
                if effect
                else MISSING
            )
            paper.append(plain_number(round(effect["published_effect"], 15) * scale) if effect else MISSING)
        rows.append([*term, *["here"] * compared, *here])
        if compared:
            rows.append(["", "", "paper", *paper])
    aliases = dict.fromkeys(f"{e['term']} = {e['aliases']}" for e in effects if e["aliases"])
    notes = [
        spec.note.strip(),
        "An effect is the difference between the two levels' means, ± one standard error; * is beyond two."
        + " The paper's effects are computed from its cells." * compared,
        f"Aliases: {'. '.join(aliases)}." * bool(aliases),
    ]
    labels = headings("factor", "levels", *[""] * compared)
    titles = [(quantity_heading(quantity, spec), estimator) for quantity, estimator in columns]
    return Table(spec.title, [*labels, *titles], rows, len(labels), list(filter(None, notes)))
