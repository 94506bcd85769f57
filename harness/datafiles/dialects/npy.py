"""Files whose columns carry their own types: Parquet and .npy."""

from collections.abc import Iterator
from tokenize import TokenError

import numpy as np
import pyarrow as pa

from harness.datafiles.grid import Block, Grid
from harness.datafiles.source import Source

_BLOCK_ROWS = 1 << 18


def read_parquet(source: Source) -> Grid:
    from pyarrow import parquet

    def damaged(error: Exception) -> Exception:
        return source.error(f"the Parquet file is damaged ({error}). Write it again.")

    def blocks() -> Iterator[Block]:
        first_row = 1
        try:
            for batch in file.iter_batches(_BLOCK_ROWS):
                batch.validate(full=True)
                yield Block(
                    [_plain(each) for each in batch.columns], range(first_row, first_row + len(batch))
                )
                first_row += len(batch)
        except pa.ArrowException as error:
            raise damaged(error) from None

    try:
        file = parquet.ParquetFile(source.stream, pre_buffer=False)
        names = file.schema_arrow.names
    except (pa.ArrowException, UnicodeError) as error:
        raise damaged(error) from None
    return Grid(names, blocks(), source.format.decimal, typed=True)


def read_npy(source: Source) -> Grid:
    try:
        array = np.load(source.stream, allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, TokenError, MemoryError) as error:
        raise source.error(f"cannot load it ({error}). Save an array of numbers, not of objects.") from None
    if array.ndim not in (1, 2):
        raise source.error(f"its shape is {array.shape}. Save a row per step and a column per measure.")
    names = array.dtype.names
    if array.dtype.kind == "b":
        array = array.astype(np.uint8)
    columns = [array[name] for name in names] if names else list(np.atleast_2d(array.T))
    for column in columns:
        if column.ndim != 1 or column.dtype.kind not in "biufUSM":
            raise source.error(f"it holds values of type {array.dtype}. Save an array of real numbers.")
    blocks = (
        Block(
            [_from_numpy(column[start : start + _BLOCK_ROWS]) for column in columns],
            range(start + 1, min(start + _BLOCK_ROWS, len(array)) + 1),
        )
        for start in range(0, len(array), _BLOCK_ROWS)
    )
    return Grid(names or [""] * len(columns), blocks, source.format.decimal, typed=True)


def _from_numpy(values: np.ndarray) -> pa.Array:
    if values.dtype.kind == "S":
        values = np.strings.decode(values, "utf-8", "replace")
    kind = {"f": np.float64, "i": np.int64, "u": np.uint64}.get(values.dtype.kind, str)
    return pa.array(values.astype(kind))


def _plain(column: pa.Array) -> pa.Array:
    """As numbers or text, the two kinds that a table knows."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_integer(column.type):
        return column
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return column.cast(pa.float64())
    if pa.types.is_duration(column.type):
        return pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.repeat(pa.scalar(f"<{column.type}>"), len(column))
