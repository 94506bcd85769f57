"""What every kind of file is first turned into: named columns of cells, a block of rows at a time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from generators.core.output import Steps
from harness.datafiles.arrow import Mask, picked, texts

# A row's number in the file, from 1, and its trimmed cells.
Row = tuple[int, list[str]]
BLOCK_ROWS = 1 << 18


@dataclass(frozen=True)
class Block:
    columns: Sequence[pa.Array]  # text, with null beyond the end of a short row; or typed values
    rows: range | Steps  # the number of each row in the file

    @staticmethod
    def of(rows: Sequence[Row], width: int) -> "Block":
        columns = [
            texts([cells[at] if at < len(cells) else None for _, cells in rows]) for at in range(width)
        ]
        return Block(columns, np.array([number for number, _ in rows], dtype=np.int64))

    def where(self, kept: Mask) -> "Block":
        if kept.all():
            return self
        return Block([picked(column, kept) for column in self.columns], np.asarray(self.rows)[kept])


@dataclass(frozen=True)
class Grid:
    names: Sequence[str]  # empty for a column that has none
    blocks: Iterator[Block]
    decimal: str | None = None  # None until the cells have shown it
    delimiter: str | None = None
    typed: bool = False  # written by a program with its types, so it has no footer
    # What a dialect knows, where a plain table leaves it to be guessed.
    bookkeeping: Collection[str] = ()
    run_starts: Steps | None = None
    names_from: str | None = None
    replications: bool = False  # each row is an independent run
