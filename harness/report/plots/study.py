"""The figures that suit a study, each with its caption. They are drawn within `house_style`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness.analysis.conclusions import SHORT
from harness.analysis.contents import Contents
from harness.analysis.effects import STAR_STANDARD_ERRORS
from harness.analysis.significance import rate_gap_limits
from harness.analysis.summary import base_estimator, paired_table
from harness.report.plots import intervals, published
from harness.report.plots.intervals import (
    Estimates,
    arrange,
    by_cell,
    dodged,
    even_parts,
    most_interesting,
    most_rows,
    named_rows,
)
from harness.report.plots.replications import SAMPLE_REGIONS, ZIP_INTERVALS, sample_regions, zip_plot
from harness.report.plots.style import Look, Scale, estimator_looks
from harness.report.tables.study import RATIO_QUANTITIES, effect_records, subject_name, term_name
from harness.report.wording import (
    Z95,
    cell_name,
    failed_replications,
    has_one_measure,
    naming_factors,
    region_word,
    replications,
    size_name,
)

MOST_ESTIMATORS, MOST_EFFECTS, MOST_EFFECT_PANELS = 8, 12, 3
_MOST_PAIRED_ROWS = 20  # of two lines each, which fill a page


@dataclass(frozen=True, eq=False)
class Captioned:
    name: str  # of its file
    section: str  # where the report puts it
    title: str
    caption: str
    figure: Figure


def study_figures(study: Contents) -> Iterator[Captioned]:
    if compared := published.compared_quantities(study):
        yield published_figure(compared)
    for figures in (coverage_figures, _stops, _size, _pairs, _effects, _hardest_cell, _timings):
        yield from figures(study)


def published_figure(compared: Sequence[published.Compared]) -> Captioned:
    figure = published.published_against_measured(compared)
    return Captioned("published", "verdicts", "Published against measured", published.CAPTION, figure)


def coverage_figures(study: Contents) -> Iterator[Captioned]:
    """These need no rows, so a baseline has them too."""
    manifest = study.manifest
    sheets = arrange(manifest, _departures(study))
    shown = sum(len(sheet.cells) for sheet in sheets)
    widened = ", widened for the error of the estimated truth" if manifest.truths else ""
    for number, sheet in enumerate(sheets, 1):
        if sheet.curves:
            subject = f"Coverage against {sheet.axis}"
        else:
            subject = "Coverage in each cell" if len(manifest.cells) > 1 else "Coverage"
        part, end = _part_names(number, len(sheets))
        caption = (
            f"{subject}{part}. A mark is one estimator in one cell, with its 95% "
            f"Wilson interval from {replications(manifest.cells)}{widened}.{_left_out(study, shown)}"
        )
        figure = by_cell(sheet, _coverage(study), _looks(study))
        yield Captioned(f"coverage{end}", "coverage", subject + part, caption, figure)


def _size(study: Contents) -> Iterator[Captioned]:
    summary = study.table("summary")
    radii = summary.set_index(["cell", "estimator"]).radius.to_dict()
    bases = [base_estimator(rows) for rows in study.rows]
    compared = summary.estimator[summary.estimator != bases]
    sizes, label = summary.radius, size_name(study.manifest, "radius")
    units = np.array([radii[key] for key in zip(summary.cell, bases, strict=True)])
    if len(compared) and (units > 0).any():  # which regions that are open, or of no size, are not
        sizes = sizes / np.where(units > 0, units, np.nan)
        label += f", relative to {_base_name(bases)}"
    if np.isfinite(sizes).any():
        region = region_word(study.manifest)
        caption = (
            f"Coverage against the size of the {region}. A mark is one estimator in one cell, with 95% "
            "limits. Of the estimators that reach the nominal level, the one furthest left has the smallest "
            f"{region}s."
        )
        if not has_one_measure(study.manifest):
            caption += " The radius is the d-th root of the volume, for d measures."
        if sizes.isna().any():
            caption += " An estimator with no finite size has no mark."
        figure = intervals.coverage_against_size(_coverage(study), sizes, label, _looks(study))
        yield Captioned("size", "coverage", "Coverage against size", caption, figure)


def _stops(study: Contents) -> Iterator[Captioned]:
    """What each precision costs, and what coverage that cost buys."""
    manifest, summary = study.manifest, study.table("summary")
    sheets = arrange(manifest, _departures(study), across="precision")
    if not sheets or not any(series.sequential for cell in manifest.cells for series in cell.series):
        return
    coverage, lengths = _coverage(study), summary.observations
    spread = np.exp(Z95 * summary.observations_se / lengths)
    table = coverage.table.assign(value=lengths, low=lengths / spread, high=lengths * spread)
    costs = Estimates(table, "mean run length", math.nan, "", Scale(log=True))
    shown = sum(len(sheet.cells) for sheet in sheets)
    left_out = _left_out(study, shown, "as a line needs two that differ in precision alone")
    for number, sheet in enumerate(sheets, 1):
        part, end = _part_names(number, len(sheets))
        title = f"Run length against precision{part}"
        caption = f"{title}. A mark is one estimator in one cell, with a 95% interval.{left_out}"
        yield Captioned(f"precision{end}", "coverage", title, caption, by_cell(sheet, costs, _looks(study)))
        title = f"Coverage against run length{part}"
        caption = (
            f"{title}. A line joins one estimator's precisions, each with a 95% interval for its coverage. "
            f"The line that reaches the nominal level furthest left does so most cheaply.{left_out}"
        )
        figure = intervals.coverage_against_cost(sheet, coverage, costs, _looks(study))
        yield Captioned(f"run-length{end}", "coverage", title, caption, figure)


def _pairs(study: Contents) -> Iterator[Captioned]:
    pairs, manifest = paired_table(study.rows), study.manifest
    if pairs.empty:
        return
    paired = [manifest.cells[number - 1] for number in pairs.cell.unique()]
    cells = most_interesting(paired, _departures(study), most_rows(manifest))
    base = _base_name(list(pairs.base))
    pairs = pairs[pairs.cell.isin([cell.number for cell in cells])].rename(columns={"cell": "key"})
    low, high = zip(
        *(_paired_limits(study, *names) for names in pairs[["key", "estimator", "base"]].values), strict=True
    )
    table = pairs.assign(value=pairs.coverage, low=np.maximum(low, -1), high=np.minimum(high, 1))
    columns = [Estimates(table, "difference in coverage", 0, f"same as {base}")]
    short = {(j.cell.number, j.series.estimator) for j in study.conclusions.of() if j.verdict == SHORT}
    is_short, base_is_short = (
        [key in short for key in zip(pairs.key, labels, strict=True)]
        for labels in (pairs.estimator, pairs.base)
    )
    for quantity, kind in (("radius", "median"), ("calibrated_radius", "calibrated")):
        ratio = pairs[quantity].where((pairs[quantity] > 0) & ~np.array(is_short))
        if ratio.isna().all():
            continue
        spread = np.exp(Z95 * pairs[f"{quantity}_se"] / ratio)
        table = pairs.assign(value=ratio, low=ratio / spread, high=ratio * spread)
        label = f"ratio of {kind} {'widths' if has_one_measure(manifest) else 'radii'}"
        columns.append(Estimates(table, label, 1, f"same as {base}", Scale(log=True)))
    sizes_shown, parts, remarks = len(columns) > 1, even_parts(cells, _MOST_PAIRED_ROWS), ""
    if sizes_shown:
        remarks += (
            f" A {size_name(manifest, 'calibrated_radius')} is the median after scaling the "
            f"{region_word(manifest)}s to cover at exactly the nominal level, so it cannot be improved by "
            "giving up coverage."
        )
    if any(is_short):
        remarks += " Where an estimator falls short of its level, its size is not shown."
    if sizes_shown and any(base_is_short):
        remarks += f" Where {base} falls short, a ratio above 1 is no fault of the others."
    if len(cells) < len(paired):
        remarks += _left_out(study, len(cells))
    for number, own in enumerate(parts, 1):
        sheet = named_rows(own, naming_factors(manifest))
        (panel,) = sheet.panels
        part, end = _part_names(number, len(parts))
        where = f", at {panel.title}" if panel.title else ""
        caption = (
            f"Each estimator against {base} on the same data{where}, "
            f"with paired 95% intervals{part}.{remarks}"
        )
        figure = dodged(panel.cells, sheet.axis, columns, _looks(study))
        yield Captioned(
            f"pairs{end}", "coverage", f"Paired differences between estimators{part}", caption, figure
        )


def _paired_limits(study: Contents, cell: int, estimator: str, base: str) -> tuple[float, float]:
    """Two coverages that never disagreed have an estimated error of 0, but an interval all the same."""
    first, second = (study.rows.figure(cell, label, "coverage") for label in (estimator, base))
    count = min(study.rows[cell, label].count("coverage") for label in (estimator, base))
    return rate_gap_limits(first, second, max(count, 1), 0.05)


def _effects(study: Contents) -> Iterator[Captioned]:
    known = [record for record in effect_records(study) if np.isfinite(record["effect"])]
    records = [record for record in known if not _repeats_a_main_effect(record)]
    if not records:
        return
    keys, names = pd.factorize(pd.Series(map(_effect_name, records)))
    effects = pd.DataFrame(records).assign(
        key=keys, subject=[subject_name(each, study.manifest) for each in records]
    )
    subjects = list(dict.fromkeys(effects.subject))[:MOST_EFFECT_PANELS]
    first = effects[effects.subject == subjects[0]]
    shown = first.effect.abs().groupby(first.key).max().nlargest(MOST_EFFECTS).index
    columns = []
    for subject in subjects:
        own = effects[(effects.subject == subject) & effects.key.isin(shown)]
        if own.quantity.isin(RATIO_QUANTITIES).any():
            table = own.assign(value=own.ratio, low=own.ratio_low, high=own.ratio_high)
            columns.append(Estimates(table, f"ratio in {subject}", 1, "no effect", Scale(log=True)))
        else:
            margin = STAR_STANDARD_ERRORS * own.se
            table = own.assign(value=own.effect, low=own.effect - margin, high=own.effect + margin)
            columns.append(Estimates(table, f"difference in {subject}", 0, "no effect"))
    crossed = bool(effects.term[effects.key.isin(shown)].str.contains(":").any())
    title = "Main effects and two-factor interactions" if crossed else "Main effects"
    choice = (
        f": the {len(shown)} of {len(names)} that change {subjects[0]} most"
        if len(shown) < len(names)
        else ""
    )
    caption = (
        f"{title}{choice}. A main effect compares the cells at the first level named with those at the "
        "second."
    )
    if crossed:
        caption += " An interaction is half the change in one factor's effect over the range of the other."
    caption += " Bars reach two standard errors to either side."
    if effects.aliases.any():
        caption += " The design confounds some of these effects with others."
    figure = dodged({key: names[key] for key in shown}, "", columns, _looks(study))
    yield Captioned("effects", "effects", title, caption, figure)


def _repeats_a_main_effect(effect: dict[Any, Any]) -> bool:
    """In a fraction, an interaction may be the very contrast that measures one factor."""
    aliases = filter(None, effect["aliases"].split("; "))
    return ":" in effect["term"] and any(":" not in alias for alias in aliases)


def _effect_name(effect: dict[Any, Any]) -> str:
    levels = f": {effect['contrast']}" if ":" not in effect["term"] else ""
    within = f" ({cell_name(effect['within'], effect['within'])})" if effect["within"] else ""
    return f"{term_name(effect['term'])}{levels}{within}"


def _hardest_cell(study: Contents) -> Iterator[Captioned]:
    summary = study.table("summary").query("failures < replications")
    if summary.empty:
        return
    number = int((summary.coverage - summary.nominal).groupby(summary.cell).mean().idxmin())
    labels = list(summary.estimator[summary.cell == number])
    chosen = [study.rows[number, label] for label in labels[:MOST_ESTIMATORS]]
    levels = cell_name(chosen[0].cell.levels, naming_factors(study.manifest))
    where = (
        f" at {levels}, the cell whose mean coverage is lowest against its nominal level" if levels else ""
    )
    cut = (
        f" The first {len(chosen)} of {len(labels)} estimators are shown."
        if len(chosen) < len(labels)
        else ""
    )
    measure, region = (
        ("", "interval") if has_one_measure(study.manifest) else (" for the first measure", "joint region")
    )
    caption = (
        f"Zip plot of the replications{where}. A line is one replication's interval{measure}. The lines are "
        f"ranked by how much the {region} would have to grow to reach the truth, so at the nominal coverage "
        "the misses begin at the dashed line."
    )
    if chosen[0].cell.replications > ZIP_INTERVALS:
        caption += f" {ZIP_INTERVALS} evenly spaced ranks are drawn."
    if any(np.isinf(rows.half_width(0)).any() for rows in chosen):
        caption += " An open side runs off the edge."
    if any(rows.failed.any() for rows in chosen):
        caption += f" {failed_replications(study.manifest)} leave a gap at the top."
    yield Captioned("zip", "replications", "Zip plot", caption + cut, zip_plot(chosen))
    if planar := [rows for rows in chosen if len(rows.series.names) > 1]:
        caption = f"The first {min(SAMPLE_REGIONS, chosen[0].cell.replications)} regions{where}."
        if any(len(rows.series.names) > 2 for rows in planar):
            caption += (
                " They are projected on the first two measures, so a region that seems to cover may miss in "
                "another direction."
            )
        if any((rows["log_volume"] == np.inf).any() for rows in planar):
            caption += " An open side runs off the edge."
        figure = sample_regions(planar)
        yield Captioned("regions", "replications", "Sample regions", caption + cut, figure)


def _timings(study: Contents) -> Iterator[Captioned]:
    summary = study.table("summary")
    if (summary.seconds > 0).any():
        caption = (
            "Mean time for one replication. A mark is one cell. Each estimator is timed alone, without "
            "compilation and without the time taken to draw its data. Most built-in estimators work on many "
            "short runs at once, which makes them far quicker here than in a single call. Plug-ins and auto "
            "take one run at a time."
        )
        figure = intervals.timings(summary, _looks(study))
        yield Captioned("timings", "timings", "Time for one replication", caption, figure)


def _coverage(study: Contents) -> Estimates:
    summary = study.table("summary")
    table = summary[["coverage", "coverage_low", "coverage_high"]].set_axis(["value", "low", "high"], axis=1)
    if "separate_coverage" in summary:  # it is what such intervals promise
        value, margin = summary.separate_coverage, Z95 * summary.separate_coverage_se
        separate = pd.DataFrame({"value": value, "low": value - margin, "high": value + margin})
        table = separate.clip(0, 1).combine_first(table)
    # A baseline's labels are read from CSV, where one may pass for a number.
    labels = [series.estimator for cell in study.manifest.cells for series in cell.series]
    keys = {"key": summary.cell, "estimator": labels}
    if summary.nominal.nunique() > 1:
        excess = table.sub(summary.nominal, axis=0).assign(**keys)
        return Estimates(excess, "coverage minus the nominal level", 0, "nominal level")
    nominal = float(summary.nominal.iloc[0])
    return Estimates(table.assign(**keys), "coverage", nominal, f"nominal {nominal:g}")


def _looks(study: Contents) -> dict[str, Look]:
    labels = dict.fromkeys(series.estimator for cell in study.manifest.cells for series in cell.series)
    return estimator_looks(list(labels))


def _departures(study: Contents) -> dict[Any, float]:
    """By cell, the largest distance of a coverage from its nominal level."""
    summary = study.table("summary")
    return (summary.coverage - summary.nominal).abs().groupby(summary.cell).max().to_dict()


def _left_out(
    study: Contents, shown: int, why: str = "chosen for a coverage far from the nominal level"
) -> str:
    total = len(study.manifest.cells)
    return f" Only {shown:,} of the {total:,} cells are shown, {why}." if shown < total else ""


def _part_names(number: int, parts: int) -> tuple[str, str]:
    """The endings of a title and of a file's name, for one part of a figure."""
    return f", part {number} of {parts}" if parts > 1 else "", f"-{number}" if number > 1 else ""


def _base_name(bases: list[str]) -> str:
    return bases[0] if len(set(bases)) == 1 else "the first estimator of the same measures"
