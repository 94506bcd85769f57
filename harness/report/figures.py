"""The figures that suit a study, each with its caption."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness.analysis.pairs import base_estimator, paired_table
from harness.analysis.rowset import Rowset
from harness.design.cell_builder import describe_levels
from harness.report import replication_plots, summary_plots

MOST_PANELS = 8


@dataclass(frozen=True, eq=False)
class Captioned:
    name: str
    caption: str
    figure: Figure


def study_figures(rowset: Rowset, summary: pd.DataFrame, effects: pd.DataFrame) -> Iterator[Captioned]:
    manifest, estimators = rowset.manifest, rowset.estimators
    yield Captioned(
        "coverage",
        "Faint marks are cells and solid ones their means. An estimator that keeps its promise puts "
        "95% of its cells in the grey band.",
        summary_plots.coverage_by_factor(summary, manifest.levels, estimators),
    )
    if summary.radius.notna().any():
        radii = summary.set_index(["cell", "estimator"]).radius.to_dict()
        bases = pd.Series([radii[rows.cell.number, base_estimator(rows)] for rows in rowset])
        yield Captioned(
            "size",
            "A mark is a cell. The radius is the d-th root of the volume. The best estimator lies in the "
            "band and furthest left.",
            summary_plots.coverage_against_size(summary, bases, estimators),
        )
    if len(pairs := paired_table(rowset)):
        yield Captioned(
            "pairs",
            "Each estimator against the cell's first with the same measures, on the same data, "
            "with 95% intervals.",
            summary_plots.paired_differences(pairs, estimators),
        )
    if np.isfinite(effects.effect.to_numpy(float)).any():
        yield Captioned(
            "effects",
            "The largest main effects and two-factor interactions, with two standard errors either side.",
            summary_plots.largest_effects(
                effects[np.isfinite(effects.effect)], manifest.effects.by, estimators
            ),
        )
    if (summary.seconds > 0).any():
        caption = "A mark is a cell. Each estimator is timed alone, after compilation."
        yield Captioned("timings", caption, summary_plots.timings(summary, estimators))
    yield from _hardest_cell(rowset, summary[summary.failures < summary.replications])


def _hardest_cell(rowset: Rowset, summary: pd.DataFrame) -> Iterator[Captioned]:
    if summary.empty:
        return
    number = int((summary.coverage - summary.nominal).groupby(summary.cell).mean().idxmin())
    chosen = [rowset[number, label] for label in summary.estimator[summary.cell == number]][:MOST_PANELS]
    levels = describe_levels(chosen[0].cell.levels)
    place = f"Cell {number} ({levels}) has the lowest coverage. " if levels else ""
    yield Captioned(
        "zip",
        f"{place}Each line is a replication's interval for the first measure, ranked by how far the joint "
        "region is from missing the truth. Misses are orange and should begin at the dashed line. "
        "Replications without a region leave a gap at the top.",
        replication_plots.zip_plot(chosen),
    )
    if planar := [rows for rows in chosen if len(rows.series.names) > 1]:
        yield Captioned(
            "regions",
            f"{place}These are its first {replication_plots.SAMPLE_REGIONS} regions, seen in the first two "
            "measures, around the truth (+). An orange one misses, perhaps in a direction that is not shown.",
            replication_plots.sample_regions(planar),
        )
