"""A user's files in, Output out."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from generators.core.output import Output, default_names
from harness.components.runs import join_runs, split_runs, with_restarts
from harness.datafiles import dialects
from harness.datafiles.column import Column
from harness.datafiles.dialects.coda import unread_chains, with_indexes
from harness.datafiles.footer import drop_footer
from harness.datafiles.grid import Grid
from harness.datafiles.objects import as_runs
from harness.datafiles.roles.alternatives import GuessedColumns
from harness.datafiles.roles.gathering import gather
from harness.datafiles.roles.given import Roles
from harness.datafiles.roles.long_tables import long_recording, name_column, series_roles
from harness.datafiles.roles.recording import MergedRows, Recording, recorded_output
from harness.datafiles.roles.wide_tables import one_row_to_a_run, wide_output, without_constants
from harness.datafiles.source import (
    FileFormat,
    FilePath,
    Notify,
    Source,
    display_name,
    first_of,
    gathered,
    open_source,
    warn_of,
)
from harness.datafiles.table import DataTable
from harness.datafiles.unsupported import unsupported_format
from harness.errors import InputError


@dataclass(frozen=True)
class Reading:
    output: Output
    rows_are_runs: bool = False  # each row is labelled as a replication
    stated: bool = False  # and the file's format leaves no doubt of it
    suspected: Sequence[str] = ()  # columns that were left out on a guess
    guessed: bool = False  # see DataTable
    alternatives: Sequence[Output] = ()  # see GuessedColumns
    numbered: Mapping[str, str] = field(default_factory=dict)


def read_output(
    path: FilePath | Sequence[FilePath],
    *,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] | None = None,
    weight: str | Mapping[str, str] | None = None,
    totals: bool = False,
    time: str | None = None,
    cycle: str | None = None,
    stratum: str | None = None,
    replication: str | None = None,
    names_from: str | None = None,
    single_run: bool = False,
    each_value: bool = False,
    notify: Callable[[str], None] | None = None,
    **file_format: Any,
) -> Output:
    """Read a simulator's or a sampler's output, as `harness analyze` does.

    The kind of file is found from its content: delimited text, a spreadsheet, Parquet, NumPy, JSON Lines,
    or the output of CmdStan, JAGS or BUGS, OMNeT++, JaamSim, GROMACS, PLUMED or LAMMPS. Independent runs
    are found and kept apart, and bookkeeping is left out. Each such choice is reported in a notice.

    Parameters
    ----------
    path : str or path, or a list of them
        The file, or "-" for standard input. Several files are independent runs.
    columns : list of str, optional
        The measures, by name, by position from 1, or by a pattern such as "theta.*". By default, every
        column of numbers that is not bookkeeping, a clock or a constant.
    exclude : list of str, optional
        Columns that are not measures, named in the same ways.
    weight : str or mapping, optional
        A column of weights for all the measures, or a mapping from measures to such columns.
    totals : bool
        Whether the values are already multiplied by their weights.
    time : str, optional
        A column of numbers or timestamps. Each row's values hold until the next row's time, so that the
        means are time averages.
    cycle : str, optional
        A column that labels regeneration cycles, or that is 1 on the first row of each.
    stratum : str, optional
        A column of classes. The mean within each class becomes a measure.
    replication : str, optional
        A column that labels independent runs, where its name does not show that.
    names_from : str, optional
        In a long table, the column that names the series to which each row belongs.
    single_run : bool
        Take all the rows, in their order, as one run.
    each_value : bool
        Where series are recorded at their own times, keep every value in a row of its own. Quantiles,
        probabilities and variances need that. Without it, `estimate` refuses them.
    notify : callable, optional
        Takes the text of each notice. By default they are issued as `harness.datafiles.DataNotice` warnings.
    **file_format
        `sheet`, `block`, `encoding`, `delimiter`, `decimal`, `header` and `skip_rows`, where detection
        needs help. They mean what the options of `harness analyze` do.

    Returns
    -------
    Output
        A row for each step, with the runs one after another and their first rows in `restarts`. A column
        that was left out or named on a guess is still there for `estimate` and `compare`, if they name it.

    Raises
    ------
    InputError
        For a value that is missing or ambiguous. The message names the file, the row and the cure.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import harness
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     log = pathlib.Path(folder, "log.csv")
    ...     _ = log.write_text("time,queue\\n0,0\\n3,1\\n4,2\\n6,1\\n10,0\\n")
    ...     output = harness.read_output(log, time="time", notify=lambda notice: None)
    >>> output.names, output.ratio().tolist()
    (('queue',), [0.9])
    """
    columns, exclude = ([each] if isinstance(each, str) else list(each or ()) for each in (columns, exclude))
    uses = weight, totals, time, cycle, stratum, replication, names_from, single_run
    roles = Roles(columns, exclude, *uses, each_value=each_value, alternatives=True)
    paths = [path] if isinstance(path, str | bytes | os.PathLike) else list(path)
    (reading,) = read_systems([paths], roles, FileFormat(**file_format), notify or warn_of)
    return GuessedColumns.of([reading.output, *reading.alternatives], reading.numbered)


def read_systems(
    systems: Sequence[Sequence[FilePath]], roles: Roles, file_format: FileFormat, notify: Notify
) -> list[Reading]:
    """The runs of each system. Systems that are to be compared must lose the same constant columns."""
    with gathered(notify) as remark:
        parts = [_read_files(paths, roles, file_format, remark) for paths in systems]
        suspected = {name for part in parts for each in part.values() for name in each.suspected}
        readings = [_pooled(part, suspected, roles, remark) for part in parts]
    files = first_of([display_name(path) for paths in systems for path in paths])
    outputs = without_constants(
        [reading.output for reading in readings], roles, lambda text: notify(f"{files}: {text}")
    )
    if any(isinstance(each.output, MergedRows) for part in parts for each in part.values()):
        outputs = list(map(MergedRows.of, outputs))
        readings = [
            replace(each, alternatives=list(map(MergedRows.of, each.alternatives))) for each in readings
        ]
    pa.default_memory_pool().release_unused()
    guessed = any(each.guessed for part in parts for each in part.values())
    return [
        replace(reading, output=output, guessed=guessed)
        for reading, output in zip(readings, outputs, strict=True)
    ]


def _read_files(
    paths: Sequence[FilePath], roles: Roles, file_format: FileFormat, remark: Callable[[str, str], None]
) -> dict[FilePath, Reading]:
    files = with_indexes(paths)
    _check_distinct([path for path, _ in files])
    readings = {}
    for path, index in files:
        with open_source(path, file_format, remark, index) as source:
            readings[path] = _read_if_known(source, path, roles)
    if unread := unread_chains(files):
        remark(first_of(list(map(display_name, readings))), unread)
    return readings


def _pooled(
    files: Mapping[FilePath, Reading], suspected: set[str], roles: Roles, remark: Callable[[str, str], None]
) -> Reading:
    """A column that one file shows to be no measure is none in the others."""
    names, readings = list(map(display_name, files)), list(files.values())
    for at, reading in enumerate(readings):
        kept = [name for name in reading.output.names if name not in suspected]
        if 0 < len(kept) < reading.output.dimension:
            readings[at] = replace(reading, output=reading.output.select(kept))
    if len(readings) == 1:
        return readings[0]
    output = as_runs([each.output for each in readings], names, "Name those that they share in --columns.")
    outputs = [output, *_pooled_alternatives(list(files.values()))]
    rows_are_runs = all(each.rows_are_runs for each in readings)
    if roles.single_run or rows_are_runs:
        outputs = [with_restarts(each, None) for each in outputs]
    else:
        remark(first_of(names), "read as independent runs. If they are parts of one run, give --single-run.")
    stated = (roles.single_run or rows_are_runs) and all(each.stated for each in readings)
    first = readings[0].numbered
    numbered = {
        key: name for key, name in first.items() if all(each.numbered.get(key) == name for each in readings)
    }
    return Reading(outputs[0], rows_are_runs, stated, alternatives=outputs[1:], numbered=numbered)


def _pooled_alternatives(readings: Sequence[Reading]) -> Iterator[Output]:
    """A file with fewer alternatives than another stays at its last."""
    choices = [[each.output, *each.alternatives] for each in readings]
    for at in range(1, max(map(len, choices))):
        runs = [each[min(at, len(each) - 1)] for each in choices]
        shared = [name for name in runs[0].names if all(name in run.names for run in runs)]
        yield join_runs([part for run in runs for part in split_runs(run.select(shared))])


def _check_distinct(paths: Sequence[FilePath]) -> None:
    if not paths:
        raise InputError("name at least one file.")
    seen = set()
    for path in paths:
        if (real := os.path.realpath(path)) in seen:
            raise InputError(
                f"{display_name(path)} is given twice, and is not independent of itself. Give it once."
            )
        seen.add(real)


def _read_if_known(source: Source, path: FilePath, roles: Roles) -> Reading:
    """What goes wrong in a format that is not read would say nothing of use, so the format is named."""
    if not (unsupported := unsupported_format(source)):
        return _read_file(source, path, roles)
    name, cure = unsupported
    notices: list[str] = []
    try:
        reading = _read_file(replace(source, remark=lambda _, text: notices.append(text)), path, roles)
    except InputError:
        raise source.error(f"it is {name}, which is not read. {cure}") from None
    for text in [f"it looks like {name}, but was read as a table. Check the columns.", *notices]:
        source.notice(text)
    return reading


def _with_listed_names(source: Source, path: FilePath, grid: Grid) -> Grid:
    """GetDist's chains, ROOT_1.txt and so on, have their parameters' names in ROOT.paramnames."""
    listing = Path(re.sub(r"([_.]\d+)?\.txt(\.\w+)?$", "", os.fsdecode(path)) + ".paramnames")
    if any(grid.names) or not os.path.isfile(listing):
        return grid
    lines = listing.read_text("utf-8-sig", "replace").splitlines()
    names = ["weight", "minuslogpost", *(line.split()[0].rstrip("*") for line in lines if line.strip())]
    if len(names) != len(grid.names):
        source.notice(f"the names in {display_name(listing)} do not fit the columns, so were not used.")
        return grid
    source.notice(f"took the names of the columns from {display_name(listing)}.")
    return replace(grid, names=names, also_numbered=True)


def _read_file(source: Source, path: FilePath, roles: Roles) -> Reading:
    content = dialects.read(source)
    if isinstance(content, Recording):
        for option in ("replication", "names_from"):
            if getattr(roles, option):
                raise source.error(
                    f"it names its own runs and series. Leave --{option.replace('_', '-')} out."
                )
        return Reading(recorded_output(source, content, roles))
    table = gather(source, _with_listed_names(source, path, content), roles)
    if not content.typed:
        drop_footer(table)
    if names := name_column(table, roles):
        recording = long_recording(table, names, roles)
        single = recording.one_value_to_a_run and not roles.replication
        output = recorded_output(source, recording, series_roles(table, roles))
        may_give_way = roles.alternatives and table.guessed
        return Reading(
            output, single, single, alternatives=_literal_series(table, names, roles) if may_give_way else ()
        )
    rows_are_runs = not roles.replication and (
        content.replications or any(one_row_to_a_run(table, column) for column in table.columns)
    )
    output = wide_output(table, roles)
    numbered = _numbered(table, [name for each in (output, *table.alternatives) for name in each.names])
    return Reading(
        output,
        rows_are_runs,
        content.replications,
        table.suspected,
        table.guessed,
        table.alternatives,
        numbered,
    )


def _literal_series(table: DataTable, names: Column, roles: Roles) -> list[Output]:
    """A long table with its suspected columns too, if it can be read so."""
    silent = replace(table, source=replace(table.source, remark=lambda *_: None))
    try:
        recording = long_recording(silent, names, replace(roles, literal=True))
        return [recorded_output(silent.source, recording, series_roles(table, roles))]
    except InputError:
        return []


def _numbered(table: DataTable, measures: Sequence[str]) -> dict[str, str]:
    """The measures by the names x1, x2, ... that they would have without the header that was guessed."""
    if not table.grid.also_numbered:
        return {}
    headings = [column.name for column in table.columns]
    numbers = dict(zip(headings, default_names(len(headings)), strict=True))
    found = {}
    for name in measures:
        # With strata, a measure is COLUMN.CLASS.
        heading = (
            name if name in numbers else next((each for each in headings if name.startswith(f"{each}.")), "")
        )
        if heading and numbers[heading] not in numbers:
            found[numbers[heading] + name.removeprefix(heading)] = name
    return found
