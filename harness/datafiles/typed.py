"""Columns that carry their own types, as the two kinds that a table knows: numbers and text."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from harness.datafiles.arrow import from_numpy, texts, to_numpy
from harness.datafiles.grid import BLOCK_ROWS, Block

NUMPY_KINDS = "biufUSMm"
_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def plain(column: pa.Array) -> pa.Array:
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
