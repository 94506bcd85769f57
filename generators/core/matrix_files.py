"""A matrix in a text file, as NumPy, R, pandas, MATLAB or a spreadsheet writes one."""

import csv
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from generators.core.parameters import ParameterError
from generators.core.text import decoded


def with_files_read(value: Any, read: Callable[[Path], str] = decoded, *key: str | int) -> Any:
    """`value`, with the rows of a matrix in place of each {file: PATH} within it."""
    if isinstance(value, list | tuple):
        return [with_files_read(item, read, *key, index) for index, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    if list(value) != ["file"] or not isinstance(value["file"], str | Path):
        return {name: with_files_read(item, read, *key, name) for name, item in value.items()}
    try:
        return _matrix(read(Path(value["file"])), str(value["file"]))
    except ParameterError as error:
        raise ParameterError(str(error), *key, "file") from None


def _matrix(text: str, name: str) -> list[list[float]]:
    """Names of rows and columns are dropped. An empty first cell shows that they are there, if numbers."""
    records = _records(text, name)
    header: list[str] = []
    while records and all(_number(cell) is None for cell in records[0][1]):
        header = records.pop(0)[1]
    if records and not records[0][1][0] and all(cells[0] for _, cells in records[1:]):
        header = records.pop(0)[1]
    if not records:
        raise ParameterError(f"{name} holds no matrix. Give it a line of numbers for each row.")
    named = all(_number(cells[0]) is None for _, cells in records) or (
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
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()[:1] not in "#"}
    last = next(reversed(lines.values()), "")
    delimiter = next((mark for mark in ";\t|," if mark in last.strip()), " ")
    records = []
    for number, line in lines.items():
        try:
            cells = next(csv.reader([line.lstrip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ParameterError(f"{name}, line {number}: this is not CSV: {error}. Mend it.") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            # In a comma-separated file a comma within a cell may group thousands, so it is refused.
            records.append((number, cells if delimiter == "," else [c.replace(",", ".") for c in cells]))
    return records


def _number(cell: str) -> float | None:
    try:
        number = float(cell.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None
