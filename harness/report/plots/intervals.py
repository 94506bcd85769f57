"""Estimates with their intervals, by estimator, and how the cells are shared among figures and panels."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from harness.design.schema import Label
from harness.report.plots import style
from harness.report.wording import cell_name, in_words, naming_factors
from harness.store.manifest import CellRecord, Manifest

MOST_PANELS, MOST_FIGURES = 12, 2
_MOST_GROUPS = 4
# A figure of named rows holds this many marks, and never more rows than the second number.
_MOST_MARKS, _MOST_ROWS = 160, 40
_BETWEEN = " · "
_NO_PRECISION = ("none", "null")


@dataclass(frozen=True)
class Panel:
    title: str
    cells: dict[int, float | str]  # by number, each with its level of a numeric factor or its row's name


@dataclass(frozen=True)
class Plate:
    """One figure: curves against a numeric factor, or else a named row for each cell."""

    axis: str  # the factor, or the factors whose levels name the rows
    curves: bool
    panels: list[Panel]
    names: Mapping[float, str] = field(default_factory=dict)  # of positions on the axis that are not numbers

    @property
    def cells(self) -> list[int]:
        return [number for panel in self.panels for number in panel.cells]


def arrange(manifest: Manifest, interest: Mapping[int, float], across: str = "") -> list[Plate]:
    """Curves where a numeric factor allows them, and rows for the other cells.

    Of a design too large to show whole, the cells of most `interest` are kept. If a factor is named to go
    `across`, only its curves are given.
    """
    factors = naming_factors(manifest)
    only_curves = bool(across)
    across, curves = _best_curves(manifest, factors, across)
    others = [name for name in factors if name != across]
    on_curves = {cell.number for group in curves for cell in group}
    kept = sorted(curves, key=lambda group: -max(interest[cell.number] for cell in group))
    positions = _axis_positions(manifest, across) if across else {}
    names = {position: _NO_PRECISION[0] for level, position in positions.items() if level in _NO_PRECISION}
    panels = [
        Panel(
            cell_name(group[0].levels, others),
            {each.number: positions[each.levels[across]] for each in group},
        )
        for group in sorted(kept[: MOST_PANELS * MOST_FIGURES], key=lambda group: group[0].number)
    ]
    sheets = [Plate(in_words(across), True, part, names) for part in even_parts(panels, MOST_PANELS)]
    if only_curves:
        return sheets
    most = most_rows(manifest)
    rest = most_interesting([c for c in manifest.cells if c.number not in on_curves], interest, most * 2)
    return sheets + [_in_groups(part, factors) for part in even_parts(rest, most)]


def named_rows(cells: Sequence[CellRecord], factors: Sequence[str]) -> Plate:
    """Levels that all the cells share go in the title."""
    varying = [name for name in factors if len({cell.levels[name] for cell in cells}) > 1]
    title = cell_name(cells[0].levels, [name for name in factors if name not in varying])
    return Plate(_BETWEEN.join(map(in_words, varying)), False, [Panel(title, _names(cells, varying))])


def most_rows(manifest: Manifest) -> int:
    return max(4, min(_MOST_ROWS, _MOST_MARKS // max(len(cell.series) for cell in manifest.cells)))


def most_interesting(
    cells: Sequence[CellRecord], interest: Mapping[int, float], count: int
) -> list[CellRecord]:
    return sorted(sorted(cells, key=lambda c: -interest[c.number])[:count], key=lambda c: c.number)


def _best_curves(manifest: Manifest, factors: list[str], wanted: str) -> tuple[str, list[list[CellRecord]]]:
    """The numeric factor that joins most cells to a neighbour, and the groups that differ in it alone."""
    choices: dict[str, list[list[CellRecord]]] = {}
    for name in (name for name in factors if _is_an_amount(manifest, name, alone=len(factors) == 1)):
        groups = _grouped(manifest.cells, [other for other in factors if other != name])
        curves = [group for group in groups if len(group) > 1]
        joined = sum(map(len, curves))
        # Many panels of two points each are harder to read than rows.
        suits = 2 * joined >= len(manifest.cells) and (len(curves) <= MOST_PANELS or joined > 2 * len(curves))
        if name == wanted or (suits and not wanted):
            choices[name] = curves
    # Of two that do equally well, the later varies faster in the tables.
    best = max(reversed(choices), key=lambda name: sum(len(c) - 1 for c in choices[name]), default="")
    return best, choices.get(best, [])


def _axis_positions(manifest: Manifest, factor: str) -> dict[Label, float]:
    """Where each level goes on an axis, if all have a position. Asking for no precision is the coarsest."""
    levels = manifest.levels[factor]
    if all(type(each) in (int, float) and math.isfinite(float(each)) for each in levels):
        return {each: float(each) for each in levels}
    # Beside a level that is a word, the numbers are text too.
    positions = {each: float(each) for each in levels if re.fullmatch(r"\d*\.?\d+(e-\d+)?", str(each))}
    others = [each for each in levels if each not in positions]
    if factor == "precision" and any(positions.values()) and len(others) == 1 and others[0] in _NO_PRECISION:
        return positions | {others[0]: 2 * max(positions.values())}
    return {}


def _is_an_amount(manifest: Manifest, factor: str, *, alone: bool) -> bool:
    """Its levels are numbers, and do not merely count the listed points."""
    levels = manifest.levels[factor]
    if not _axis_positions(manifest, factor):
        return False
    is_declared = factor in (manifest.design.get("factors") or ())
    return levels != list(range(1, len(manifest.cells) + 1)) or (alone and is_declared)


def _in_groups(cells: list[CellRecord], factors: list[str]) -> Plate:
    """A panel for each level of the first factor that splits the cells into a few groups of like size."""
    varying = [name for name in factors if len({cell.levels[name] for cell in cells}) > 1]
    for name in varying:
        groups = _grouped(cells, [name])
        sizes = [len(group) for group in groups]
        if len(groups) <= _MOST_GROUPS and min(sizes) > 1 and max(sizes) <= 2 * min(sizes):
            others = [other for other in varying if other != name]
            fixed = [other for other in factors if other not in others]
            panels = [Panel(cell_name(group[0].levels, fixed), _names(group, others)) for group in groups]
            return Plate(_BETWEEN.join(map(in_words, others)), False, panels)
    return named_rows(cells, factors)


def _names(cells: Iterable[CellRecord], factors: Sequence[str]) -> dict[int, float | str]:
    return {cell.number: _BETWEEN.join(str(cell.levels[name]) for name in factors) for cell in cells}


def _grouped(cells: Iterable[CellRecord], factors: Sequence[str]) -> list[list[CellRecord]]:
    groups: dict[tuple, list[CellRecord]] = {}
    for cell in cells:
        groups.setdefault(tuple(cell.levels[name] for name in factors), []).append(cell)
    return list(groups.values())


def even_parts(items: list, most: int) -> list[list]:
    """As few parts as will do, of even length."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]


