"""What the figures have in common."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from harness.errors import printable

# Okabe and Ito's colours, which stay apart for colour-blind readers; the markers carry the rest.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
_MARKERS = "os^DvP<X>*p"
COVERS, MISSES, BAND = "#8FA8BC", "#D55E00", "#E4E4E4"
WIDTH = 9.0
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign in a label is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "coverage-harness",
    "pdf.fonttype": 42,
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG viewer uses its own fonts
        yield


def look(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def panels(count: int, height: float, per_row: int = 4, **sharing: Any) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / per_row)
    columns = math.ceil(count / rows)
    figure = Figure(
        figsize=(WIDTH if columns > 1 else 0.75 * WIDTH, height * rows + 0.3), layout="constrained"
    )
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def estimator_legend(figure: Figure, estimators: Sequence[str], first: int = 0) -> None:
    handles = [Line2D([], [], linestyle="", **look(index)) for index in range(first, len(estimators))]
    legend = figure.legend(
        handles, ["label"] * len(handles), loc="outside upper center", ncols=min(len(handles), 5)
    )
    # Set afterwards, since matplotlib drops labels that start with an underscore.
    for text, label in zip(legend.get_texts(), estimators[first:], strict=True):
        text.set_text(short(label))


def log_ticks(axis: Any) -> None:
    """Plain numbers on a logarithmic axis."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    axis.set_major_locator(LogLocator(subs=(1,) if decades > 2.5 else (1, 2, 5) if decades > 0.8 else "all"))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def short(label: object, most: int = 28) -> str:
    text = " ".join(printable(str(label)).splitlines())
    return text if len(text) <= most else text[: most - 3] + "..."


def rendered(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    undated = {
        "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
        "pdf": {"CreationDate": None},
    }
    figure.savefig(buffer, format=file_format, metadata=undated.get(file_format))
    return buffer.getvalue()
