"""Figures of single replications in one cell."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from generators.core.output import Floats
from harness.analysis.rowset import SeriesRows
from harness.report.style import COVERS, MISSES, panels, short

ZIP_INTERVALS, SAMPLE_REGIONS = 200, 20


def zip_plot(estimators: Sequence[SeriesRows]) -> Figure:
    """Morris, White and Crowther's zip plot, ranked by the whole region's distance from the truth."""
    alike = len({rows.series.names[0] for rows in estimators}) == 1
    figure, grid = panels(len(estimators), 3.0, sharex=alike, sharey=True)
    for axes, rows in zip(grid, estimators, strict=True):
        ranked = np.argsort(rows["distance"], kind="stable")  # failures, as NaN, come last
        ranks = np.unique(np.linspace(0, len(ranked) - 1, ZIP_INTERVALS).round().astype(int))
        chosen = ranked[ranks]
        center, reach = rows["center_1"][chosen], rows.half_width(0)[chosen]
        colours = np.where(rows["covered"][chosen], COVERS, MISSES)
        axes.hlines(
            100 * (ranks + 0.5) / len(ranked), center - reach, center + reach, list(colours), linewidth=0.9
        )
        axes.axvline(rows.series.truth[0], color="black", linewidth=0.8)
        axes.axhline(100 * rows.series.nominal, color="black", linewidth=0.8, linestyle="--")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        title = f"{short(rows.series.estimator, 22)}: {rows['covered'].mean():.3f}"
        axes.set(title=title, xlabel=short(rows.series.names[0]), ylim=(0, 101))
    # A few very wide intervals should not squeeze all the others.
    for group, axes in (
        [(estimators, grid[0])] if alike else zip(([rows] for rows in estimators), grid, strict=True)
    ):
        low = min(np.nanquantile(rows["center_1"] - rows.half_width(0), 0.02) for rows in group)
        high = max(np.nanquantile(rows["center_1"] + rows.half_width(0), 0.98) for rows in group)
        low, high = min(low, group[0].series.truth[0]), max(high, group[0].series.truth[0])
        axes.set_xlim(low - 0.15 * (high - low), high + 0.15 * (high - low))
    figure.supylabel("percentile of the distance to the truth", fontsize="medium")
    return figure


def sample_regions(estimators: Sequence[SeriesRows]) -> Figure:
    alike = len({tuple(rows.series.names[:2]) for rows in estimators}) == 1
    figure, grid = panels(len(estimators), 2.6, sharex=alike, sharey=alike)
    for axes, rows in zip(grid, estimators, strict=True):
        chosen = np.flatnonzero(~rows.failed)[:SAMPLE_REGIONS]
        colours = list(np.where(rows["covered"][chosen], COVERS, MISSES))
        outlines = [_outline(rows, replication) for replication in chosen]
        axes.add_collection(PolyCollection(outlines, facecolors="none", edgecolors=colours, linewidths=0.8))
        axes.plot(*rows.series.truth[:2], marker="+", color="black", markersize=10, markeredgewidth=1.5)
        axes.autoscale_view()
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set(title=short(rows.series.estimator), xlabel=short(rows.series.names[0]))
        if not alike:
            axes.set_ylabel(short(rows.series.names[1]))
    if alike:
        figure.supylabel(short(estimators[0].series.names[1]), fontsize="medium")
    return figure


def _outline(rows: SeriesRows, replication: int) -> Floats:
    """The region's shadow on its first two measures."""
    if rows.series.shape == "hotelling":
        angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        lag = np.arccos(np.clip(rows["shadow_correlation"][replication], -1, 1))
        unit = np.column_stack([np.cos(angles), np.cos(angles - lag)])
    else:
        unit = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    center = [rows[f"center_{number}"][replication] for number in (1, 2)]
    return center + unit * [rows.half_width(measure)[replication] for measure in (0, 1)]
