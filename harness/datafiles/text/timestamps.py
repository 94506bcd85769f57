"""Dates and times of day, as seconds."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Floats
from harness.datafiles.arrow import NULL, mask, to_numpy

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
