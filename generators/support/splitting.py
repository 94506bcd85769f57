"""A text table's cells, for every table that is read: what each looks like, and what parts them."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, takewhile

# The patterns are run both by Python and by Arrow's RE2, so they keep to what the two share.
MISSING = (
    r"(?i)^(|[-+]?(nan|inf|infinity|∞)|nan\(\w*\)|-?1\.#\w+|<?na>?|n/a|n\.a\.|null|none|nil|missing|\\N"
    "|[-\N{EN DASH}\N{EM DASH}.?*]+"
    r"|#(n/a|nv|div/0!|value!|wert!|ref!|name\?|num!|null!|spill!|#{3,12}))$"
)
_GROUPING = "'\N{RIGHT SINGLE QUOTATION MARK} \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
MINUS = "\N{MINUS SIGN}\N{EN DASH}"
COMMENT_MARKS = ("#", "//", "% ", "```")
COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def grouping_marks(decimal: str) -> str:
    """A character class of the thousands separators that go with a decimal mark."""
    return f"[{',' if decimal == '.' else '.'}{_GROUPING}]"


def unsigned_pattern(decimal: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{grouping_marks(decimal)}[0-9]{{3}})+)"
    # "1." is a number, but "1," is a number and a delimiter.
    fraction = r"\.[0-9]*" if decimal == "." else ",[0-9]+"
    return rf"(?:{whole}(?:{fraction})?|[{decimal}][0-9]+)(?:[eEdD][-+{MINUS}]?[0-9]+)?"


_UNSIGNED = f"(?:{unsigned_pattern('.')}|{unsigned_pattern(',')})"
_CURRENCY = "[$€£¥₹]"
# The unit goes before the number if it is a currency, and otherwise after it.
QUANTITY = re.compile(
    rf"(?P<sign>[-+{MINUS}]?)(?P<before>{_CURRENCY}\s?)?(?P<number>-?{_UNSIGNED})"
    rf"(?P<after>\s?(?:{_CURRENCY}|%|°[CF]?|[mµnu]?s|min|h)|\s[^\W\d_][\w/]{{0,9}}|\s?\[[^\W\d_][\w/]{{0,9}}\])?"
)
_ACCOUNTING = re.compile(rf"\({_UNSIGNED}\)|{_UNSIGNED}-")
_MISSING = re.compile(MISSING)


def is_number(cell: str) -> bool:
    """Whether it is a number in any spelling that is read, with either decimal mark."""
    return bool(QUANTITY.fullmatch(cell) or _ACCOUNTING.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.match(cell))


def is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell))


def is_comment(first_cell: str) -> bool:
    """A spreadsheet's #N/A is a missing value, and must not take its row away."""
    return first_cell.startswith(COMMENT_MARKS) and not is_missing(first_cell)


def one_line(text: str) -> str:
    """On one line and without the codes that would steer a terminal."""
    composed = unicodedata.normalize("NFC", COLOUR_CODE.sub("", text))
    kept = (" " if unicodedata.category(each) in ("Cc", "Cf", "Cs") else each for each in composed)
    return " ".join("".join(kept).split())


def any_name_in(text: str, names: Sequence[str]) -> str:
    """A pattern for the names that the text holds. The longest come first, since one may hold another."""
    present = sorted((name for name in names if name in text), key=len, reverse=True)
    return "|".join(map(re.escape, present)) or "(?!)"


def as_typed(argument: str) -> str:
    """Under an ASCII locale, the UTF-8 of a command line arrives as escaped bytes."""
    return argument.encode(errors="surrogateescape").decode(errors="surrogateescape")


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


WHITESPACE = " "
ONE_COLUMN = "\x1f"  # a delimiter that no text holds
_SPOILT_NUMBER = re.compile(r"^[^\w(\[]?\d|(?<![=\d])\d+[.,]\d+$")

