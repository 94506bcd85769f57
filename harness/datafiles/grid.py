"""What every kind of file is first turned into: named columns of numbers or text, a block at a time.

Values cross to and from Arrow by way of their buffers. Its own conversions (`pa.array`, `pa.scalar`,
`to_numpy`, and a plain value given to a compute function) import pandas, which is slow.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from generators.core.output import Steps
from generators.support.splitting import Row

Mask = NDArray[np.bool_]


def texts(cells: Sequence[str | None]) -> pa.Array:
    encoded = [(cell or "").encode(errors="replace") for cell in cells]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    present = np.packbits([cell is not None for cell in cells] or [False], bitorder="little")
    buffers = [pa.py_buffer(each) for each in (present, offsets, b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(cells), buffers)


EMPTY, NULL = texts(["", None])


def from_numpy(values: np.ndarray) -> pa.Array:
    """Numbers or truth values."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(data)])


def to_numpy(values: pa.Array, dtype: type = np.float64, missing: float = np.nan) -> np.ndarray:
    """Numbers, or text that spells them, with `missing` for each null."""
    values = values.cast(pa.from_numpy_dtype(dtype), safe=False)
    if not len(values):
        return np.empty(0, dtype)
    result: np.ndarray = np.frombuffer(values.buffers()[1], dtype, values.offset + len(values))[
        values.offset :
    ]
    return np.where(mask(values.is_valid()), result, missing) if values.null_count else result


def mask(flags: pa.Array) -> Mask:
    """A null is false."""
    return to_numpy(flags, np.uint8, 0).astype(bool)


def picked(values: pa.Array, rows: np.ndarray) -> pa.Array:
    """By a mask or by positions."""
    return values.filter(from_numpy(rows)) if rows.dtype == bool else values.take(from_numpy(rows))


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
    also_numbered: bool = False  # x2 is the second column, though a better name was found for it
    replications: bool = False  # each row is an independent run


def as_numbers_or_text(column: pa.Array) -> pa.Array:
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
