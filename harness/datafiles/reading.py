"""A user's file in, Output out."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from generators.core.output import Floats, Output, Steps
from harness.datafiles import groups
from harness.datafiles.column import Column
from harness.datafiles.delimited import read_delimited
from harness.datafiles.dialects.npy import read_npy, read_parquet
from harness.datafiles.dialects.workbook import read_workbook
from harness.datafiles.footer import drop_footer
from harness.datafiles.grid import Grid
from harness.datafiles.measures import find_measures
from harness.datafiles.notices import warn_of
from harness.datafiles.source import FileFormat, Source, open_source
from harness.datafiles.table import Table, gather
from harness.errors import InputError

# Files are known by their first bytes, since names lie and a pipe has none.
_READERS = {
    b"PAR1\x15": read_parquet,
    b"\x93NUMPY": read_npy,
    b"PK\x03\x04": read_workbook,
    b"\xd0\xcf\x11\xe0": read_workbook,
}


def read_output(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    weight: str | Mapping[str, str] | None = None,
    totals: bool = False,
    cycle: str | None = None,
    stratum: str | None = None,
    replication: str | None = None,
    notify: Callable[[str], None] | None = None,
    **file_format: Any,
) -> Output:
    """Read delimited text, a spreadsheet, Parquet or .npy, with a row per step. `-` is standard input.

    columns      the measures; by default every column of numbers that is not a row number or a clock
    weight       a column of weights for all the measures, or a mapping from measures to such columns
    totals       the values are already multiplied by their weights
    cycle        a column of cycle labels, or of flags that are 1 where a cycle starts
    stratum      a column of classes: each class's mean becomes a measure
    replication  a column that labels independent runs
    notify       takes each notice; by default they are issued as DataNotice warnings
    file_format  sheet, encoding, delimiter, decimal, header and skip_rows, where detection needs help

    Raises InputError, with the row and the column, for a value that is missing or ambiguous.
    """
    if totals and not weight:
        raise InputError("--totals needs --weight, the column that the totals are divided by.")
    if cycle and replication:
        raise InputError("give --cycle or --replication, not both: a cycle cannot span two runs.")
    columns = [columns] if isinstance(columns, str) else list(columns or ())
    by_measure = dict(weight) if isinstance(weight, Mapping) else {}
    weight_names = [weight] if isinstance(weight, str) else list(by_measure.values())
    labels = [name for name in (cycle, stratum, replication) if name]
    with open_source(path, FileFormat(**file_format), notify or warn_of) as source:
        grid = _read_grid(source)
        table = gather(source, grid, wanted=[*columns, *weight_names], labels=labels, others=not columns)
    if not grid.typed:
        drop_footer(table)
    _check_distinct(table, [*columns, *labels], weight_names, labels)

    order, restarts = groups.runs(table, table.column(replication)) if replication else (None, None)
    measures = [table.column(name) for name in columns] or find_measures(
        table,
        [table.column(name) for name in [*weight_names, *labels]],
        order,
        np.zeros(1, np.int64) if restarts is None else restarts,
    )
    sums, weights = _ratio_form(table, measures, _weight_columns(table, measures, weight), totals)
    names = [column.name for column in measures]
    if stratum:
        sums, weights, names = _by_stratum(sums, weights, names, *groups.strata(table, table.column(stratum)))
    if order is not None:
        sums, weights = sums[order], None if weights is None else weights[order]
    regenerations = groups.cycle_starts(table, table.column(cycle)) if cycle else None
    pa.default_memory_pool().release_unused()
    return Output(sums, weights, regenerations, names, restarts=restarts)


def _read_grid(source: Source) -> Grid:
    start = source.opening(8)
    reader = next((each for magic, each in _READERS.items() if start.startswith(magic)), read_delimited)
    if source.format.sheet is not None and reader is not read_workbook:
        raise source.error("it is not a spreadsheet, so leave --sheet out.")
    return reader(source)


def _check_distinct(table: Table, names: list[str], weight_names: list[str], labels: list[str]) -> None:
    """A measure may also be a weight, but no other column has two uses."""
    for group in (names, [*labels, *dict.fromkeys(weight_names)]):
        chosen = [table.column(name) for name in group]
        for at, column in enumerate(chosen):
            if column in chosen[:at]:
                raise table.source.error(f"column '{column.name}' is named twice. Give it one use.")


def _weight_columns(
    table: Table, measures: list[Column], weight: str | Mapping[str, str] | None
) -> list[Column | None]:
    if isinstance(weight, str):
        return [table.column(weight)] * len(measures)
    pairs = {table.column(measure): table.column(name) for measure, name in (weight or {}).items()}
    for column in pairs:
        if column not in measures:
            raise table.source.error(
                f"'{column.name}' has a weight but is not a measure. Add it to --columns."
            )
    return [pairs.get(column) for column in measures]


def _ratio_form(
    table: Table, measures: list[Column], weight_columns: list[Column | None], totals: bool
) -> tuple[Floats, Floats | None]:
    """The sums, and the weights as one column if all measures share it."""
    weights = {column: _weights(table, column) for column in dict.fromkeys(weight_columns) if column}
    sums = np.empty((table.length, len(measures)))
    for at, (column, weight_column) in enumerate(zip(measures, weight_columns, strict=True)):
        weight = weights[weight_column] if weight_column else None
        sums[:, at] = table.complete_values(column, weight)
        if weight is not None and not totals:
            with np.errstate(over="ignore"):  # the estimator reports what is not finite
                sums[:, at] *= weight
        column.release()
    if not weights:
        return sums, None
    distinct = weight_columns[:1] if len(set(weight_columns)) == 1 else weight_columns
    return sums, np.column_stack([weights[each] if each else np.ones(table.length) for each in distinct])


def _weights(table: Table, column: Column) -> Floats:
    weights = table.complete_values(column)
    if (weights < 0).any():
        at = int((weights < 0).argmax())
        raise table.error(f"the weight {weights[at]:g} is negative. Weights are 0 or more.", at, column)
    return weights


def _by_stratum(
    sums: Floats, weights: Floats | None, names: list[str], codes: Steps, labels: list[str]
) -> tuple[Floats, Floats, list[str]]:
    """A measure for each column and stratum, which counts only in that stratum's rows."""
    member = (codes[:, None] == np.arange(len(labels)))[:, None, :]
    full_weights = np.broadcast_to(1.0 if weights is None else weights, sums.shape)
    split_sums, split_weights = (
        np.where(member, each[:, :, None], 0.0).reshape(len(sums), -1) for each in (sums, full_weights)
    )
    split_names = labels if len(names) == 1 else [f"{name}.{label}" for name in names for label in labels]
    return split_sums, split_weights, split_names
