"""What coverage costs: the regions' size and the estimators' time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness.report.interval_plots import Estimates, name_rows, row_texts
from harness.report.scales import Scale
from harness.report.style import (
    GREY,
    LINE,
    REFERENCE,
    Grid,
    Look,
    add_legend,
    draw_segments,
    label_axes,
    lines_of,
)

_GENERATOR: Look = {"color": GREY, "marker": "|", "linestyle": "", "markersize": 7}


def coverage_against_size(
    coverage: Estimates, sizes: pd.Series, label: str, looks: Mapping[str, Look]
) -> Figure:
    """`sizes` has an entry for each row of the coverages."""
    grid, across = Grid(1, 1, margin=5), Scale.for_sizes(sizes)
    height = float(np.clip(0.55 * grid.panel_width, 12, 20))
    figure, (axes,) = grid.draw(height + 2)
    axes.axhline(coverage.reference, **REFERENCE)
    looks = {name: look for name, look in looks.items() if sizes[coverage.table.estimator == name].count()}
    for estimator, look in looks.items():
        own = coverage.table[coverage.table.estimator == estimator]
        x = across(sizes[own.index])
        draw_segments(axes, (x, x), (own.low, own.high), color=look["color"], alpha=0.4)
        axes.plot(x, own.value, alpha=0.85, **look)
    across.mark(axes.xaxis, across.limits(sizes), grid.panel_width)
    coverage.scale.mark(axes.yaxis, coverage.limits, height)
    label_axes(figure, across.titled(label), coverage.label)
    add_legend(figure, [*looks.items(), (coverage.reference_name, REFERENCE)])
    return figure


def timings(summary: pd.DataFrame, looks: Mapping[str, Look]) -> Figure:
    times = [1000 * summary.seconds[summary.estimator == estimator] for estimator in looks]
    times.append(1000 * summary.groupby("cell").generation_seconds.max())
    keys = [*looks.items(), ("drawing the data", _GENERATOR)]
    texts, margin = row_texts(dict(enumerate(name for name, _ in keys)))
    grid, across = Grid(1, 1, margin + 2), Scale(log=True)
    figure, (axes,) = grid.draw(len(keys) * (0.5 + LINE * lines_of(*texts.values())) + 2.5)
    for row, (each, (_, look)) in enumerate(zip(times, keys, strict=True)):
        axes.plot(across(each), np.full(len(each), row), alpha=0.7, **look)
    name_rows(axes, texts)
    across.mark(axes.xaxis, across.limits(*times), grid.panel_width)
    label_axes(figure, across.titled("milliseconds a replication"))
    add_legend(figure, keys)
    return figure
