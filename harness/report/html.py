"""A study as report.html or in a notebook, and a folder of studies as index.html. No page runs a script."""

import base64
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from urllib.parse import quote

import jinja2
import yaml

from harness.analysis.claims import FAILS, HOLDS
from harness.analysis.comparison import AGREES, DIFFERS
from harness.analysis.contents import Contents
from harness.design.vocabulary import result_column
from harness.errors import printable
from harness.report.conclusions import coverage_overview
from harness.report.headline import Finding, totals
from harness.report.plots.published import compared_quantities
from harness.report.plots.study import (
    Captioned,
    coverage_figures,
    published_figure,
    study_figures,
)
from harness.report.plots.style import house_style, rendered
from harness.report.study import Report
from harness.report.tables.design import cells_table, estimators_table, methods_table
from harness.report.tables.study import all_effects
from harness.report.tables.table import SUMMARIES, Table, headings
from harness.report.tables.verdicts import VERDICT_TABLES, scoreboard
from harness.report.wording import (
    counted,
    failed_replications,
    format_number,
    in_words,
    naming_factors,
    replications,
    size_name,
    split_figure,
    with_error,
)
from harness.store.manifest import Manifest, as_written

_WIDTHS = {**dict.fromkeys(" .,[])", 0.55), "±": 1.3, "%": 1.5}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    svg: str  # in base 64
    narrow_svg: str  # the same, arranged for a phone


def picture(captioned: Captioned, narrow_svg: str) -> Picture:
    return Picture(captioned.title, captioned.caption, _svg(captioned), narrow_svg)


def _svg(captioned: Captioned) -> str:
    return base64.b64encode(rendered(captioned.figure, "svg")).decode()


def filled(template: str, **values: Any) -> str:
    return printable(_environment().get_template(template).render(values))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harness.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    tones = {AGREES: "good", HOLDS: "good", DIFFERS: "bad", FAILS: "bad"}
    environment.globals.update(tones=tones, split_figure=split_figure, tail_widths=_tail_widths)
    return environment


def _tail_widths(table: Table) -> list[int]:
    """By column, the room after the estimates for their errors, in digits. Punctuation is narrower."""

    def width(text: str) -> int:
        _, rest = split_figure(text) or ("", "")
        return math.ceil(sum(_WIDTHS.get(character, 1) for character in rest))

    columns = enumerate(zip(*table.rows, strict=True))
    return [max(map(width, texts)) if table.is_number_column(index) else 0 for index, texts in columns]


# In order. A section with nothing in it is left out.
_SECTIONS = {
    "conclusions": "Conclusions",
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
_SHOWN_UNDER = {"costs": "conclusions", **dict.fromkeys(SUMMARIES, "results")}
_NOTEBOOK_WIDTH, _PHONE_WIDTH = 8, 3.8


@dataclass(frozen=True)
class _Section:
    name: str
    title: str
    parts: list[Picture | Table]
    findings: list[Finding] = field(default_factory=list)


def report_page(report: Report) -> str:
    study, manifest = report.contents, report.manifest
    parts: dict[str, list[Picture | Table]] = defaultdict(list)
    parts["conclusions"] = [coverage_overview(study), methods_table(manifest, report.methods)]
    with house_style(_PHONE_WIDTH):
        narrow = {each.name: _svg(each) for each in study_figures(study)}
    with house_style():
        for each in study_figures(study):
            parts[each.section].append(picture(each, narrow[each.name]))
    for table in (*report.tables, _every_published_figure(study), all_effects(study)):
        if table.rows or table.section == "notes":
            parts[_SHOWN_UNDER.get(table.section, table.section)].append(table)
    if not parts["failures"]:
        title = failed_replications(manifest)
        parts["failures"].append(Table(title, [], [], notes=["There were none."]))
    design = yaml.safe_dump(
        as_written(manifest.design), sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
    return filled(
        "report.html",
        manifest=manifest,
        extent=_extent(manifest),
        sections=[
            _Section(name, title, parts[name], report.conclusions if name == "conclusions" else [])
            for name, title in _SECTIONS.items()
            if parts[name]
        ],
        design_tables=[estimators_table(manifest, report.methods), cells_table(manifest)],
        design_text=design,
    )


def notebook_view(report: Report) -> str:
    study = report.contents
    with house_style(_PHONE_WIDTH):
        narrow = _svg(next(coverage_figures(study)))
    with house_style(_NOTEBOOK_WIDTH):
        figure = picture(next(coverage_figures(study)), narrow)
    return filled(
        "notebook.html",
        manifest=study.manifest,
        extent=_extent(study.manifest),
        findings=report.conclusions,
        overview=coverage_overview(study),
        figure=figure,
        verdicts=[name for name in ("comparison", "agreement", "claims") if len(study.table(name))],
    )


def _extent(manifest: Manifest) -> str:
    return f"The study has {counted(len(manifest.cells), 'cell')} of {replications(manifest.cells)}."


def _every_published_figure(study: Contents) -> Table:
    manifest, rows = study.manifest, []
    factors = naming_factors(manifest)
    detectable, p_value = (result_column(name, manifest.levels) for name in ("detectable", "p_value_holm"))
    for figure, row in zip(manifest.published, study.table("comparison").to_dict("records"), strict=True):
        levels = manifest.cells[figure.cells[0] - 1].levels if len(figure.cells) == 1 else figure.keys
        rows.append(
            [
                *(str(levels.get(name, "")) for name in factors),
                figure.estimator,
                size_name(manifest, figure.quantity, figure.measure),
                with_error(figure.value, row["published_se"]),
                with_error(row["measured"], row["measured_se"]),
                "none" if math.isinf(row[detectable]) else format_number(row[detectable], 2),
                format_number(row[p_value], 2),
                row["verdict"],
                row["reason"] if row["verdict"] == DIFFERS else "",
            ]
        )
    labels = [*map(in_words, factors), "estimator", "quantity"]
    columns = headings(
        *labels, "published", "measured", "detectable gap", "Holm-adjusted p", "verdict", "reason"
    )
    note = (
        "± is one Monte Carlo standard error. The detectable gap is the smallest that the figure's test "
        "has 80% power to detect."
    )
    return Table(
        "Every published figure", columns, rows, len(labels), [note], 2, "published"
    ).without_empty_remarks()


def index_page(reports: Mapping[str, Report], reported: Collection[str], unread: Mapping[str, str]) -> str:
    """The page of a folder of studies, each named by its path from there.

    The `reported` studies have a report.html to link to. `unread` says why any others are left out.
    """
    studies = {name: report.contents for name, report in reports.items()}
    with house_style(_PHONE_WIDTH):
        narrow = list(map(_svg, index_figures(studies)))
    with house_style():
        pictures = list(map(picture, index_figures(studies), narrow))
    return filled(
        "index.html",
        totals=[*totals(studies), *(Finding(f"{name} is left out: {why}") for name, why in unread.items())],
        scoreboard=scoreboard(
            {name: tuple(map(study.table, VERDICT_TABLES)) for name, study in studies.items()}
        ),
        pictures=pictures,
        studies={name: (each.manifest.description, each.conclusions) for name, each in reports.items()},
        links={name: f"./{quote(name, errors='surrogateescape')}/report.html" for name in reported},
    )


def index_figures(studies: Mapping[str, Contents]) -> Iterator[Captioned]:
    compared = [each for name, study in studies.items() for each in compared_quantities(study, name)]
    if compared:
        yield published_figure(compared)