_LEAST_HEIGHT = 6
_JOINED: style.Look = {"linestyle": "-", "linewidth": 0.8}


@dataclass(frozen=True, eq=False)
class Estimates:
    """`table` has the columns key, estimator, value, low and high. A key is a cell's number, or a row's."""

    table: pd.DataFrame
    label: str
    reference: float
    reference_name: str
    scale: style.Scale = field(default_factory=style.Scale)

    @property
    def limits(self) -> tuple[float, float]:
        """A ratio's interval may be vast, so the widest few run off the edge."""
        share = 0.05 * self.scale.log
        low, high = self.table.low.quantile(share, "lower"), self.table.high.quantile(1 - share, "higher")
        return self.scale.limits(self.table.value, low, high, self.reference)

    @property
    def most_in_a_row(self) -> int:
        return int(self.table.key.value_counts().max())

    def among(self, positions: Mapping[int, float], estimator: str) -> tuple[np.ndarray, ...]:
        """The positions of the estimator's keys in order, then its values and their limits on the scale."""
        keys = self.table.key.to_numpy()
        own = np.flatnonzero((self.table.estimator.to_numpy() == estimator) & np.isin(keys, list(positions)))
        at = np.array([positions[key] for key in keys[own]], float)
        order = np.argsort(at)
        return at[order], *(
            self.scale(self.table[c].to_numpy()[own[order]]) for c in ("value", "low", "high")
        )


