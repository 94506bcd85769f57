"""NumPy's archive, with an array of steps, or of runs x steps, for each measure."""

import re

import numpy as np
from numpy.lib.format import read_array_header_1_0, read_array_header_2_0, read_magic

from harness.datafiles.dialects.npy import LOAD_ERRORS, array_grid
from harness.datafiles.grid import NUMPY_KINDS, Grid, numpy_blocks
from harness.datafiles.objects import by_run_and_step
from harness.datafiles.roles.recording import Recording, Trace
from harness.datafiles.source import Source
from harness.errors import InputError

_LONGEST_LOADED = 10_000  # the bytes of a header, as np.load allows by default
_LONGEST_HEADER = 1 << 20


def recognises(start: bytes) -> bool:
    """By the name of the zip archive's first member."""
    name = start[30 : 30 + int.from_bytes(start[26:28], "little")]
    return start.startswith(b"PK\x03\x04") and name.endswith(b".npy")


def read(source: Source) -> Grid | Recording:
    arrays = _arrays(source)
    if len(arrays) == 1:
        ((name, array),) = arrays.items()
        if array.dtype.names or re.fullmatch(r"arr_\d+", name):  # it has no name, so it is no one measure
            return array_grid(source, array)
    try:
        measures = by_run_and_step(arrays, source.notice)
    except InputError as error:
        raise source.error(str(error)) from None
    shapes = {values.shape for values in measures.values()}
    if len(shapes) > 1:
        numbers = {name: values[0] for name, values in measures.items() if values.dtype.kind in "biuf"}
        return Recording([[Trace(name, values.astype(float)) for name, values in numbers.items()]])
    return runs_grid(source, measures)


def runs_grid(source: Source, measures: dict[str, np.ndarray]) -> Grid:
    """From an array of runs x steps for each measure."""
    runs, steps = next(iter(measures.values())).shape
    if runs > 1:
        source.notice(f"read each array as {runs} independent runs of {steps:,} steps.")
    blocks = numpy_blocks([values.ravel() for values in measures.values()])
    starts = steps * np.arange(runs) if runs > 1 else None
    return Grid(list(measures), blocks, source.format.decimal, typed=True, run_starts=starts)


def _arrays(source: Source) -> dict[str, np.ndarray]:
    from zipfile import BadZipFile

    arrays = {}
    try:
        with np.load(source.stream, allow_pickle=False) as archive:
            for name in archive.files:
                try:
                    array = np.asarray(archive[name])
                except LOAD_ERRORS:
                    if not _is_refused_though_sound(source, name):
                        raise
                    array = np.array(None)
                if array.dtype.kind in NUMPY_KINDS or (array.dtype.names and len(archive.files) == 1):
                    arrays[name] = array.astype(np.uint8) if array.dtype.kind == "b" else array
                else:
                    source.notice(f"left out '{name}': it does not hold real numbers.")
    except (BadZipFile, *LOAD_ERRORS) as error:
        raise source.error(f"the archive is damaged ({error}). Write it again.") from None
    return arrays


def _is_refused_though_sound(source: Source, name: str) -> bool:
    """Whether the array holds objects or very wide records, which NumPy will not load, by its header."""
    from zipfile import ZipFile

    with ZipFile(source.stream) as archive:
        members = archive.namelist()
        with archive.open(name if name in members else f"{name}.npy") as member:
            major, _ = read_magic(member)
            read_header = read_array_header_1_0 if major == 1 else read_array_header_2_0
            _, _, dtype = read_header(member, max_header_size=_LONGEST_HEADER)
            return dtype.hasobject or member.tell() > _LONGEST_LOADED
