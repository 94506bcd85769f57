"""Whole columns of text to numbers or to seconds, and the decimal mark that a file uses."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Floats
from generators.support.splitting import MINUS, QUANTITY, grouping_marks, quoted, unsigned_pattern
from harness.datafiles.grid import NULL, mask, to_numpy
from harness.datafiles.source import Source

_SPELLINGS = {mark: re.compile(unsigned_pattern(mark)) for mark in ".,"}
_FULL_WIDTH = "^[ -~\N{FULLWIDTH PLUS SIGN}-\N{FULLWIDTH DIGIT NINE}]+$"

# A column's name, and some of its cells with their rows.
ColumnSample = tuple[str, Sequence[tuple[int, str]]]


def parse_numbers(cells: pa.Array, decimal: str, unit: str = "") -> Floats:
    """The cells' values, with NaN for each that is not a number. `unit` is taken off first."""
    if unit:
        cells = pc.replace_substring(cells, unit, "")
    if _holds(cells, " "):
        cells = pc.ascii_trim_whitespace(cells)
    if decimal == ",":
        # A point is then a thousands separator, which only the careful path checks.
        with_points = None if _holds(cells, ".") else pc.replace_substring(cells, ",", ".")
    else:
        with_points = cells
    if with_points is not None:
        try:
            # A cast that fails is slow for every bad cell, so the first few are tried alone.
            pc.cast(with_points[:50], pa.float64())
            return to_numpy(with_points)
        except pa.ArrowInvalid:
            pass
    return _parse_carefully(cells, decimal)


def common_unit(cells: Iterable[str]) -> str:
    """The unit or currency that most of the cells carry beside a number, or nothing."""
    matches = [QUANTITY.fullmatch(cell) for cell in cells]
    units = Counter((each["before"] or each["after"] or "").strip() for each in matches if each)
    if not units or 2 * units.total() <= len(matches):
        return ""
    return units.most_common(1)[0][0]


def find_decimal(source: Source, columns: Iterable[ColumnSample], delimiter: str | None) -> str | None:
    """The decimal mark that the cells show, or None if they have no marks.

    1.5 and 1,234.5 settle it, but 1,234 does not. Then only a convention can, or the user.
    """
    votes: Counter[str] = Counter()
    ambiguous: dict[str, tuple[int, str, str]] = {}
    beside_integers = False
    for name, cells in columns:
        integers = unsure = False
        for row, cell in cells:
            match = QUANTITY.fullmatch(cell.strip("()").removesuffix("-"))
            number = match["number"].lstrip("-") if match else ""
            marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(number)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif "." in number or "," in number:
                ambiguous.setdefault("." if "." in number else ",", (row, name, cell))
                unsure = True
            elif marks:
                integers = True
        beside_integers |= integers and unsure
    if votes:
        return votes.most_common(1)[0][0]
    if not ambiguous:
        return None
    mark = "," if "," in ambiguous else "."
    row, name, cell = ambiguous[mark]
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    conventional = "," if delimiter == ";" else "."
    if len(ambiguous) == 1 and mark == conventional:
        return mark
    if len(ambiguous) == 1 and not beside_integers and delimiter != ",":
        source.notice(f"read the '{mark}' in {quoted(cell)} as a decimal mark. If it is not, give --decimal.")
        return mark
    raise source.error(
        f"in {quoted(cell)}, the '{mark}' may be a decimal mark or a thousands separator. "
        "Say which is the decimal mark, with --decimal . or --decimal ,",
        row,
        name,
    )


def _parse_carefully(cells: pa.Array, decimal: str) -> Floats:
    cells = pc.utf8_trim_whitespace(cells)
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        # Only these are normalised, or a superscript would become one more digit.
        cells = pc.if_else(
            pc.match_substring_regex(cells, _FULL_WIDTH), pc.utf8_normalize(cells, "NFKC"), cells
        )
        cells = pc.replace_substring_regex(cells, f"[{MINUS}]", "-")
    unsigned = unsigned_pattern(decimal)
    valid = pc.match_substring_regex(cells, f"^[-+]?{unsigned}$")
    if not pc.all(valid).as_py():
        cells = pc.replace_substring_regex(cells, rf"^(?:\(({unsigned})\)|({unsigned})-)$", r"-\1\2")
        valid = pc.match_substring_regex(cells, f"^[-+]?{unsigned}$")
    cells = pc.if_else(valid, cells, NULL)
    changes = dict.fromkeys(grouping_marks(decimal)[1:-1], "") | {decimal: ".", "d": "e", "D": "e"}
    for old, new in changes.items():
        if old != new and _holds(cells, old):
            cells = pc.replace_substring(cells, old, new)
    return to_numpy(cells)