def by_cell(sheet: Plate, estimates: Estimates, looks: Mapping[str, style.Look]) -> Figure:
    """Every panel of every sheet has the same scale."""
    present = set(estimates.table.estimator[estimates.table.key.isin(sheet.cells)])
    looks = {name: look for name, look in looks.items() if name in present}
    figure = (_curves if sheet.curves else _grouped_rows)(sheet, estimates, looks)
    reference = [(estimates.reference_name, style.REFERENCE)] if estimates.reference_name else []
    style.add_legend(figure, [*looks.items(), *reference])
    return figure


def dodged(
    names: Mapping[int, object], axis: str, columns: Sequence[Estimates], looks: Mapping[str, style.Look]
) -> Figure:
    """The same rows in each panel, and a panel for each of `columns`."""
    looks = {name: look for name, look in looks.items() if (columns[0].table.estimator == name).any()}
    texts, margin = row_texts(names)
    grid = style.PanelGrid(len(columns), 10, margin + 2)
    labels = [style.fitted_text(each.scale.titled(each.label), grid.panel_width - 1, 4) for each in columns]
    height = (
        max(len(texts) * _row_height(texts, columns[0]), _LEAST_HEIGHT)
        + 2.5
        + style.LINE * style.lines_of(*labels)
    )
    figure, panels = grid.draw(height, sharey=True)
    name_rows(panels[0], texts)
    for axes, estimates, label in zip(panels, columns, labels, strict=True):
        _draw_rows(axes, list(texts), estimates, looks, grid.panel_width - 1)
        axes.set_xlabel(label)
    style.label_axes(figure, up=axis)
    style.add_legend(figure, [*looks.items(), (columns[0].reference_name, style.REFERENCE)])
    return figure


def _curves(sheet: Plate, estimates: Estimates, looks: Mapping[str, style.Look]) -> Figure:
    levels = sorted({float(level) for panel in sheet.panels for level in panel.cells.values()})
    across, grid = style.Scale.for_levels(levels), style.PanelGrid(len(sheet.panels), 15, margin=5)
    titles = [style.fitted_text(panel.title, grid.panel_width - 1, 5) for panel in sheet.panels]
    height = float(np.clip(0.8 * grid.panel_width, 11, 18 if grid.rows == 1 else 13))
    figure, panels = grid.draw(height + 2 + style.LINE * style.lines_of(*titles), sharex=True, sharey=True)
    # Marks at one level are set a little apart, by less than the levels are.
    gap = grid.panel_width * np.diff(across(levels)).min() / np.ptp(across(levels))
    step = min(0.3, 1.6 / len(looks), 0.4 * gap / len(looks))
    joined: style.Look = _JOINED | ({"markersize": 2} if len(levels) > 20 else {})
    for axes, panel, title in zip(panels, sheet.panels, titles, strict=True):
        axes.axhline(float(estimates.scale(estimates.reference)), **style.REFERENCE)
        positions = {number: float(across(level)) for number, level in panel.cells.items()}
        for index, (estimator, look) in enumerate(looks.items()):
            x, value, low, high = estimates.among(positions, estimator)
            shift = style.inches(step * (index - (len(looks) - 1) / 2))
            moved = axes.transData + ScaledTranslation(shift, 0, figure.dpi_scale_trans)
            style.draw_segments(axes, (x, x), (low, high), color=look["color"], transform=moved)
            axes.plot(x, value, transform=moved, **look | joined)
        axes.set_title(title)
    limits = across.limits(levels, margin=max(0.06, 1.8 / grid.panel_width))
    across.mark(
        panels[0].xaxis,
        limits,
        grid.panel_width - 1,
        levels if len(levels) <= 12 or sheet.names else (),
        sheet.names,
    )
    estimates.scale.mark(panels[0].yaxis, estimates.limits, height * 1.4)
    style.label_axes(figure, across.titled(sheet.axis), estimates.scale.titled(estimates.label))
    return figure


