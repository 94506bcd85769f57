"""report.html: one page that needs no network and no script."""

import base64
import math
from typing import Any

import jinja2
import pandas as pd
import yaml

from harness.analysis.rowset import Rowset
from harness.analysis.summary import wilson
from harness.engine.plan import as_written
from harness.report.design_tables import cells_table, estimators_table
from harness.report.figures import study_figures
from harness.report.numbers import plain_number, with_error
from harness.report.style import house_style, rendered
from harness.report.table import Table, headings

# Longer tables are cut, with a note; the CSV files have every row.
MOST_ROWS = 2000


def report_page(
    rowset: Rowset,
    summary: pd.DataFrame,
    effects: pd.DataFrame,
    comparison: pd.DataFrame,
    tables: list[Table],
) -> str:
    manifest = rowset.manifest
    with house_style():
        figures = {
            each.name: {
                "caption": each.caption,
                "svg": base64.b64encode(rendered(each.figure, "svg")).decode(),
            }
            for each in study_figures(rowset, summary, effects)
        }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harness.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    design = yaml.safe_dump(
        as_written(manifest.design), sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
    return environment.get_template("report.html").render(
        manifest=manifest,
        rows=int(summary.replications.sum()),
        figures=figures,
        overview=_overview(summary),
        sections={
            name: [table for table in tables if table.section == name]
            for name in ("results", "published", "claims", "failures", "notes")
        },
        design_tables=[estimators_table(manifest), cells_table(manifest)],
        design_text=design,
        effects=_effects(effects, manifest.effects.by),
        comparison=_comparison(comparison, list(manifest.levels)),
        most_rows=MOST_ROWS,
    )


def _overview(summary: pd.DataFrame) -> Table:
    rows = []
    for estimator, own in summary.groupby("estimator", sort=False):
        low, high = wilson(own.coverage, own.replications)
        worst = own.loc[(own.coverage - own.nominal).idxmin()]
        counts = (len(own), (high < own.nominal).sum(), (low > own.nominal).sum(), own.failures.sum())
        lowest = f"{with_error(worst.coverage, worst.coverage_se)} in cell {worst.cell}"
        nominal = ", ".join(f"{level:g}" for level in sorted(set(own.nominal)))
        rows.append([str(estimator), nominal, *(f"{count:,}" for count in counts), lowest])
    columns = headings(
        "estimator", "nominal", "cells", "below nominal", "above nominal", "failures", "lowest coverage"
    )
    note = "A cell is below or above if its 95% Wilson interval misses the nominal level, as 1 in 20 will."
    return Table("At a glance", columns, rows, notes=[note])


def _effects(effects: pd.DataFrame, by: list[str]) -> Table:
    names = [*by, "quantity", "term", "contrast", "estimator"]
    rows = [
        [
            *(str(row[name]) for name in names),
            with_error(row["effect"], row["se"]) + row["stars"],
            row["aliases"],
        ]
        for row in effects.to_dict("records")
    ]
    note = "± is one Monte Carlo standard error, and * is beyond two."
    return Table(
        "All effects and interactions", headings(*names, "effect", "aliases"), rows, len(names), [note], 1
    )


def _comparison(comparison: pd.DataFrame, factors: list[str]) -> Table:
    names = [*factors, "estimator", "quantity"]
    rows = [
        [
            *(_text(row[name]) for name in names),
            plain_number(row["published"], 5),
            with_error(row["measured"], row["measured_se"]),
            "" if math.isnan(row["z"]) else f"{row['z']:z.1f}",
            row["verdict"],
        ]
        for row in comparison.to_dict("records")
    ]
    return Table(
        "Every published figure", headings(*names, "published", "measured", "z", "verdict"), rows, len(names)
    )


def _text(value: Any) -> str:
    return "" if pd.isna(value) else str(value)