# A row's number in the file, from 1, and its trimmed cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class RowPattern:
    """What the rows of data look like."""

    width: int
    numeric: list[int]  # the columns that hold numbers
    dated: bool  # the first column holds dates or times
    tagged: bool = False  # each row starts with a word and a colon, as otherwise only a file's details do

    @staticmethod
    def of(rows: Sequence[Row]) -> "RowPattern | None":
        body = [cells for _, cells in rows if any(map(is_number, cells))]
        if not body:
            return None
        # Details of the export may come first, and have numbers too.
        body = body[len(body) // 3 :]
        widths = Counter(map(len, body))
        width = max(widths, key=lambda each: (widths[each], each))
        columns = list(zip(*(cells for cells in body if len(cells) == width), strict=True))
        numeric = [
            at
            for at, cells in enumerate(columns)
            if sum(map(is_number, cells[:30])) >= max(1, sum(map(is_word, cells[:30])))
        ]
        dated = 0 not in numeric and all(cell[:1].isdigit() for cell in columns[0])
        return RowPattern(width, numeric, dated, all(cell.endswith(":") for cell in columns[0]))

    def measures(self, cells: list[str]) -> list[str]:
        return [cells[at] if at < len(cells) else "" for at in self.numeric]

    def is_data(self, cells: list[str]) -> bool:
        """Beyond doubt, so that nothing below it can be the header."""
        if (cells[0].endswith(":") and not self.tagged) or (self.dated and not cells[0][:1].isdigit()):
            return False
        values = self.measures(cells)
        return len(cells) >= self.width and any(map(is_number, values)) and not any(map(is_word, values))

    def resembles_data(self, cells: list[str]) -> bool:
        """A row of data whose numbers are all spoilt would otherwise pass for names."""
        dated = self.dated and cells[0][:1].isdigit()
        return dated or any(_SPOILT_NUMBER.search(cell) for cell in self.measures(cells))

    def is_header(self, cells: list[str]) -> bool:
        values = self.measures(cells)
        # The first column of row labels often has no name.
        needed = max(1, len(self.numeric) - (0 in self.numeric))
        return (
            not any(map(is_number, values))
            and sum(map(is_word, values)) >= needed
            and len(cells) > self.numeric[-1]
        )


def split_rows(lines: Iterable[str], delimiter: str, first_row: int) -> Iterator[Row]:
    """Each row's trimmed cells. A line break within quotes does not end a row."""
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # A quote in a comment would swallow the lines below.
    lines = (
        line.replace('"', "") if line.startswith("# ") and line.count('"') % 2 else line for line in lines
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first_row
    for cells in reader:
        yield number, [cell.strip() for cell in cells]
        number = first_row + reader.line_num


def best_delimiter(lines: Sequence[str], candidates: Sequence[str]) -> str | None:
    """The one that makes the most regular table of numbers, if any makes one. Ties go to the earlier."""
    lines = table_lines(lines)
    scores = {delimiter: _score(lines, delimiter) for delimiter in candidates}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else None


def ambiguous_number(cell: str, others: Iterable[str]) -> str | None:
    """What is wrong, if this is a number such as 1.500 among others such as 0,5."""
    if grouped := re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", cell):
        mark = "," if grouped[1] == "." else "."
        if rival := next((each for each in others if mark in each and is_number(each)), None):
            return f"'{cell}' is ambiguous beside '{rival}'. Use one decimal mark, and no other mark."
    return None


def table_lines(lines: Sequence[str]) -> list[str]:
    return [line for line in lines if line.strip() and not is_comment(line.lstrip(' \t"'))] or list(lines)


def _score(lines: list[str], delimiter: str) -> float:
    if delimiter != ONE_COLUMN and not any(delimiter in line or "\t" in line for line in lines):
        return 0
    try:
        rows = [row for row in split_rows(lines, delimiter, 1) if any(row[1])]
    except csv.Error:
        return 0
    shape = RowPattern.of(rows)
    if shape is None or not shape.numeric or (shape.width == 1) != (delimiter == ONE_COLUMN):
        return 0
    body = list(dropwhile(lambda cells: not _has_number(cells), (cells for _, cells in rows)))
    regular = [cells for cells in body if len(cells) == shape.width and _has_number(cells)]
    above = list(takewhile(lambda cells: cells is not regular[0], (cells for _, cells in rows)))[-2:]
    if delimiter == ONE_COLUMN and above and re.search(r"[\t;]|,\S", above[-1][0]):
        return 0  # a list of names, above rows that only look like decimals
    filled = [cell for cells in regular[:30] for cell in cells if cell]
    named = any(shape.is_header(cells) and len(cells) <= shape.width + (not cells[-1]) for cells in above)
    # Dates and labels fall apart into numbers at spaces, so spaces must win clearly.
    numbers = sum(map(is_number, filled)) / len(filled) * (0.9 if delimiter == WHITESPACE and named else 1)
    return 2 * len(regular) / len(body) + numbers + named / 2


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells))
