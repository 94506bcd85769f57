"""One NumPy array: steps, steps x measures, runs x steps x measures, or records."""

from tokenize import TokenError

import numpy as np

from harness.datafiles.grid import NUMPY_KINDS, Grid, numpy_blocks
from harness.datafiles.objects import check_order
from harness.datafiles.source import Source

LOAD_ERRORS = (ValueError, TypeError, SyntaxError, TokenError, MemoryError)


def recognises(start: bytes) -> bool:
    return start.startswith(b"\x93NUMPY")


def read(source: Source) -> Grid:
    try:
        array = np.load(source.stream, allow_pickle=False)
    except LOAD_ERRORS as error:
        raise source.error(f"cannot load it ({error}). Save an array of numbers, not of objects.") from None
    return array_grid(source, array)


def array_grid(source: Source, array: np.ndarray) -> Grid:
    if array.ndim not in (1, 2, 3):
        raise source.error(f"its shape is {array.shape}. Save steps x measures, or runs x steps x measures.")
    starts = None
    if array.ndim == 3:
        check_order(array.shape, f"{source.name}: the array")
        runs, steps, measures = array.shape
        source.notice(f"read the array as {runs} x {steps:,} x {measures}: runs x steps x measures.")
        array, starts = array.reshape(runs * steps, measures), steps * np.arange(runs)
    names = array.dtype.names
    if array.dtype.kind == "b":
        array = array.astype(np.uint8)
    columns = [array[name] for name in names] if names else list(np.atleast_2d(array.T))
    if any(column.ndim != 1 or column.dtype.kind not in NUMPY_KINDS for column in columns):
        raise source.error(f"it holds values of type {array.dtype}. Save an array of real numbers.")
    blocks = numpy_blocks(columns)
    return Grid(names or [""] * len(columns), blocks, source.format.decimal, typed=True, run_starts=starts)