def _grouped_rows(sheet: Plate, estimates: Estimates, looks: Mapping[str, style.Look]) -> Figure:
    named = [row_texts(panel.cells) for panel in sheet.panels]
    margin = max(width for _, width in named)
    grid = style.PanelGrid(len(sheet.panels), margin + 14)
    length = grid.panel_width - margin - 1
    titles = [style.fitted_text(panel.title, length, 5) for panel in sheet.panels]
    height = max(len(texts) * _row_height(texts, estimates) for texts, _ in named)
    figure, panels = grid.draw(max(height, _LEAST_HEIGHT) + 2.5 + style.LINE * style.lines_of(*titles))
    for axes, (texts, _), title in zip(panels, named, titles, strict=True):
        name_rows(axes, texts)
        _draw_rows(axes, list(texts), estimates, looks, length)
        axes.set_title(title)
    style.label_axes(figure, estimates.scale.titled(estimates.label), sheet.axis)
    return figure


def row_texts(names: Mapping[int, object]) -> tuple[dict[int, str], float]:
    """The names as they are drawn, and the width that they take."""
    texts = {
        key: style.fitted_text(name, min(26, 0.36 * style.figure_width()), 4) for key, name in names.items()
    }
    return texts, 1 + style.CHARACTER * max(len(line) for text in texts.values() for line in text.split("\n"))


def _row_height(texts: Mapping[int, str], estimates: Estimates) -> float:
    return max(style.LINE * style.lines_of(*texts.values()), 0.42 * estimates.most_in_a_row) + 0.35


def name_rows(axes: Axes, texts: Mapping[int, str]) -> None:
    axes.set_yticks(range(len(texts)), list(texts.values()))
    axes.set_ylim(len(texts) - 0.5, -0.5)


def _draw_rows(
    axes: Axes, keys: list[int], estimates: Estimates, looks: Mapping[str, style.Look], length: float
) -> None:
    limits, between = estimates.limits, np.arange(1, len(keys)) - 0.5
    ends = [np.full(len(between), limit) for limit in limits]
    style.draw_segments(axes, ends, (between, between), color="#E2E2E2", linewidth=0.5, zorder=0)
    axes.axvline(float(estimates.scale(estimates.reference)), **style.REFERENCE)
    table = estimates.table[estimates.table.key.isin(keys)]
    in_row = table.groupby("key").key
    offsets = (in_row.cumcount() - (in_row.transform("size") - 1) / 2) / estimates.most_in_a_row
    heights = table.key.map(keys.index) + 0.75 * offsets
    for estimator, look in looks.items():
        own = (table.estimator == estimator).to_numpy()
        y, value, low, high = estimates.among(dict(zip(table.key[own], heights[own], strict=True)), estimator)
        style.draw_segments(axes, (low, high), (y, y), color=look["color"])
        axes.plot(value, y, **look)
    axes.tick_params(axis="y", length=0)
    estimates.scale.mark(axes.xaxis, limits, length)


_GENERATOR: style.Look = {"color": style.GREY, "marker": "|", "linestyle": "", "markersize": 7}


