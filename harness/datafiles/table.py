"""A whole file as columns, each cell traceable to its row."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Floats, Steps
from generators.core.parameters import unknown_name
from harness.datafiles.cells import one_line, quoted
from harness.datafiles.column import Column
from harness.datafiles.grid import Block, Grid, Row
from harness.datafiles.numerals import ColumnSample, find_decimal
from harness.datafiles.source import Source
from harness.errors import InputError

TAIL_ROWS = 30
_DECIMAL_SAMPLE = 500


@dataclass
class Table:
    source: Source
    columns: list[Column]
    decimal: str | None
    length: int = 0  # may be cut back, to leave a footer out
    tail: list[Row] = field(default_factory=list)  # the last rows as text, without their missing ends
    _rows: list[range | Steps] = field(default_factory=list)

    def column(self, name: str) -> Column:
        """By name, in any letter case if that is clear, or else by position from 1."""
        wanted = one_line(name)
        exact = [each for each in self.columns if each.name == wanted]
        loose = [each for each in self.columns if each.name.casefold() == wanted.casefold()]
        if exact or len(loose) == 1:
            return (exact or loose)[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        raise self.source.error(unknown_name("column", wanted, [each.name for each in self.columns]))

    def values(self, column: Column) -> Floats:
        return column.values[: self.length]

    def row_number(self, position: int) -> int:
        for rows in self._rows:
            if position < len(rows):
                return int(rows[position])
            position -= len(rows)
        raise IndexError(position)

    def error(self, message: str, position: int, column: Column) -> InputError:
        return self.source.error(message, self.row_number(position), column.name)

    def complete_values(self, column: Column, weights: Floats | None = None) -> Floats:
        """The column's numbers. A cell may be missing only where its weight is zero."""
        values = self.values(column)
        gaps = np.isnan(values)
        if weights is not None and gaps.any():
            values = np.where(gaps, 0.0, values)
            gaps &= weights != 0
        first_gap = int(gaps.argmax()) if gaps.any() else self.length
        if column.first_word and column.first_word[0] <= min(first_gap, self.length - 1):
            raise self._not_a_number(column, *column.first_word)
        if first_gap < self.length:
            text = column.first_gap[1] if column.first_gap and column.first_gap[0] == first_gap else ""
            count = int(gaps.sum())
            raise self.error(
                (f"{quoted(text)} is not a finite number" if text else "the value is missing")
                + (f" (the first of {count} such cells)" if count > 1 else "")
                + ". Dropping the row would change the series, so fill the value in, or leave the column "
                "out with --columns.",
                first_gap,
                column,
            )
        if column.unit:
            self.source.notice(f"read column '{column.name}' in units of {quoted(column.unit)}.")
        return values

    def _not_a_number(self, column: Column, position: int, text: str) -> InputError:
        cure = "Mend the cell, or leave the column out with --columns."
        if ("," if self.decimal != "," else ".") in text and text[-1].isdigit():
            cure = (
                f"The decimal mark was taken to be '{self.decimal or '.'}'. Mend the cell or give --decimal."
            )
        elif position == 0 and not column.named:
            cure += " If this row holds the column names, give --header."
        elif one_line(text) == column.name:
            cure = (
                "The header is repeated here. Remove it, and number separate runs in a --replication column."
            )
        in_unit = f" in units of {quoted(column.unit)}" if column.unit else ""
        return self.error(f"{quoted(text)} is not a number{in_unit}. {cure}", position, column)

    def append(self, block: Block, delimiter: str | None) -> None:
        if self.decimal is None:
            self.decimal = find_decimal(self.source, self._marked_cells(block), delimiter)
        for column, cells in zip(self.columns, block.columns, strict=True):
            column.add(cells, self.decimal or ".")
        self._rows.append(block.rows)
        self.length += len(block.rows)
        ends = zip(*(cells[-TAIL_ROWS:].to_pylist() for cells in block.columns), strict=True)
        self.tail += [
            (int(number), [str(cell).strip() for cell in cells if cell is not None])
            for number, cells in zip(block.rows[-TAIL_ROWS:], ends, strict=True)
        ]
        del self.tail[:-TAIL_ROWS]

    def _marked_cells(self, block: Block) -> list[ColumnSample]:
        """Cells with a point or a comma, and a few others to set them against."""
        samples: list[ColumnSample] = []
        for column, cells in zip(self.columns, block.columns, strict=True):
            if column.may_hold_numbers and pa.types.is_string(cells.type):
                marked = pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))
                found = pc.indices_nonzero(marked)[:_DECIMAL_SAMPLE].to_numpy().astype(np.int64)
                chosen = np.union1d(found, np.arange(min(len(cells), TAIL_ROWS))) if len(found) else found
                texts = pc.utf8_trim_whitespace(cells.take(chosen).fill_null("")).to_pylist()
                samples.append(
                    (
                        column.name,
                        [(int(block.rows[at]), text) for at, text in zip(chosen, texts, strict=True)],
                    )
                )
        return samples


def gather(
    source: Source, grid: Grid, *, wanted: Collection[str], labels: Collection[str], others: bool
) -> Table:
    """Read the `wanted` columns as numbers, the `labels` as they are, and `others` if they hold numbers."""
    table = Table(source, _columns(source, grid.names), grid.decimal)
    for column in table.columns:
        column.ignored = not others
    for name in wanted:
        column = table.column(name)
        column.wanted, column.ignored = True, False
    for name in labels:
        table.column(name).holds_labels = True
    for block in grid.blocks:
        table.append(block, grid.delimiter)
    if not table.length:
        raise source.error("it has no rows of data.")
    return table


def _columns(source: Source, header: Sequence[str]) -> list[Column]:
    """A column without a name is called x1, x2, ... by its position."""
    given = [one_line(name) for name in header]
    taken: set[str] = set()
    columns = []
    for position, name in enumerate(given, 1):
        unique, copy = name or f"x{position}", 1
        while unique in taken or (unique != name and unique in given):
            copy += 1
            unique = f"{name or f'x{position}'}_{copy}"
        if name and unique != name:
            source.notice(f"'{name}' names several columns, so column {position} is called '{unique}'.")
        taken.add(unique)
        columns.append(Column(unique, named=bool(name)))
    return columns
