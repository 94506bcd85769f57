"""Published figures against measured ones, with the errors of both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from generators.core.output import Floats
from harness.analysis.comparison import AGREES, ASSUMED_REPLICATIONS, DIFFERS, NOT_COMPARABLE
from harness.analysis.contents import Contents
from harness.analysis.significance import effective_count
from harness.analysis.summary import wilson
from harness.design.vocabulary import RATES
from harness.report.plots import style
from harness.report.tables.verdicts import pooled_gap
from harness.report.wording import Z95, size_name

CAPTION = (
    "Published figures against those measured here. A mark is one figure, with a 95% interval for the "
    "published value (across) and for the measured one (up). A panel's title gives how many figures "
    "agree when tested one by one, and their pooled gap: the mean of measured minus published, ± one "
    "standard error. The title is orange if that gap is beyond Monte Carlo error."
)
_MINUS, _WARNING = "\N{MINUS SIGN}", "#B23C00"
_LOOKS: dict[str, style.Look] = {
    NOT_COMPARABLE: {"color": style.GREY, "marker": "o", "markerfacecolor": "white", "markeredgewidth": 0.7},
    AGREES: {"color": style.BLUE, "marker": "o", "markeredgewidth": 0},
    DIFFERS: {"color": style.ORANGE, "marker": "D", "markeredgewidth": 0},
}


@dataclass(frozen=True, eq=False)
class Compared:
    """One quantity of one design."""

    quantity: str
    heading: list[str]
    figures: pd.DataFrame
    differs: bool  # when pooled


def compared_quantities(study: Contents, name: str = "") -> list[Compared]:
    """Those that have a comparable figure."""
    found, published, cells = [], study.manifest.published, study.manifest.cells
    comparison = study.table("comparison").assign(
        published_count=[figure.replications or ASSUMED_REPLICATIONS for figure in published],
        measured_count=[
            sum(cells[number - 1].replications for number in figure.cells) for figure in published
        ],
        published_is_exact=[figure.exact for figure in published],
    )
    for pooled in study.table("agreement").to_dict("records"):
        figures = comparison[(comparison.quantity == pooled["quantity"]) & comparison.measured.notna()]
        agree = (figures.verdict == AGREES).sum()
        heading = [
            *filter(None, [name]),
            f"{size_name(study.manifest, pooled['quantity'])}: {agree} of {pooled['figures']} agree",
            f"pooled: {pooled_gap(pooled).replace('-', _MINUS)}, {pooled['verdict']}",
        ]
        found.append(Compared(pooled["quantity"], heading, figures, pooled["verdict"] == DIFFERS))
    return found


def published_against_measured(quantities: Sequence[Compared]) -> Figure:
    quantities = sorted(quantities, key=lambda each: each.quantity != "coverage")
    grid = style.PanelGrid(len(quantities), 20.5)
    side = min(grid.panel_width - 4, 26 if grid.rows == 1 else 16)
    titles = [
        "\n".join(style.fitted_text(line, grid.panel_width) for line in each.heading) for each in quantities
    ]
    figure, panels = grid.draw(side + 3.5 + style.LINE * style.lines_of(*titles))
    for axes, each, title in zip(panels, quantities, titles, strict=True):
        _draw(axes, each, side)
        axes.set_title(title, color=_WARNING if each.differs else "black")
        axes.set_box_aspect(1)
    style.label_axes(figure, "published", "measured")
    met = {verdict for each in quantities for verdict in each.figures.verdict}
    keys = [
        (name, _LOOKS[name] | {"linewidth": 0.8}) for name in (AGREES, DIFFERS, NOT_COMPARABLE) if name in met
    ]
    style.add_legend(figure, [*keys, ("measured = published", style.REFERENCE)])
    return figure


def _draw(axes: Axes, compared: Compared, side: float) -> None:
    figures = compared.figures
    is_rate = compared.quantity in RATES
    scale = style.Scale() if is_rate else style.Scale.for_sizes(figures[["published", "measured"]])

    def with_limits(name: str) -> Floats:
        """Rates have Wilson intervals, and sizes on a logarithmic scale stay positive."""
        values, margin = figures[name].to_numpy(float), Z95 * figures[f"{name}_se"].to_numpy(float)
        with np.errstate(all="ignore"):
            if is_rate:
                counts = figures[f"{name}_count"]
                if name == "measured":  # whose error may include that of an estimated truth
                    counts = pd.Series(map(effective_count, values, figures.measured_se, counts))
                is_exact = figures.published_is_exact.to_numpy(bool) & (name == "published")
                return np.where(is_exact, values, [values, *wilson(values, counts.to_numpy(float))])
            steps = np.array([np.zeros(len(values)), -margin, margin])
            return values * np.exp(steps / values) if scale.log else values + steps

    published, measured = with_limits("published"), with_limits("measured")
    limits = scale.limits(published, measured, margin=0.04)
    axes.plot(limits, limits, **style.REFERENCE)
    crowded = len(figures) > 40
    for verdict, look in _LOOKS.items():
        own = (figures.verdict == verdict).to_numpy()
        (x, left, right), (y, low, high) = scale(published[:, own]), scale(measured[:, own])
        ends = (np.append(left, x), np.append(right, x)), (np.append(y, low), np.append(y, high))
        style.draw_segments(axes, *ends, color=look["color"], linewidth=0.6, alpha=0.3 if crowded else 0.55)
        axes.plot(x, y, linestyle="", zorder=3, **(look | {"markersize": 3} if crowded else look))
    for axis in (axes.xaxis, axes.yaxis):
        scale.mark(axis, limits, side)
    if scale.log:
        axes.text(
            0.03, 0.98, "log scales", color=style.GREY, va="top", transform=axes.transAxes, in_layout=False
        )