def coverage_against_size(
    coverage: Estimates, sizes: pd.Series, label: str, looks: Mapping[str, style.Look]
) -> Figure:
    """`sizes` has an entry for each row of the coverages."""
    grid, across = style.PanelGrid(1, 1, margin=5), style.Scale.for_sizes(sizes)
    height = float(np.clip(0.55 * grid.panel_width, 12, 20))
    figure, (axes,) = grid.draw(height + 2)
    axes.axhline(coverage.reference, **style.REFERENCE)
    looks = {name: look for name, look in looks.items() if sizes[coverage.table.estimator == name].count()}
    for estimator, look in looks.items():
        own = coverage.table[coverage.table.estimator == estimator]
        x = across(sizes[own.index])
        style.draw_segments(axes, (x, x), (own.low, own.high), color=look["color"], alpha=0.4)
        axes.plot(x, own.value, alpha=0.85, **look)
    across.mark(axes.xaxis, across.limits(sizes), grid.panel_width)
    coverage.scale.mark(axes.yaxis, coverage.limits, height)
    style.label_axes(figure, across.titled(label), coverage.label)
    style.add_legend(figure, [*looks.items(), (coverage.reference_name, style.REFERENCE)])
    return figure


def coverage_against_cost(
    sheet: Plate, coverage: Estimates, costs: Estimates, looks: Mapping[str, style.Look]
) -> Figure:
    """Each estimator's line follows the levels of the sheet's factor."""
    present = set(coverage.table.estimator[coverage.table.key.isin(sheet.cells)])
    looks = {name: look for name, look in looks.items() if name in present}
    grid = style.PanelGrid(len(sheet.panels), 15, margin=5)
    titles = [style.fitted_text(panel.title, grid.panel_width - 1, 5) for panel in sheet.panels]
    height = float(np.clip(0.8 * grid.panel_width, 11, 18 if grid.rows == 1 else 13))
    figure, panels = grid.draw(height + 2 + style.LINE * style.lines_of(*titles), sharey=True)
    for axes, panel, title in zip(panels, sheet.panels, titles, strict=True):
        axes.axhline(coverage.reference, **style.REFERENCE)
        positions = {number: float(level) for number, level in panel.cells.items()}
        for estimator, look in looks.items():
            x, (_, value, low, high) = (
                costs.among(positions, estimator)[1],
                coverage.among(positions, estimator),
            )
            style.draw_segments(axes, (x, x), (low, high), color=look["color"])
            axes.plot(x, value, **look | _JOINED)
        own = costs.table.value[costs.table.key.isin(positions)]
        costs.scale.mark(axes.xaxis, costs.scale.limits(own), grid.panel_width - 2)
        axes.set_title(title)
    coverage.scale.mark(panels[0].yaxis, coverage.limits, height * 1.4)
    style.label_axes(figure, costs.scale.titled(costs.label), coverage.label)
    style.add_legend(figure, [*looks.items(), (coverage.reference_name, style.REFERENCE)])
    return figure


def timings(summary: pd.DataFrame, looks: Mapping[str, style.Look]) -> Figure:
    times = [1000 * summary.seconds[summary.estimator == estimator] for estimator in looks]
    times.append(1000 * summary.groupby("cell").generation_seconds.max())
    keys = [*looks.items(), ("drawing the data", _GENERATOR)]
    texts, margin = row_texts(dict(enumerate(name for name, _ in keys)))
    grid, across = style.PanelGrid(1, 1, margin + 2), style.Scale(log=True)
    figure, (axes,) = grid.draw(len(keys) * (0.5 + style.LINE * style.lines_of(*texts.values())) + 2.5)
    for row, (each, (_, look)) in enumerate(zip(times, keys, strict=True)):
        axes.plot(across(each), np.full(len(each), row), alpha=0.7, **look)
    name_rows(axes, texts)
    across.mark(axes.xaxis, across.limits(*times), grid.panel_width)
    style.label_axes(figure, across.titled("milliseconds a replication"))
    style.add_legend(figure, keys)
    return figure
