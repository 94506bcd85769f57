"""One analysis as a picture: the trace of each measure, beside the region."""

import io
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from textwrap import fill

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from generators.core.output import Floats, Output
from harness.components.runs import marked_edges
from harness.errors import printable
from harness.regions.region import Region
from harness.report.region_text import Analysis
from harness.store.files import write_output

MOST_PANELS = 6
_TRACE_POINTS = 400
_MOST_RUNS_MARKED = 50
_FILE_COLOURS = ("#0072B2", "#009E73")
_REGION_COLOUR = "#D55E00"
# A user's $ is a dollar.
_STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
}


def save_plot(analysis: Analysis, path: Path, inputs: Iterable[Path]) -> None:
    picture = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        _draw(analysis).savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    write_output(path, picture.getvalue(), inputs)


def region_outline(region: Region, marked: Sequence[float] | None = None) -> Floats:
    """Points around the region's shadow on its first two coordinates: a row each for x and y."""
    if region.shape != "hotelling":
        return np.take_along_axis(
            _drawn_limits(region, marked)[:2], np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]]), 1
        )
    angles = np.linspace(0, 2 * np.pi, 361)
    lag = np.arccos(np.clip(region.correlation[0, 1], -1, 1))
    unit = np.array([np.cos(angles), np.cos(angles - lag)])
    return region.intervals[:2].mean(axis=1, keepdims=True) + region.half_widths[:2, None] * unit


def _drawn_limits(region: Region, marked: Sequence[float] | None) -> Floats:
    """An open side ends well beyond the other, the estimate and the `marked` point."""
    limits = region.intervals
    for ends, *points in zip(limits, region.center, marked or region.center, strict=True):
        known = [each for each in (*ends, *points) if np.isfinite(each)] or [0.0]
        reach = 2 * np.ptp(known) or abs(known[0]) or 1.0
        ends[:] = np.clip(ends, min(known) - reach, max(known) + reach)
    return limits


def _draw(analysis: Analysis) -> Figure:
    measures = analysis.outputs[0].names
    shown = measures[:MOST_PANELS]
    figure = Figure(figsize=(10, max(4.2, 1.4 * len(shown))), layout="constrained")
    figure.suptitle(fill(analysis.title, 110))
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(3, 2))[0]
    panels = left.subplots(len(shown), 1, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, shown, strict=True):
        _draw_trace(axes, analysis, name)
    part = f" (the first {len(shown)} of {len(measures)} measures)" if shown != measures else ""
    panels[-1].set_xlabel(f"row{part}")
    handles, labels = panels[0].get_legend_handles_labels()
    left.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    _draw_region(right.subplots(), analysis)
    return figure


def _draw_trace(axes: Axes, analysis: Analysis, name: str) -> None:
    region = analysis.region
    for output, label, colour in zip(analysis.outputs, analysis.labels, _FILE_COLOURS, strict=False):
        rows, means, size = _local_means(output, name)
        averaged = f", means of {size:,} rows" if size > 1 else ""
        # The space keeps a file named _x in the legend.
        axes.plot(rows, means, ".-", color=colour, lw=0.7, ms=1.5, label=f" {Path(label).name}{averaged}")
    if len(analysis.outputs) == 1 and analysis.of_own_means and name in region.names:
        at = region.names.index(name)
        limits = region.intervals[at]
        # An open side reaches as far as the data do.
        band = np.where(np.isfinite(limits), limits, np.clip(axes.get_ylim(), *limits))
        axes.axhspan(*band, color=_REGION_COLOUR, alpha=0.25, lw=0, label="interval")
        if np.isfinite(region.center[at]):
            axes.axhline(region.center[at], color=_REGION_COLOUR, lw=1)
    starts = marked_edges(analysis.outputs[0])[:-1]
    if 1 < len(starts) <= _MOST_RUNS_MARKED:
        axes.vlines(
            starts[1:] + 0.5,
            0,
            1,
            colors="0.3",
            ls=":",
            label="new run",
            transform=axes.get_xaxis_transform(),
            lw=0.8,
        )
    if analysis.warmup:
        spans = [(start, analysis.warmup) for start in starts.tolist()]
        axes.broken_barh(
            spans, (0, 1), transform=axes.get_xaxis_transform(), color="0.85", zorder=0, label="warm-up"
        )
    axes.set_ylabel(_label(name, 18))
    axes.margins(x=0)


def _local_means(output: Output, name: str) -> tuple[Floats, Floats, int]:
    size = -(-len(output) // _TRACE_POINTS)
    edges = np.append(np.arange(0, len(output), size), len(output))
    groups, at = output.grouped(edges), output.names.index(name)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = groups.sums[:, at] / groups.full_weights()[:, at]
    return (edges[:-1] + 1 + edges[1:]) / 2, means, size


def _draw_region(axes: Axes, analysis: Analysis) -> None:
    region = analysis.region
    count = len(region.names)
    marked = analysis.test_mean or ([0.0] * count if len(analysis.outputs) == 2 else None)
    limits, is_open = _drawn_limits(region, marked), np.isinf(region.intervals)
    if count == 1:
        axes.plot(limits[0], [0, 0], color=_REGION_COLOUR)
        axes.plot(limits[0, ~is_open[0]], np.zeros(2)[~is_open[0]], "|", color=_REGION_COLOUR, ms=16)
        axes.set_yticks([])
    else:
        outline = region_outline(region, marked)
        edge = "none" if is_open[:2].any() else _REGION_COLOUR
        axes.fill(*outline, facecolor=(_REGION_COLOUR, 0.25), edgecolor=edge)
        axes.set_ylabel(_label(region.names[1], 45))
    for number, (axis, side) in enumerate(np.argwhere(is_open[:2]).tolist()):
        arrow = [limits[0].mean(), limits[1].mean() if count > 1 else 0]
        arrow[axis] = limits[axis, side]
        axes.plot(*arrow, ("<>", "v^")[axis][side], color=_REGION_COLOUR, label="_" if number else "no limit")
    points = {}
    if np.isfinite(region.center[:2]).all():
        points["estimate"] = region.center.tolist(), "o", _REGION_COLOUR
    if marked:
        points["tested mean" if analysis.test_mean else "no difference"] = marked, "x", "black"
    for label, (point, marker, colour) in points.items():
        axes.plot(point[0], point[1] if count > 1 else 0, marker, color=colour, label=label)
    axes.set_xlabel(_label(region.names[0], 45))
    titles = {1: "The interval", 2: "The region"}
    axes.set_title(titles.get(count, f"The region, seen in 2 of its {count} dimensions"))
    axes.locator_params(axis="x", nbins=5)
    axes.margins(0.15)
    if axes.get_legend_handles_labels()[0]:
        axes.figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _label(name: str, width: int) -> str:
    return fill(printable(name), width, max_lines=3, placeholder="...")
