"""Whole columns of text to numbers, and the decimal mark that a file uses."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from generators.core.cells import MINUS, QUANTITY, grouping_marks, quoted, unsigned_pattern
from generators.core.output import Floats
from harness.datafiles.arrow import NULL, to_numpy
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
        plain = None if _holds(cells, ".") else pc.replace_substring(cells, ",", ".")
    else:
        plain = cells
    if plain is not None:
        try:
            # A cast that fails is slow for every bad cell, so the first few are tried alone.
            pc.cast(plain[:50], pa.float64())
            return to_numpy(plain)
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
    doubtful: dict[str, tuple[int, str, str]] = {}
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
                doubtful.setdefault("." if "." in number else ",", (row, name, cell))
                unsure = True
            elif marks:
                integers = True
        beside_integers |= integers and unsure
    if votes:
        return votes.most_common(1)[0][0]
    if not doubtful:
        return None
    mark = "," if "," in doubtful else "."
    row, name, cell = doubtful[mark]
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    conventional = "," if delimiter == ";" else "."
    if len(doubtful) == 1 and mark == conventional:
        return mark
    if len(doubtful) == 1 and not beside_integers and delimiter != ",":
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
