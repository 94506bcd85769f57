"""What a reader sees: names in place of columns and cell numbers, and numbers to the right digits."""

import math
import re
from collections.abc import Iterable, Mapping

from harness.design.schema import Label
from harness.store.manifest import CellRecord, Manifest

TIME_NAMES = {"seconds": "time", "generation_seconds": "generation time", "total_seconds": "total time"}
_QUANTITIES = {
    **{quantity: f"{name} (s)" for quantity, name in TIME_NAMES.items()},
    "observations": "run length",
    "observations_sd": "SD of run length",
    "cycles_sd": "SD of cycles",
    "radius": "median radius",
    "relative_seconds": "relative time",
    "rmse": "RMSE",
    "measure_coverage": "interval coverage",
    "half_width": "half-width",
    "relative_half_width": "half-width over estimate",
    "half_width_sd": "SD of half-width",
    "miss_above": "truth above interval",
    "miss_below": "truth below interval",
}
# With one measure a region is an interval, and its size a width.
_SIZES_OF_INTERVALS = {
    "volume": "width",
    "log_volume": "log width",
    "radius": "median width",
    "calibrated_radius": "calibrated width",
}


def quantity_name(quantity: str, measure: str | None = None) -> str:
    return (_QUANTITIES.get(quantity) or in_words(quantity)) + (f" of {in_words(measure)}" if measure else "")


def in_words(name: str) -> str:
    """`run_length` is two words. Any other kind of name is left as its author wrote it."""
    return name.replace("_", " ") if re.fullmatch(r"[a-z]{2,}(_[a-z0-9]+)+", name) else name


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def replications(cells: Iterable[CellRecord]) -> str:
    *fewer, most = sorted({cell.replications for cell in cells})
    return f"{fewer[0]:,} to {most:,} replications" if fewer else counted(most, "replication")


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    *others, last = items
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def has_one_measure(manifest: Manifest) -> bool:
    return all(len(series.names) == 1 for cell in manifest.cells for series in cell.series)


def size_name(manifest: Manifest, quantity: str, measure: str | None = None) -> str:
    """A quantity's name in this study. Users' names for measures and quantities stay as they were written."""
    is_width = quantity in _SIZES_OF_INTERVALS and has_one_measure(manifest)
    name = _SIZES_OF_INTERVALS[quantity] if is_width else quantity_name(quantity)
    return name + (f" of {in_words(measure)}" if measure else "")


def region_word(manifest: Manifest) -> str:
    return "interval" if has_one_measure(manifest) else "region"


def failed_replications(manifest: Manifest) -> str:
    return f"Replications without {'an interval' if has_one_measure(manifest) else 'a region'}"


def naming_factors(manifest: Manifest) -> list[str]:
    """The declared factors that vary, and those other keys of `points` that tell more cells apart."""

    def groups(names: Iterable[str]) -> int:
        return len({tuple(cell.levels[name] for name in names) for cell in manifest.cells})

    declared = manifest.design.get("factors") or {}
    chosen = [name for name in manifest.levels if name in declared and groups([name]) > 1]
    for name in manifest.levels:
        if groups([*chosen, name]) > groups(chosen):
            chosen.append(name)
    return [name for name in manifest.levels if name in chosen]


def cell_name(levels: Mapping[str, Label], factors: Iterable[str]) -> str:
    return ", ".join(f"{in_words(name)} = {levels[name]}" for name in factors)


MISSING = "-"
Z95 = 1.96


def split_figure(text: str) -> tuple[str, str] | None:
    """The estimate, and the marks and error that follow it. Columns line up where the two meet."""
    found = re.fullmatch(r"(\(?-?\d[\d.,]*(?:e[-+]?\d+)?|-$|$)([-+\d.,e ±%)\[\]*†]*)", text)
    return (found[1], found[2]) if found else None


def format_number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return MISSING
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:z.{digits}g}"


def has_error(value: float, se: float) -> bool:
    """Whether `with_error` shows the error. It leaves out one that is unknown, or mere rounding."""
    return math.isfinite(value) and math.isfinite(se) and se > 1e-12 * abs(value)


def with_error(value: float, se: float) -> str:
    """The error has two significant digits, or one from 3 up; the value ends in the same place."""
    value, se = float(value), float(se)  # NumPy rounds less exactly
    if not has_error(value, se):
        return format_number(value)
    last_place = math.floor(math.log10(se / 3))
    size = math.floor(math.log10(max(abs(value), se)))
    if -4 <= size <= 7:
        decimals = max(0, -last_place)
        return f"{round(value, -last_place):z,.{decimals}f} ± {round(se, -last_place):,.{decimals}f}"
    decimals = max(0, size - last_place)
    return f"({value / 10.0**size:z.{decimals}f} ± {se / 10.0**size:.{decimals}f})e{size}"


def shortened(names: list[str], most: int, conjunction: str = "and") -> str:
    """The names as a list in words, whose last entry counts the others if there are more than `most`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return listed(names, conjunction)


def with_interval(value: float, low: float, high: float, mark: str = "") -> str:
    """For a rate."""
    return MISSING if math.isnan(value) else f"{value:.3f}{mark} [{low:.3f}, {high:.3f}]"


def with_limits(value: float, low: float, high: float, mark: str = "") -> str:
    """For a positive figure: to as many significant digits as tell it from its limits, and at least two."""
    if not 0 < low < value * (1 - 1e-12) < high < math.inf:
        return format_number(value)
    digits = max(2, 1 + math.floor(math.log10(value)) - math.floor(math.log10((value - low) / 3)))
    value_text, *limits = (
        f"{number:,.0f}" if 10 ** (digits - 1) <= number < 1e7 else f"{number:#.{digits}g}".removesuffix(".")
        for number in (value, low, high)
    )
    return f"{value_text}{mark} [{', '.join(limits)}]"
