"""Between Arrow and Python or NumPy, by way of their buffers.

Arrow's own conversions (`pa.array`, `pa.scalar`, `to_numpy`, and a plain value given to a compute function)
import pandas if it is installed, which takes longer than all the rest of a small analysis.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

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
