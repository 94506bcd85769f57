"""Figures of single replications in one cell."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from generators.core.output import Floats
from harness.analysis.rowset import SeriesRows
from harness.report.plots import style
from harness.report.wording import in_words

ZIP_INTERVALS, SAMPLE_REGIONS = 200, 20
_OUTCOMES: dict[str, style.Look] = {
    "covers": {"color": "#8FA8BC", "linewidth": 0.8},
    "misses": {"color": style.ORANGE, "linewidth": 0.8},
}
_TRUTH_LINE: style.Look = {"color": "black", "linewidth": 0.8}
_TRUTH_MARK: style.Look = {
    "color": "black",
    "marker": "+",
    "markersize": 9,
    "markeredgewidth": 1.4,
    "linestyle": "",
}
_LINEAR = style.Scale()


def zip_plot(estimators: Sequence[SeriesRows]) -> Figure:
    """Morris, White and Crowther's zip plot, ranked by the whole region's distance from the truth."""
    alike = len({rows.series.names[0] for rows in estimators}) == 1
    grid = style.PanelGrid(len(estimators), 10, margin=5)
    titles = [
        style.fitted_text(rows.series.estimator, grid.panel_width - 1)
        + f"\ncoverage {rows.rate(rows['covered']).value:.3f}"
        for rows in estimators
    ]
    figure, panels = grid.draw(18 + style.LINE * style.lines_of(*titles), sharey=True)
    usual = list(map(_usual_range, estimators))  # A few very wide intervals should not squeeze the others.
    for axes, rows, title, own_range in zip(panels, estimators, titles, usual, strict=True):
        edges = _LINEAR.limits(*(usual if alike else [own_range]), rows.series.truth[0], margin=0.12)
        ranked = np.argsort(rows["distance"], kind="stable")  # failures, as NaN, come last
        ranked = ranked[rows.counted[ranked]] if rows.counted.any() else ranked
        ranks = np.unique(np.linspace(0, len(ranked) - 1, ZIP_INTERVALS).round().astype(int))
        for covers, look in zip((True, False), _OUTCOMES.values(), strict=True):
            own = ranks[rows["covered"][ranked[ranks]] == covers]
            height, ends = 100 * (own + 0.5) / len(ranked), _closed(_limits(rows, 0, ranked[own]), edges)
            style.draw_segments(axes, ends, (height, height), **look)
            _draw_points(axes, np.array([ends[0], height])[:, ends[0] == ends[1]], look)
        axes.axvline(rows.series.truth[0], **_TRUTH_LINE)
        axes.axhline(100 * rows.series.nominal, **style.REFERENCE | {"zorder": 3})
        axes.set_title(title)
        _LINEAR.mark(axes.xaxis, edges, grid.panel_width - 2)
        if not alike:
            axes.set_xlabel(style.fitted_text(_measure(rows, 0), grid.panel_width - 1))
    _LINEAR.mark(panels[0].yaxis, (0, 101), 16)
    style.label_axes(figure, _measure(estimators[0], 0) if alike else "", "percentile of the distance")
    style.add_legend(figure, [*_OUTCOMES.items(), ("truth", _TRUTH_LINE), ("nominal level", style.REFERENCE)])
    return figure


def sample_regions(estimators: Sequence[SeriesRows]) -> Figure:
    alike = len({tuple(rows.series.names[:2]) for rows in estimators}) == 1
    grid = style.PanelGrid(len(estimators), 10 if alike else 15, margin=5)
    side = float(np.clip(grid.panel_width - 1, 9, 18))
    across = min(side, grid.panel_width - (2 if alike else 6))
    titles = [style.fitted_text(rows.series.estimator, grid.panel_width - 1) for rows in estimators]
    figure, panels = grid.draw(side + 3 + style.LINE * style.lines_of(*titles), sharey=alike)
    chosen = [np.flatnonzero(~rows.failed)[:SAMPLE_REGIONS] for rows in estimators]
    drawn = [  # each as measures x (low, high) x regions
        np.array([_limits(rows, measure, numbers) for measure in (0, 1)])
        for rows, numbers in zip(estimators, chosen, strict=True)
    ]
    for axes, rows, numbers, own, title in zip(panels, estimators, chosen, drawn, titles, strict=True):
        edges = [
            _LINEAR.limits(*(each[measure] for each in (drawn if alike else [own])), truth)
            for measure, truth in enumerate(rows.series.truth[:2])
        ]
        low, high = np.stack(list(map(_closed, own, edges)), axis=1)
        outlines = _outlines(rows, numbers, low, high)
        for covers, look in zip((True, False), _OUTCOMES.values(), strict=True):
            these = rows["covered"][numbers] == covers
            axes.plot(*outlines[:, these].reshape(2, -1), **look)
            _draw_points(axes, low[:, these & (low == high).all(axis=0)], look)
        axes.plot(*rows.series.truth[:2], **_TRUTH_MARK)
        axes.set(title=title, box_aspect=1 if grid.panel_width > 1.5 * side else None)
        for measure, axis, length in ((0, axes.xaxis, across), (1, axes.yaxis, side)):
            _LINEAR.mark(axis, edges[measure], length)
            if not alike:
                axis.set_label_text(style.fitted_text(_measure(rows, measure), length))
    if alike:
        style.label_axes(figure, _measure(estimators[0], 0), _measure(estimators[0], 1))
    style.add_legend(figure, [*_OUTCOMES.items(), ("truth", _TRUTH_MARK)])
    return figure


def _measure(rows: SeriesRows, measure: int) -> str:
    return in_words(rows.series.names[measure])


def _limits(rows: SeriesRows, measure: int, numbers: np.ndarray | slice = slice(None)) -> Floats:
    """(low, high) x replications. They need not be symmetric about the estimate."""
    return np.array([rows[f"{end}_{measure + 1}"][numbers] for end in ("low", "high")])


def _usual_range(rows: SeriesRows) -> Floats:
    limits = _limits(rows, 0)
    finite = limits[np.isfinite(limits)]
    return np.quantile(finite, [0.01, 0.99]) if len(finite) else finite


def _closed(limits: Floats, edges: tuple[float, float]) -> Floats:
    """An open side ends out of sight, so that it runs off the edge of the axes."""
    low, high = edges
    return np.nan_to_num(limits, nan=np.nan, neginf=2 * low - high, posinf=2 * high - low)


def _draw_points(axes: Axes, points: Floats, look: style.Look) -> None:
    """Regions of no size, which a line would not show."""
    if points.size:
        axes.plot(*points, linestyle="", marker=".", markersize=2.5, color=look["color"])


def _outlines(rows: SeriesRows, replications: np.ndarray, low: Floats, high: Floats) -> Floats:
    """The regions' shadows on their first two measures, as 2 x regions x points. A NaN ends each."""
    correlations = rows["shadow_correlation"][replications]
    angles = np.append(np.linspace(0, 2 * np.pi, 49), np.nan)
    lags = np.arccos(np.clip(correlations, -1, 1))
    ellipses = np.cos(angles - np.array([np.zeros(len(lags)), lags])[..., None])
    box = np.full((2, 1, len(angles)), np.nan)
    box[:, 0, :5] = [-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]
    # A plug-in's limits have no correlation, whatever shape was asked of it.
    is_round = (rows.series.shape == "hotelling") & ~np.isnan(correlations)
    return (
        (low + high)[..., None] + np.where(is_round[:, None], ellipses, box) * (high - low)[..., None]
    ) / 2
