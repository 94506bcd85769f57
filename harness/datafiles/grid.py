"""What every kind of file is first turned into: named columns of numbers or text, a block at a time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from generators.core.delimiter import Row
from generators.core.output import Steps
from harness.datafiles.arrow import Mask, from_numpy, picked, texts, to_numpy

NUMPY_KINDS = "biufUSMm"
_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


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


def plain_column(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_integer(column.type):
        return column
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return column.cast(pa.float64())
    if pa.types.is_duration(column.type):
        return from_numpy(to_numpy(column.cast(pa.int64())) / _TICKS_PER_SECOND[column.type.unit])
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.repeat(texts([f"<{column.type}>"])[0], len(column))


def numpy_blocks(columns: Sequence[np.ndarray]) -> Iterator[Block]:
    length = len(columns[0]) if len(columns) else 0
    for start in range(0, length, BLOCK_ROWS):
        stop = min(start + BLOCK_ROWS, length)
        yield Block([_from_numpy(column[start:stop]) for column in columns], range(start + 1, stop + 1))


def _from_numpy(values: np.ndarray) -> pa.Array:
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind == "S":
        values = np.strings.decode(values, "utf-8", "replace")
    if kind := {"f": np.float64, "i": np.int64, "u": np.uint64}.get(values.dtype.kind):
        return from_numpy(values.astype(kind))
    return texts(values.astype(str).tolist())
