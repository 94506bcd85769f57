"""The kinds of file, one to a module. Each has `recognises`, for the file's opening, and `read`.

Files are known by their content, since names lie and a pipe has none. One that no module knows is read
as delimited text.
"""

from importlib import import_module
from types import ModuleType

from harness.datafiles.dialects import cmdstan, coda, lammps, workbook
from harness.datafiles.grid import Grid
from harness.datafiles.roles.recording import Recording
from harness.datafiles.source import Source
from harness.datafiles.text.delimited import read_delimited
from harness.datafiles.text.lines import opening_text

_BINARY = ("parquet", "npy", "npz", "netcdf", "workbook")  # given the first bytes
_TEXT = ("cmdstan", "json_lines", "omnetpp", "plumed", "xvg", "jaamsim", "lammps")  # given the first lines


def read(source: Source) -> Grid | Recording:
    dialect, given = _dialect(source), source.format
    if given.sheet is not None and dialect is not workbook:
        raise source.error("it is not a spreadsheet, so leave --sheet out.")
    if given.block is not None and dialect is not lammps:
        raise source.error("it is not a LAMMPS log, so leave --block out.")
    return dialect.read(source) if dialect else read_delimited(source)


def _dialect(source: Source) -> ModuleType | None:
    if binary := _recognising(_BINARY, source.opening(1024)):
        return binary
    opening = opening_text(source)
    # A user who describes the layout wants a plain table. CmdStan's is one.
    if source.format.delimiter is not None or source.format.header is not None:
        return cmdstan if cmdstan.recognises(opening) else None
    if coda.recognises(source, opening):
        return coda
    return _recognising(_TEXT, opening)


def _recognising(names: tuple[str, ...], opening: bytes | str) -> ModuleType | None:
    modules = (import_module(f"{__name__}.{name}") for name in names)
    return next((each for each in modules if each.recognises(opening)), None)
