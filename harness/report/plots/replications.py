"""Figures of single replications in one cell."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from generators.core.output import Floats
from harness.analysis.rowset import SeriesRows
from harness.report.plots import style
from harness.report.wording import in_words

ZIP_INTERVALS, SAMPLE_REGIONS = 200, 20
_OUTCOMES: dict[str, style.Look] = {
    "region covers": {"color": "#8FA8BC", "linewidth": 0.8},
    "region misses": {"color": style.ORANGE, "linewidth": 0.8},
}
_TRUTH_LINE: style.Look = {"color": "black", "linewidth": 0.8}
_TRUTH_MARK: style.Look = {
    "color": "black",
    "marker": "+",
    "markersize": 9,
    "markeredgewidth": 1.4,
    "linestyle": "",
}
_PLAIN = style.Scale()


def zip_plot(estimators: Sequence[SeriesRows]) -> Figure:
    """Morris, White and Crowther's zip plot, ranked by the whole region's distance from the truth."""
    alike = len({rows.series.names[0] for rows in estimators}) == 1
    grid = style.PanelGrid(len(estimators), 10, margin=5)
    titles = [
        style.fitted_text(rows.series.estimator, grid.panel_width - 1)
        + f"\ncoverage {rows['covered'].mean():.3f}"
        for rows in estimators
    ]
    figure, panels = grid.draw(18 + style.LINE * style.lines_of(*titles), sharey=True)
    for axes, rows, title in zip(panels, estimators, titles, strict=True):
        ranked = np.argsort(rows["distance"], kind="stable")  # failures, as NaN, come last
        ranks = np.unique(np.linspace(0, len(ranked) - 1, ZIP_INTERVALS).round().astype(int))
        for covers, look in zip((True, False), _OUTCOMES.values(), strict=True):
            own = ranks[rows["covered"][ranked[ranks]] == covers]
            height = 100 * (own + 0.5) / len(ranked)
            style.draw_segments(axes, _limits(rows, 0)[:, ranked[own]], (height, height), **look)
        axes.axvline(rows.series.truth[0], **_TRUTH_LINE)
        axes.axhline(100 * rows.series.nominal, **style.REFERENCE | {"zorder": 3})
        axes.set_title(title)
        # A few very wide intervals should not squeeze all the others.
        usual = [np.nanquantile(_limits(each, 0), [0.01, 0.99]) for each in (estimators if alike else [rows])]
        _PLAIN.mark(
            axes.xaxis, _PLAIN.limits(*usual, rows.series.truth[0], margin=0.12), grid.panel_width - 2
        )
        if not alike:
            axes.set_xlabel(style.fitted_text(_measure(rows, 0), grid.panel_width - 1))
    _PLAIN.mark(panels[0].yaxis, (0, 101), 16)
    style.label_axes(figure, _measure(estimators[0], 0) * alike, "percentile of the distance")
    style.add_legend(
        figure, [*_OUTCOMES.items(), ("true mean", _TRUTH_LINE), ("nominal level", style.REFERENCE)]
    )
    return figure


def sample_regions(estimators: Sequence[SeriesRows]) -> Figure:
    alike = len({tuple(rows.series.names[:2]) for rows in estimators}) == 1
    grid = style.PanelGrid(len(estimators), 10 if alike else 15, margin=5)
    side = float(np.clip(grid.panel_width - 1, 9, 18))
    across = min(side, grid.panel_width - (2 if alike else 6))
    titles = [style.fitted_text(rows.series.estimator, grid.panel_width - 1) for rows in estimators]
    figure, panels = grid.draw(side + 3 + style.LINE * style.lines_of(*titles), sharey=alike)
    chosen = [np.flatnonzero(~rows.failed)[:SAMPLE_REGIONS] for rows in estimators]
    outlines = [_outlines(rows, numbers) for rows, numbers in zip(estimators, chosen, strict=True)]
    for axes, rows, numbers, own, title in zip(panels, estimators, chosen, outlines, titles, strict=True):
        for covers, look in zip((True, False), _OUTCOMES.values(), strict=True):
            axes.plot(*own[:, rows["covered"][numbers] == covers].reshape(2, -1), **look)
        axes.plot(*rows.series.truth[:2], **_TRUTH_MARK)
        axes.set(title=title, box_aspect=1 if grid.panel_width > 1.5 * side else None)
        for measure, axis, length in ((0, axes.xaxis, across), (1, axes.yaxis, side)):
            reached = [each[measure] for each in (outlines if alike else [own])]
            _PLAIN.mark(axis, _PLAIN.limits(*reached, rows.series.truth[measure]), length)
            if not alike:
                axis.set_label_text(style.fitted_text(_measure(rows, measure), length))
    if alike:
        style.label_axes(figure, _measure(estimators[0], 0), _measure(estimators[0], 1))
    style.add_legend(figure, [*_OUTCOMES.items(), ("true mean", _TRUTH_MARK)])
    return figure


def _measure(rows: SeriesRows, measure: int) -> str:
    return in_words(rows.series.names[measure])


def _limits(rows: SeriesRows, measure: int) -> Floats:
    """(low, high) x replications. They need not be symmetric about the estimate."""
    return np.array([rows[f"{end}_{measure + 1}"] for end in ("low", "high")])


def _outlines(rows: SeriesRows, replications: np.ndarray) -> Floats:
    """The regions' shadows on their first two measures, as 2 x regions x points. A NaN ends each."""
    if rows.series.shape == "hotelling":
        angles = np.append(np.linspace(0, 2 * np.pi, 49), np.nan)
        lags = np.arccos(np.clip(rows["shadow_correlation"][replications], -1, 1))
        unit = np.cos(angles - np.array([np.zeros(len(lags)), lags])[..., None])
    else:
        unit = np.array([[[-1, 1, 1, -1, -1, np.nan]], [[-1, -1, 1, 1, -1, np.nan]]])
    low, high = np.stack([_limits(rows, measure)[:, replications, None] for measure in (0, 1)], axis=1)
    return (low + high) / 2 + unit * (high - low) / 2
