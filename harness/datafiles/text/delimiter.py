"""The character between a text file's cells, and the splitting of lines by it."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile, takewhile

from harness.datafiles.grid import Row
from harness.datafiles.source import Source
from harness.datafiles.text.cells import is_comment, is_number
from harness.datafiles.text.layout import RowPattern
from harness.errors import InputError

WHITESPACE = " "
ONE_COLUMN = "\x1f"  # a delimiter that no text holds
_NAMED = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
    "none": ONE_COLUMN,
}


def named_delimiter(name: str) -> str:
    delimiter = _NAMED.get(name.lower(), name)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0':
        raise InputError(f"--delimiter is one punctuation mark, or tab, space or none, not {name!r}.")
    return delimiter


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


def find_delimiter(source: Source, lines: list[str]) -> str:
    """The delimiter that makes the most regular table of numbers. Ties go to the more usual one."""
    lines = [line for line in lines if line.strip() and not is_comment(line.lstrip(' \t"'))] or lines
    pairs = sum(bool(re.fullmatch(r"-?\d+,\d+", line.strip())) for line in lines)
    # An integer is not written 05, but a fraction is.
    fractions = source.format.decimal == "," or any(re.fullmatch(r"-?\d+,0\d+\s*", line) for line in lines)
    order = ["\t", ";", "|", *([ONE_COLUMN, ","] if fractions else [",", ONE_COLUMN]), WHITESPACE]
    if not any("," in line for line in lines):
        order = ["\t", ";", "|", WHITESPACE, ONE_COLUMN]
    scores = {delimiter: _score(lines, delimiter) for delimiter in order}
    best = max(scores, key=scores.__getitem__)
    if not scores[best]:
        return next((each for each in ",\t;" if lines and each in lines[-1]), ONE_COLUMN)
    if best == "," and pairs == len(lines):
        source.notice("read two columns of integers. If the comma is a decimal mark, give --decimal ,")
    elif best == ONE_COLUMN and 2 * pairs > len(lines) and source.format.decimal is None:
        source.notice("read one column with decimal commas. If there are two columns, give --delimiter ,")
    return best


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
