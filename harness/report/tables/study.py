"""All the tables that a run prints: the design's own, or else the usual ones."""

import pandas as pd

from harness.analysis.rowset import Rowset
from harness.design.schema import TableSpec
from harness.design.selection import matches
from harness.design.vocabulary import MEASURE_QUANTITIES
from harness.report.contents import Contents
from harness.report.tables.design import level_texts
from harness.report.tables.effects import main_effects
from harness.report.tables.figures import FigureTables
from harness.report.tables.table import Table, headings
from harness.report.tables.verdicts import failure_table, verdict_tables
from harness.report.wording import cell_name, in_words


def study_tables(study: Contents, rowset: Rowset, failures: pd.DataFrame) -> list[Table]:
    """The verdicts come last, where a terminal leaves them in view."""
    manifest, comparison = study.manifest, study.table("comparison")
    builders = {
        "figures": FigureTables(rowset, comparison).build,
        "design": lambda spec: _design_table(rowset, spec),
        "effects": lambda spec: main_effects(rowset, spec),
    }
    specs = manifest.tables or _usual_specs(rowset, study.table("summary"))
    tables = [table for spec in specs if (table := builders[spec.kind](spec)).rows]
    if manifest.notes:
        tables.append(Table("Notes", [], [], notes=manifest.notes, section="notes"))
    if len(failures):
        tables.append(failure_table(failures, list(manifest.levels)))
    judged = verdict_tables(
        comparison, study.table("agreement"), study.table("claims"), list(manifest.levels)
    )
    return tables + sorted(judged, key=lambda table: table.section == "verdicts")


def _usual_specs(rowset: Rowset, summary: pd.DataFrame) -> list[TableSpec]:
    manifest = rowset.manifest
    sequential = any("stop" in series.method for cell in manifest.cells for series in cell.series)
    rates = [name for name in ("failure_rate", "warning_rate") if summary[name].any()]
    tests = [name for name in ("rejection_rate", "acceptance_rate") if name in summary]
    published = [figure.quantity for figure in manifest.published]
    joint = [name for name in published if name not in MEASURE_QUANTITIES]
    show = dict.fromkeys(
        ["coverage", "volume", *["observations"] * sequential, *tests, *rates, *joint, "seconds"]
    )
    effects = manifest.effects
    groups = dict.fromkeys(tuple(cell.levels[name] for name in effects.by) for cell in manifest.cells)
    specs: list[dict] = [
        {"title": "Summary", "layout": "long", "show": list(show), "scale": {"seconds": 1000}}
    ]
    if by_measure := list(dict.fromkeys(name for name in published if name in MEASURE_QUANTITIES)):
        specs.append({"title": "Summary by measure", "layout": "long", "show": by_measure})
    for labels in groups:
        where = dict(zip(effects.by, labels, strict=True))
        title = "Main effects" + f" at {cell_name(where, where)}" * bool(where)
        specs.append(
            {"title": title, "kind": "effects", "where": where, "show": effects.quantities or ["coverage"]}
        )
    return [TableSpec.model_validate(spec) for spec in specs]


def _design_table(rowset: Rowset, spec: TableSpec) -> Table:
    factors = list(rowset.manifest.levels) if spec.by is None else spec.by
    rows = [level_texts(cell, factors) for cell in rowset.manifest.cells if matches(cell.levels, spec.where)]
    return Table(
        spec.title, headings(*map(in_words, factors)), rows, len(factors), list(filter(None, [spec.note]))
    )
