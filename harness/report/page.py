"""One study as HTML: report.html, and the shorter view that a notebook shows."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import yaml

from harness.design.vocabulary import result_column
from harness.engine.manifest import Manifest
from harness.engine.plan import as_written
from harness.report.design_tables import cells_table, estimators_table
from harness.report.effect_tables import all_effects
from harness.report.figures import coverage_figures, study_figures
from harness.report.headline import Finding, coverage_overview, findings
from harness.report.html import Picture, filled, picture
from harness.report.names import counted, in_words, naming_factors, quantity_name, replications
from harness.report.numbers import plain_number, with_error
from harness.report.study import Study, Tabled
from harness.report.style import house_style
from harness.report.table import Table, headings

# In order. A section with nothing in it is left out.
_SECTIONS = {
    "verdicts": "Verdicts",
    "coverage": "Coverage",
    "results": "Tables",
    "notes": "Notes",
    "published": "Published figures",
    "claims": "Claims",
    "effects": "Effects",
    "replications": "Replications",
    "timings": "Timings",
    "failures": "Failures",
}
_NOTEBOOK_WIDTH = 8


@dataclass(frozen=True)
class _Section:
    name: str
    title: str
    parts: list[Picture | Table]
    findings: list[Finding] = field(default_factory=list)


def report_page(study: Study) -> str:
    manifest = study.manifest
    parts: dict[str, list[Picture | Table]] = defaultdict(list, coverage=[coverage_overview(study)])
    with house_style():
        for each in study_figures(study):
            parts[each.section].append(picture(each))
    for table in (*study.shown_tables, _every_published_figure(study), all_effects(study)):
        if table.rows or table.section == "notes":
            parts[table.section].append(table)
    if not parts["failures"]:
        parts["failures"].append(Table("Replications without a region", [], [], notes=["There were none."]))
    design = yaml.safe_dump(
        as_written(manifest.design), sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
    return filled(
        "report.html",
        manifest=manifest,
        extent=_extent(manifest),
        sections=[
            _Section(name, title, parts[name], findings(study) if name == "verdicts" else [])
            for name, title in _SECTIONS.items()
            if parts[name]
        ],
        design_tables=[estimators_table(manifest), cells_table(manifest)],
        design_text=design,
    )


def notebook_view(study: Tabled) -> str:
    with house_style(_NOTEBOOK_WIDTH):
        figure = picture(next(coverage_figures(study)))
    return filled(
        "notebook.html",
        manifest=study.manifest,
        extent=_extent(study.manifest),
        findings=findings(study),
        overview=coverage_overview(study),
        figure=figure,
        verdicts=[name for name in ("comparison", "agreement", "claims") if len(study.table(name))],
    )


def _extent(manifest: Manifest) -> str:
    return f"The study has {counted(len(manifest.cells), 'cell')} of {replications(manifest.cells)}."


def _every_published_figure(study: Tabled) -> Table:
    manifest, rows = study.manifest, []
    factors = naming_factors(manifest)
    detectable, p_value = (result_column(name, manifest.levels) for name in ("detectable", "p_value_holm"))
    for figure, row in zip(manifest.published, study.table("comparison").to_dict("records"), strict=True):
        levels = manifest.cells[figure.cells[0] - 1].levels if len(figure.cells) == 1 else figure.keys
        rows.append(
            [
                *(str(levels.get(name, "")) for name in factors),
                figure.estimator,
                quantity_name(figure.quantity, figure.measure),
                with_error(figure.value, row["published_se"]),
                with_error(row["measured"], row["measured_se"]),
                "none" if math.isinf(row[detectable]) else plain_number(row[detectable], 2),
                plain_number(row[p_value], 2),
                row["verdict"],
            ]
        )
    labels = [*map(in_words, factors), "estimator", "quantity"]
    columns = headings(*labels, "published", "measured", "detectable gap", "Holm-adjusted p", "verdict")
    note = (
        "± is one Monte Carlo standard error. The detectable gap is the smallest that the figure's test "
        "would find four times in five."
    )
    return Table("Every published figure", columns, rows, len(labels), [note], 1, "published")
