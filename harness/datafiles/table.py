"""A whole file as columns, each cell traceable to its row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Floats, Output, Steps
from generators.core.parameters import unknown_name
from generators.support.splitting import Row, as_typed, one_line, quoted
from harness.datafiles.column import Column
from harness.datafiles.grid import EMPTY, Block, Grid, mask, picked
from harness.datafiles.source import Source, as_listed, quoted_names
from harness.datafiles.text.numerals import AmbiguousDates, ColumnSample, find_decimal
from harness.errors import InputError

TAIL_ROWS = 30
_DECIMAL_SAMPLE = 500


@dataclass
class DataTable:
    source: Source
    grid: Grid
    columns: list[Column]
    decimal: str | None
    length: int = 0  # may be cut back, to leave a footer out
    tail: list[Row] = field(default_factory=list)  # the last rows as text, without their missing ends
    suspected: list[str] = field(default_factory=list)  # left out for a pattern that another file may lack
    guessed: bool = False  # `Roles.literal` would give other measures or rows
    alternatives: list[Output] = field(default_factory=list)  # see GuessedColumns
    _rows: list[range | Steps] = field(default_factory=list)

    def find(self, names: Sequence[str], *, strict: bool = True) -> list[Column]:
        """The columns that the names stand for. Unless `strict`, a name may stand for none."""
        headings = [column.name for column in self.columns]
        found = []
        for name in names:
            matches = positions(headings, name)
            if not matches and (self.grid.bookkeeping or self.grid.also_numbered):
                matches = positions(headings, re.sub(r"^x(?=(\d+|\*)$)", "", name))
            if strict and not matches:
                raise self.source.error(unknown_name("column", one_line(name), headings))
            found += [self.columns[at] for at in matches]
        return found

    def column(self, name: str) -> Column:
        first, *others = self.find([name])
        if others:
            raise self.source.error(f"'{one_line(name)}' stands for several columns. Name one of them.")
        return first

    def values(self, column: Column) -> Floats:
        return column.values[: self.length]

    def row_numbers(self) -> Steps:
        return np.concatenate(
            [np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows for rows in self._rows]
        )

    def error(self, message: str, position: int, column: Column) -> InputError:
        return self.source.error(message, int(self.row_numbers()[position]), column.name)

    def complete_values(
        self, column: Column, weights: Floats | None = None, measures: Sequence[Column] = ()
    ) -> Floats:
        """The column's numbers. A cell may be missing only where its weight is zero.

        The error also names the other `measures` that have gaps, so that one cure is enough.
        """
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
                + f". {self._cure_for_gaps(column, measures, weights)}",
                first_gap,
                column,
            )
        if column.unit:
            self.source.notice(f"read column '{column.name}' in units of {quoted(column.unit)}.")
        return values

    def _cure_for_gaps(self, column: Column, measures: Sequence[Column], weights: Floats | None) -> str:
        counted = True if weights is None else weights != 0
        gaps = {each.name: np.isnan(self.values(each)) & counted for each in measures if len(each.values)}
        names = [name for name, rows in gaps.items() if rows.any()]
        others = [name for name in names if name != column.name]
        text = f"There are gaps in {quoted_names(others)} too. " if others else ""
        rows = np.flatnonzero(np.any([gaps[name] for name in names], axis=0))
        if 0 < len(rows) == self.length - rows[:1].sum() < self.length / 2:
            text += "The gaps end the file, as those of unfinished customers do. Delete those rows"
        else:
            text += "Dropping the row would change the series, so fill the value in"
        if len(names) == len(measures):
            return f"{text}."
        cure = f"name the rest in --columns, or give --exclude {as_listed(names)}"
        return f"{text}, or leave the {'columns' if others else 'column'} out: {cure}"

    def _not_a_number(self, column: Column, position: int, text: str) -> InputError:
        cure = "Mend the cell, or leave the column out with --exclude or --columns."
        if column.holds_times:
            return self.error(
                f"{quoted(text)} is not a time. Write a number, or 2024-01-31 08:30:00.", position, column
            )
        if ("," if self.decimal != "," else ".") in text and text[-1].isdigit():
            cure = (
                f"The decimal mark was taken to be '{self.decimal or '.'}'. Mend the cell or give --decimal."
            )
        elif position == 0 and not column.named:
            cure += " If this row holds the column names, give --header."
        elif one_line(text) == column.name:
            cure = (
                "The header is repeated here. If it starts another run, give each run as a file of its own."
            )
        in_unit = f" in units of {quoted(column.unit)}" if column.unit else ""
        return self.error(f"{quoted(text)} is not a number{in_unit}. {cure}", position, column)

    def append(self, block: Block) -> None:
        if self.decimal is None:
            self.decimal = find_decimal(self.source, self._marked_cells(block), self.grid.delimiter)
        for column, cells in zip(self.columns, block.columns, strict=True):
            try:
                column.add(cells, self.decimal or ".")
            except AmbiguousDates as error:
                raise self.source.error(str(error), column=column.name) from None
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
                found = np.flatnonzero(mask(marked))[:_DECIMAL_SAMPLE]
                chosen = np.union1d(found, np.arange(min(len(cells), TAIL_ROWS))) if len(found) else found
                texts = pc.utf8_trim_whitespace(picked(cells, chosen).fill_null(EMPTY)).to_pylist()
                samples.append(
                    (
                        column.name,
                        [(int(block.rows[at]), text) for at, text in zip(chosen, texts, strict=True)],
                    )
                )
        return samples


def positions(names: Sequence[str], given: str) -> list[int]:
    """By name, in any letter case if that is clear; or by position from 1; or by a pattern with *."""
    wanted = one_line(as_typed(given))
    if wanted in names:
        return [names.index(wanted)]
    loose = [at for at, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(loose) == 1:
        return loose
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return [int(wanted) - 1]
    pattern = re.compile(".*".join(map(re.escape, wanted.split("*"))))
    return [at for at, name in enumerate(names) if pattern.fullmatch(name)]