def _holds(cells: pa.Array, character: str) -> bool:
    """A quick search of all the text at once. It may also see cells that were sliced away."""
    text = cells.buffers()[2]
    return text is not None and character.encode() in text.to_pybytes()


# Run both by Python and by Arrow's RE2.
_STAMP = (
    r"^(?:(?P<first>\d{1,4})(?P<mark>[-/.])(?P<middle>\d\d?)[-/.](?P<last>\d{1,4})|(?P<days>\d+) days?)?"
    r"[T, ]*(?:(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?$"
)
_DAY = 86_400
_NOT_PARSED = np.iinfo(np.int64).min


class AmbiguousDates(ValueError):
    """Such as 01/02/2024 and 01/03/2024."""


class Timestamps:
    """Turns one column, block by block, into seconds from its first value, which keeps their fractions."""

    def __init__(self) -> None:
        self._origin: int | None = None
        self._day_first: bool | None = None

    @staticmethod
    def fit(sample: Sequence[str]) -> bool:
        found = (re.match(_STAMP, cell) for cell in sample)
        return 2 * sum(bool(each and (each["first"] or each["hour"])) for each in found) > len(sample)

    def seconds(self, cells: pa.Array) -> Floats:
        """NaN for a cell that is no time."""
        whole, fraction = _from_iso(cells) or self._from_parts(pc.utf8_trim_whitespace(cells))
        known = np.flatnonzero(~np.isnan(fraction))
        if self._origin is None and len(known):
            self._origin = int(whole[known[0]])
        return (whole - (self._origin or 0)) + fraction

    def _from_parts(self, cells: pa.Array) -> tuple[np.ndarray, Floats]:
        found = pc.extract_regex(cells, _STAMP)
        parts = dict(zip((each.name for each in found.type), found.flatten(), strict=True))

        def number(name: str) -> Floats:
            digits = pc.replace_substring(pc.utf8_ltrim(parts[name], "+"), ",", ".")
            return to_numpy(pc.if_else(pc.match_substring_regex(digits, r"\d"), digits, NULL))

        first, middle, last, hour = map(number, ("first", "middle", "last", "hour"))
        year_first = mask(pc.match_substring_regex(cells, r"^\d{4}[-/.]"))
        dated = ~np.isnan(first)
        if self._day_first is None and (dated & ~year_first).any():
            self._day_first = _day_comes_first(first[dated], middle[dated], parts["mark"])
        day, month = (first, middle) if self._day_first else (middle, first)
        year = np.where(year_first, first, last + 2000 * (last < 100))
        days = _days(year, np.where(year_first, middle, month), np.where(year_first, last, day))
        days = np.where(dated, days, np.nan_to_num(number("days")))
        half = pc.utf8_lower(parts["half"])
        morning, afternoon = mask(pc.starts_with(half, "a")), mask(pc.starts_with(half, "p"))
        hours = np.nan_to_num(np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour))
        zone = np.nan_to_num(number("zone"))
        minutes = np.nan_to_num(number("minute")) - np.copysign(np.nan_to_num(number("zone_minute")), zone)
        whole = _DAY * days + 3600 * (hours - zone) + 60 * minutes
        valid = (dated | ~np.isnan(hour)) & ~np.isnan(whole)
        return np.nan_to_num(whole).astype(np.int64), np.where(valid, np.nan_to_num(number("second")), np.nan)


def _from_iso(cells: pa.Array) -> tuple[np.ndarray, Floats] | None:
    """Whole seconds and their fractions, if Arrow reads every cell by itself."""
    for zone in (None, "UTC"):
        try:
            # A cast that fails is slow for every bad cell, so the first few are tried alone.
            cells[:50].cast(pa.timestamp("ns", zone))
            ticks = to_numpy(cells.cast(pa.timestamp("ns", zone)), np.int64, _NOT_PARSED)
        except pa.ArrowInvalid:
            continue
        whole, rest = np.divmod(ticks, 10**9)
        return whole, np.where(ticks == _NOT_PARSED, np.nan, rest / 1e9)
    return None


def _day_comes_first(first: Floats, middle: Floats, marks: pa.Array) -> bool:
    if (middle > 12).any():
        return False
    if (first > 12).any() or mask(pc.starts_with(marks, ".")).any():
        return True
    if np.ptp(first) or np.ptp(middle):
        raise AmbiguousDates("the dates do not show whether the day or the month is first. Write 2024-01-31.")
    return True  # all on one day, so either will do


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Since 1970, or NaN for a date that does not exist."""
    months = np.nan_to_num(12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    start, end = ((months + step).astype("datetime64[D]").astype(np.int64) for step in (0, 1))
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (start + day <= end), start + day - 1, np.nan)
