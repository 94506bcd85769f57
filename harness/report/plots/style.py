"""What the figures have in common, axes included. Lengths are in ems, to suit any width and font size."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from generators.core.output import Floats
from harness.errors import printable

Look = dict[str, Any]  # the keywords of a Line2D
LegendKey = tuple[str, Look]  # an entry of a legend

# Okabe and Ito's colours, which stay apart for colour-blind readers; the markers carry the rest.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#8A8A8A"
_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
_MARKERS = "os^DvP<X>*p"
REFERENCE: Look = {"color": "#444444", "linewidth": 0.7, "linestyle": "--", "zorder": 1}
CHARACTER, LINE = 0.58, 1.25  # the usual width of a character, and the height of a line
_SETTINGS: dict[Any, Any] = {
    **dict.fromkeys(("axes.titlesize", "axes.labelsize", "figure.labelsize", "legend.fontsize"), "medium"),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), "medium"),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.titley": 1.0,  # spares a search for the title's place at every draw
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.4,
    "legend.borderaxespad": 0,
    "savefig.bbox": "standard",
    "savefig.dpi": 300,
    "text.parse_math": False,  # a dollar sign in a label is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "coverage-harness",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, dict[str, Any]] = {
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "pdf": {"CreationDate": None},
}


@contextmanager
def house_style(width: float = 10, font_size: float = 9) -> Iterator[None]:
    """The figures made within are `width` inches wide, with all their text at `font_size` points."""
    size: dict[Any, Any] = {
        "figure.figsize": (width, 1),
        "font.size": font_size,
        "lines.markersize": 0.5 * font_size,
    }
    with matplotlib.rc_context(_SETTINGS | size), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an export names them, once
        yield


def inches(ems: float) -> float:
    return float(ems * matplotlib.rcParams["font.size"] / 72)


def figure_width() -> float:
    return float(matplotlib.rcParams["figure.figsize"][0] / inches(1))


def estimator_looks(estimators: Sequence[str]) -> dict[str, Look]:
    return {
        name: {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
        | {"linestyle": "", "markeredgewidth": 0}
        for index, name in enumerate(estimators)
    }


class PanelGrid:
    """Room for `count` panels, as many to a row as leaves each `least_width`, after a `margin` for labels."""

    def __init__(self, count: int, least_width: float, margin: float = 2) -> None:
        room = figure_width() - margin
        self.count = count
        self.rows = math.ceil(count / max(1, room // least_width))
        self.columns = math.ceil(count / self.rows)
        self.panel_width = room / self.columns

    def draw(self, panel_height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
        figure = Figure((inches(figure_width()), inches(self.rows * panel_height)), layout="constrained")
        slots = figure.add_gridspec(self.rows, self.columns)
        grid = [figure.add_subplot(slots[0])]
        shared = {name: grid[0] for name, wanted in sharing.items() if wanted}
        for index in range(1, self.count):
            grid.append(figure.add_subplot(slots[index], **shared))
            if "sharey" in shared and index % self.columns:
                grid[-1].tick_params(labelleft=False)
        return figure, grid


def label_axes(figure: Figure, across: str = "", up: str = "") -> None:
    """Labels that hold for every panel. Those of a lone panel stay beside it."""
    lone = figure.axes[0] if len(figure.axes) == 1 else None
    if across:
        text = fitted_text(across, figure_width() - 8)
        _grow(figure, LINE * lines_of(text))
        (lone.set_xlabel if lone else figure.supxlabel)(text)
    if up:
        text = fitted_text(up, figure.get_figheight() / inches(1) - 2)
        (lone.set_ylabel if lone else figure.supylabel)(text)


def add_legend(figure: Figure, keys: Sequence[LegendKey]) -> None:
    """Above the panels, in as few rows as fit."""
    texts = [fitted_text(label, min(figure_width() - 4, 28)) for label, _ in keys]
    widths = np.array([3.3 + max(map(_text_width, text.split("\n"))) for text in texts])
    for rows in range(1, len(keys) + 1):
        columns = math.ceil(len(keys) / rows)
        if sum(part.max() for part in np.array_split(widths, columns)) <= figure_width():
            break
    heights = np.array([LINE * lines_of(text) + 0.3 for text in texts])
    _grow(figure, 0.8 + max(part.sum() for part in np.array_split(heights, columns)))
    handles = [Line2D([], [], **look) for _, look in keys]
    legend = figure.legend(handles, ["label"] * len(keys), loc="outside upper center", ncols=columns)
    # Set afterwards, since matplotlib drops labels that start with an underscore.
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set_text(text)


def draw_segments(axes: Axes, x: Sequence[Any] | Floats, y: Sequence[Any] | Floats, **look: Any) -> None:
    """From (x[0], y[0]) to (x[1], y[1]) for each entry. One broken line is far cheaper than many."""
    points = (np.column_stack([*ends, np.full(len(ends[0]), np.nan)]).ravel() for ends in (x, y))
    axes.plot(*points, **{"linewidth": 0.8, "solid_capstyle": "butt", **look})


def fitted_text(label: object, width: float, most_lines: int = 3) -> str:
    """Wrapped to `width`. Too long a label loses its middle, since names often differ only at the end."""
    text, across = " ".join(printable(str(label)).splitlines()), max(6, int(width / CHARACTER))
    lines: list[str] = []
    for phrase in re.split(
        r"(?<=[,:·]) | (?=[(\N{MULTIPLICATION SIGN}])", text
    ):  # kept whole, if they can be
        if lines and len(lines[-1]) + len(phrase) < across:
            lines[-1] += f" {phrase}"
        else:
            lines += textwrap.wrap(phrase, across)
    if len(lines) > most_lines:
        lines = textwrap.wrap(text, across)
    if len(lines) > most_lines:
        lines[most_lines - 1 :] = [f"…{text[1 - across :]}"]
    return "\n".join(lines)


def lines_of(*texts: str) -> int:
    return max(text.count("\n") + 1 for text in texts)


def rendered(figure: Figure, file_format: str) -> bytes:
    # Left with its engine, a figure is drawn twice for each file.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, metadata=_UNDATED.get(file_format))
    return buffer.getvalue()


def missing_glyphs(figure: Figure) -> set[str]:
    """The characters of a rendered figure that none of its font families has."""
    families = matplotlib.rcParams["font.family"]
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]
    characters = {character for text in figure.findobj(Text) for character in text.get_text()} - {"\n"}
    return {each for each in characters if not any(font.get_char_index(ord(each)) for font in fonts)}


def _grow(figure: Figure, height: float) -> None:
    figure.set_figheight(figure.get_figheight() + inches(height))


def _text_width(line: str) -> float:
    font = FontProperties()
    return float(text_to_path.get_text_width_height_descent(line, font, False)[0] / font.get_size())


_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MARGIN = 0.06


@dataclass(frozen=True)
class Scale:
    """Logarithms are taken here: matplotlib's own scale is slow, and overflows on numbers such as volumes."""

    log: bool = False

    @classmethod
    def for_sizes(cls, values: ArrayLike) -> "Scale":
        """Logarithmic for positive numbers that differ more than tenfold."""
        known = _finite(values)
        return cls(bool(len(known) and 0 < known.min() < known.max() / 10))

    @classmethod
    def for_levels(cls, levels: Sequence[float]) -> "Scale":
        """Logarithmic for levels that differ at least eightfold, if that spreads them more evenly."""
        ordered = np.sort(np.array(levels, float))
        if not 0 < ordered[0] <= ordered[-1] / 8:
            return cls()
        linear, log = (
            np.diff(positions).min() / np.ptp(positions) for positions in (ordered, np.log(ordered))
        )
        return cls(bool(log > linear))

    def __call__(self, values: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            positions = np.log10(np.asarray(values, float)) if self.log else np.asarray(values, float)
        return np.where(np.isfinite(positions), positions, np.nan)

    def titled(self, label: str) -> str:
        return f"{label} (log scale)" if self.log else label

    def limits(self, *values: ArrayLike, margin: float = _MARGIN) -> tuple[float, float]:
        positions = _finite(np.concatenate([self(each).ravel() for each in values]))
        low, high = (float(positions.min()), float(positions.max())) if len(positions) else (0.0, 1.0)
        room = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * (abs(high) or 1)
        return low - room, high + room

    def mark(
        self,
        axis: Axis,
        limits: tuple[float, float],
        length: float,
        at: Sequence[float] = (),
        names: Mapping[float, str] = {},
    ) -> None:
        """Set the limits, and label round numbers, or those of `at`, as far as `length` ems allow."""
        low, high = limits
        across = axis.axis_name == "x"  # type: ignore[attr-defined]

        def spaced(values: Sequence[float]) -> list[tuple[float, str]]:
            ticks, edge = [], -math.inf
            texts = map(names.get, values, _texts(values))
            for position, text in zip(self(values), map(str, texts), strict=True):
                middle = length * (position - low) / (high - low)
                half_width = (0.25 if at else 0.4) + (CHARACTER * len(text) / 2 if across else 0.5)
                if middle - half_width >= edge:
                    ticks.append((float(position), text))
                    edge = middle + half_width
            return ticks

        if at:
            ticks = spaced(sorted(at))
        else:
            for most in range(int(np.clip(length / 3, 2, 6)), 0, -1):
                values = self._round_numbers(low, high, most)
                if len(ticks := spaced(values)) == len(values):
                    break
        axis.set_ticks([position for position, _ in ticks], [text for _, text in ticks])
        axis.axes.set(**{"xlim" if across else "ylim": limits})

    def _round_numbers(self, low: float, high: float, most: int) -> list[float]:
        if self.log and high - low > 0.6:
            for steps in ((1, 2, 5), (1, 3), (1,)):
                powers = range(max(math.floor(low), -307), min(math.ceil(high), 308))
                values = [step * 10.0**power for power in powers for step in steps]
                values = [value for value in values if low <= math.log10(value) <= high]
                if len(values) <= most + 1:
                    return values
            stride = math.ceil(len(values) / (most + 1))
            return [value for value in values if round(math.log10(value)) % stride == 0]
        low, high = (10**low, 10**high) if self.log else (low, high)
        unit = 10.0 ** math.floor(math.log10(high - low))
        multiples = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low / unit, high / unit)
        return [round(each, 6) * unit for each in multiples if low <= each * unit <= high]


def _finite(values: ArrayLike) -> Floats:
    array = np.asarray(values, float)
    return array[np.isfinite(array)]


def _texts(values: Sequence[float]) -> list[str]:
    """All in full, or all with a power of ten."""
    powers = [
        (float(digits), int(power)) for digits, power in (f"{value:.9e}".split("e") for value in values)
    ]
    most_power = 3 if all(digits == 1 for digits, _ in powers) else 5
    if all(-most_power < power <= most_power for _, power in powers):
        texts = [f"{value:z.10g}" for value in values]
    else:
        texts = [
            (f"{digits:.10g}\N{MULTIPLICATION SIGN}" if digits != 1 else "")
            + "10"
            + str(power).translate(_RAISED)
            if digits
            else "0"
            for digits, power in powers
        ]
    return [text.replace("-", "\N{MINUS SIGN}") for text in texts]
