"""Figures of a study's summary: coverage, size, paired differences, effects and time."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from harness.report.style import BAND, estimator_legend, log_ticks, look, panels, short

Z95 = 1.96
MOST_FACTORS, MOST_TICKS, MOST_EFFECTS = 9, 12, 12


def _coverage_axis(summary: pd.DataFrame) -> tuple[pd.Series, float, str]:
    """What to plot, where the nominal level then lies, and the axis label."""
    if summary.nominal.nunique() == 1:
        return summary.coverage, float(summary.nominal.iloc[0]), "coverage"
    return summary.coverage - summary.nominal, 0.0, "coverage less nominal"


def _nominal_band(axes: Axes, summary: pd.DataFrame, level: float) -> None:
    reach = Z95 * np.sqrt(summary.nominal * (1 - summary.nominal) / summary.replications).max()
    axes.axhspan(level - reach, level + reach, color=BAND, linewidth=0, zorder=0)
    axes.axhline(level, color="#555555", linewidth=0.8, zorder=1)


def _dodge(index: int, count: int) -> float:
    return (index - (count - 1) / 2) * min(0.08, 0.6 / count)


def coverage_by_factor(summary: pd.DataFrame, levels: dict[str, list], estimators: list[str]) -> Figure:
    factors = [name for name in levels if summary[name].nunique() > 1][:MOST_FACTORS] or ["cell"]
    values, nominal, label = _coverage_axis(summary)
    figure, grid = panels(len(factors), 2.8, per_row=3, sharey=True)
    for axes, factor in zip(grid, factors, strict=True):
        used = set(summary[factor])
        labels = [each for each in levels.get(factor, [1]) if each in used]
        positions = summary[factor].map({each: index for index, each in enumerate(labels)})
        _nominal_band(axes, summary, nominal)
        for index, estimator in enumerate(estimators):
            own = summary.estimator == estimator
            x = positions[own] + _dodge(index, len(estimators))
            means = values[own].groupby(x).mean()
            axes.plot(x, values[own], linestyle="", markersize=3, markeredgewidth=0, alpha=0.3, **look(index))
            axes.plot(
                means.index, means, linewidth=1, markersize=5 if len(labels) <= 20 else 2, **look(index)
            )
        step = math.ceil(len(labels) / MOST_TICKS)
        texts = [short(each, 20) for each in labels[::step]]
        crowded = len(texts) * max(map(len, texts)) > 95 / min(len(factors), 3)
        axes.set_xticks(
            range(0, len(labels), step), texts, rotation=40 * crowded, ha="right" if crowded else "center"
        )
        axes.set(xlabel=short(factor), xlim=(-0.5, len(labels) - 0.5))
    figure.supylabel(label, fontsize="medium")
    estimator_legend(figure, estimators)
    return figure


def coverage_against_size(summary: pd.DataFrame, bases: pd.Series, estimators: list[str]) -> Figure:
    """`bases` gives each row's reference radius."""
    values, nominal, label = _coverage_axis(summary)
    alone = (summary.radius == bases)[summary.radius.notna()].all()
    sizes = summary.radius if alone else summary.radius / bases
    figure, (axes,) = panels(1, 3.4)
    _nominal_band(axes, summary, nominal)
    for index, estimator in enumerate(estimators):
        own = summary.estimator == estimator
        axes.plot(
            sizes[own], values[own], linestyle="", markersize=5, markeredgewidth=0, alpha=0.7, **look(index)
        )
    if sizes.max() > 3 * sizes.min() > 0:
        axes.set_xscale("log")
        log_ticks(axes.xaxis)
    axes.set(
        ylabel=label, xlabel="median radius" + ("" if alone else ", relative to the cell's first estimator")
    )
    estimator_legend(figure, estimators)
    return figure


def paired_differences(pairs: pd.DataFrame, estimators: list[str]) -> Figure:
    figure, grid = panels(2, 3.0)
    many = pairs.cell.nunique() > 40
    for axes, column, label, even in zip(
        grid, ("coverage", "radius"), ("difference in coverage", "ratio of median radii"), (0, 1), strict=True
    ):
        axes.axhline(even, color="#555555", linewidth=0.8)
        for index, estimator in enumerate(estimators):
            own = pairs[pairs.estimator == estimator]
            x, reach = own.cell + _dodge(index, len(estimators)), Z95 * own[f"{column}_se"]
            axes.vlines(
                x,
                own[column] - reach,
                own[column] + reach,
                look(index)["color"],
                linewidth=0.8,
                alpha=0.3 if many else 0.8,
            )
            axes.plot(x, own[column], linestyle="", markersize=2 if many else 4, **look(index))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set(xlabel="cell", ylabel=label)
    estimator_legend(figure, estimators, first=1)
    return figure


def largest_effects(effects: pd.DataFrame, by: list[str], estimators: list[str]) -> Figure:
    quantities = list(dict.fromkeys(effects.quantity))[:2]
    names = [
        "".join(f"{name} {row[name]}: " for name in by) + f"{row['term']} ({row['contrast']})"
        if ":" not in row["term"]
        else "".join(f"{name} {row[name]}: " for name in by) + row["term"].replace(":", " x ")
        for row in effects.to_dict("records")
    ]
    effects = effects.assign(name=names)
    sizes = (
        effects[effects.quantity == quantities[0]]
        .groupby("name", sort=False)
        .effect.agg(lambda e: e.abs().max())
    )
    shown = list(sizes.nlargest(MOST_EFFECTS).index)
    figure, grid = panels(
        len(quantities), 0.9 + len(shown) * min(0.45, 0.18 + 0.05 * len(estimators)), sharey=True
    )
    for axes, quantity in zip(grid, quantities, strict=True):
        axes.axvline(0, color="#555555", linewidth=0.8)
        for index, estimator in enumerate(estimators):
            own = effects[
                (effects.quantity == quantity) & (effects.estimator == estimator) & effects.name.isin(shown)
            ]
            y = np.array([shown.index(name) for name in own.name]) + 2 * _dodge(index, len(estimators)) * min(
                1, 5 / len(estimators)
            )
            axes.hlines(
                y, own.effect - 2 * own.se, own.effect + 2 * own.se, look(index)["color"], linewidth=1
            )
            axes.plot(own.effect, y, linestyle="", markersize=4, **look(index))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set(xlabel=f"effect on {quantity}", ylim=(len(shown) - 0.5, -0.5))
    grid[0].set_yticks(range(len(shown)), [short(name, 56) for name in shown])
    estimator_legend(figure, estimators)
    return figure


def timings(summary: pd.DataFrame, estimators: list[str]) -> Figure:
    times = [summary.seconds[summary.estimator == estimator] for estimator in estimators]
    times.append(summary.groupby("cell").generation_seconds.max())
    figure, (axes,) = panels(1, 0.5 + 0.28 * len(times))
    for index, seconds in enumerate(times):
        style = look(index) if index < len(estimators) else {"color": "#999999", "marker": "o"}
        axes.plot(1000 * seconds, [index] * len(seconds), linestyle="", markeredgewidth=0, alpha=0.6, **style)
    axes.set_yticks(range(len(times)), [*map(short, estimators), "(generator)"])
    axes.set(xscale="log", xlabel="milliseconds a replication", ylim=(len(times) - 0.5, -0.5))
    log_ticks(axes.xaxis)
    return figure
