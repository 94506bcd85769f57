"""A small text file however an editor saved it, and a matrix in one as NumPy, R or Excel writes it."""

import codecs
import csv
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from generators.core.parameters import ParameterError
from generators.support.splitting import WHITESPACE, ambiguous_number, best_delimiter, split_rows

MAX_FILE_BYTES = 1_000_000
# The UTF-32 marks come first, since one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(start: bytes) -> str | None:
    """What a byte-order mark or the pattern of zero bytes shows. None is UTF-8 or a code page."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decoded(path: Path, notes: list[str] | None = None) -> str:
    """A guess at the code page is added to the `notes`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ParameterError(f"{path}: cannot read it: {reason}. Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise ParameterError(f"{path}: the file is over the limit of {MAX_FILE_BYTES:,} bytes. Split it.")
    marked = marked_encoding(data[:4096])
    for encoding in [marked] if marked else ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].count(b"\n") + 1
            continue
        if encoding == "cp1252" and notes is not None:
            notes.append(
                f"{path.name} is not UTF-8, so it was read as cp1252. If names look wrong, save it as UTF-8."
            )
        return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise ParameterError(f"{path}, line {line}: this is not UTF-8 or UTF-16 text. Save it as UTF-8.")


# A blank line or a comment, but not a spreadsheet's #DIV/0! or #N/A.
_SKIPPED = re.compile(r"\s*($|#(?![A-Z/0]+[!?]|N/A))")


def with_files_read(parameters: Mapping[str, Any], read: Callable[[Path], str] = decoded) -> dict[str, Any]:
    """The parameters, with the rows of a matrix in place of each {file: PATH} within them."""
    return {name: _replaced(value, read, name) for name, value in parameters.items()}


def _replaced(value: Any, read: Callable[[Path], str], *key: str | int) -> Any:
    if isinstance(value, list | tuple):
        return [_replaced(item, read, *key, index) for index, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    if list(value) != ["file"] or not isinstance(value["file"], str | Path):
        return {name: _replaced(item, read, *key, name) for name, item in value.items()}
    try:
        return _matrix(read(Path(value["file"])), str(value["file"]))
    except ParameterError as error:
        raise ParameterError(str(error), *key, "file") from None


def _matrix(text: str, name: str) -> list[list[float]]:
    """The numbers, without any title or names of rows and columns."""
    records = _records(text, name)
    header: list[str] = []
    while records and all(_is_name(cell) or not cell for cell in records[0][1]):
        header = records.pop(0)[1]
    if records and records[0][1] == ["", *map(str, range(len(records[0][1]) - 1))]:  # as pandas numbers them
        header = records.pop(0)[1]
    if not records:
        raise ParameterError(f"{name} holds no matrix. Give it a line of numbers for each row.")
    named = all(_is_name(cells[0]) for _, cells in records) or (
        bool(header) and (not header[0] or len(header) == len(records) == len(records[0][1]) - 1)
    )
    rows = []
    for line, cells in records:
        if len(cells) != len(records[0][1]):
            raise ParameterError(
                f"{name}, line {line}: this row has {len(cells)} entries, and the first has "
                f"{len(records[0][1])}. Give every row the same number."
            )
        numbers = [_number(cell) for cell in cells[named:]]
        if None in numbers:
            cell = cells[named + numbers.index(None)]
            raise ParameterError(f"{name}, line {line}: '{cell}' is not a number. Write it as in -0.25.")
        rows.append([number for number in numbers if number is not None])
    return rows


def _records(text: str, name: str) -> list[tuple[int, list[str]]]:
    """The cells of each line that has any, with the line's number."""
    lines = ["" if _SKIPPED.match(line) else line.lstrip(" ") for line in text.split("\n")]
    delimiter = best_delimiter(lines, [*";\t|,", WHITESPACE]) or WHITESPACE
    try:
        records = [(number, cells) for number, cells in split_rows(lines, delimiter, 1) if any(cells)]
    except csv.Error as error:
        raise ParameterError(f"{name}: this is not CSV: {error}. Mend it.") from None
    for _, cells in records:
        while not cells[-1]:
            cells.pop()
    if delimiter == ",":  # a comma within a cell may then group thousands, so it is refused
        return records
    for line, cells in records:
        for cell in cells:
            if clash := ambiguous_number(cell, (each for _, row in records for each in row)):
                raise ParameterError(f"{name}, line {line}: {clash}")
    return [(number, [cell.replace(",", ".") for cell in cells]) for number, cells in records]


def _is_name(cell: str) -> bool:
    return _number(cell) is None and any(map(str.isalpha, cell))


def _number(cell: str) -> float | None:
    try:
        number = float(cell.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None
