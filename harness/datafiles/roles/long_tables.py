"""A table of names and values, as a series for each name."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from generators.core.output import Floats, Steps
from generators.support.splitting import one_line
from harness.datafiles import vocabulary
from harness.datafiles.column import Column
from harness.datafiles.roles import clocks
from harness.datafiles.roles.given import Roles
from harness.datafiles.roles.recording import Recording, Trace
from harness.datafiles.roles.run_codes import grouped_rows
from harness.datafiles.roles.runs import RunLayout, announce_labels, announce_restarts, encode, run_labels
from harness.datafiles.roles.wide_tables import find_measures
from harness.datafiles.source import as_listed, quoted_names
from harness.datafiles.table import DataTable, positions


def name_column(table: DataTable, roles: Roles) -> Column | None:
    """The column that says which quantity each row is a value of, if the table is a long one."""
    if roles.stratum:
        return None
    if given := roles.names_from or table.grid.names_from:
        return table.column(given)
    excluded = table.find(roles.exclude, strict=False)
    sizes = {
        column: found
        for column in table.columns
        if column.has_labels
        and not (column.holds_labels or column in excluded or vocabulary.RUN.fullmatch(column.name))
        if len(found := np.bincount(column.labels(table.length)[0])) > 1
    }
    has_values = bool(_value_columns(table))
    for pattern in (vocabulary.SURE_NAME, *(vocabulary.NAMES_OF_VALUES if has_values else ())):
        for column in sizes:
            if pattern.fullmatch(column.name):
                return column
    # Under any other heading, only names that all occur equally often give a long table away.
    if not roles.columns and (has_values or not any(column.named for column in table.columns)):
        return next((each for each, found in sizes.items() if found.min() > 4 and np.ptp(found) <= 1), None)
    return None


def long_recording(table: DataTable, names: Column, roles: Roles) -> Recording:
    codes, found = encode(table, names)
    if len(found) == table.length > 1:
        raise table.source.error(
            f"each name in '{names.name}' has one value, and a mean across names would mean nothing. Give "
            f"the output of every step or run. If the rows are all of one kind, give --exclude "
            + as_listed([names.name])
        )
    labels = [one_line(label) for label in found.to_pylist()]
    run_codes, run_columns = run_labels(table, roles, [names])
    keys = codes if run_codes is None else run_codes.astype(np.int64) * len(labels) + codes
    parts = RunLayout(*grouped_rows(keys), [names, *run_columns])
    clock = _clock(table, roles, parts)
    chosen = _chosen_columns(table, roles, parts, clock)
    table.source.notice(f"read a long table, with a series for each value of '{names.name}'.")
    order = parts.ordered(np.arange(table.length))
    times = (
        None
        if clock is None
        else (table.complete_values(clock) if roles.time else table.values(clock))[order]
    )
    again = np.empty(0, np.int64)
    if times is not None and not (roles.replication or roles.single_run):
        again = clocks.restarts(times, parts.starts, 3)
    rows = table.row_numbers()[order]
    runs: dict[tuple[int, int], list[Trace]] = {}
    for start, stop in pairwise([*parts.starts, table.length]):
        run, code = divmod(int(keys[order[start]]), len(labels))
        edges = [start, *again[np.searchsorted(again, start) : np.searchsorted(again, stop)], stop]
        for repeat, span in enumerate(slice(*ends) for ends in pairwise(edges)):
            runs.setdefault((run, repeat), []).extend(
                Trace(
                    _series_name(column, names, labels[code], alone=len(chosen) == 1),
                    table.values(column)[order[span]],
                    None if times is None else times[span],
                    rows=rows[span],
                )
                for column in chosen
            )
    if clock and len(again):
        announce_restarts(table, len(runs), clock)
    elif run_columns and not roles.replication and len(runs) < len(parts.starts) < table.length:
        announce_labels(table, len(runs), run_columns)
    return Recording(list(runs.values()), clock.name if clock else None)


def series_roles(table: DataTable, roles: Roles) -> Roles:
    """Without the names that meant columns, so that the rest can choose among the series."""
    headings = [column.name for column in table.columns]
    columns, exclude = (
        [name for name in given if "*" in name or not positions(headings, name)]
        for given in (roles.columns, roles.exclude)
    )
    return replace(roles, columns=columns, exclude=exclude)


def _value_columns(table: DataTable) -> list[Column]:
    return [each for each in table.columns if vocabulary.VALUE.fullmatch(each.name) and len(each.values)]


def _clock(table: DataTable, roles: Roles, parts: RunLayout) -> Column | None:
    if roles.time:
        return table.column(roles.time)
    free = [
        each for each in table.columns if len(each.values) and not each.wanted and each not in parts.columns
    ]
    candidates = [
        *(each for each in free if each.timestamps or vocabulary.TIME.fullmatch(each.name)),
        *(each for each in free if vocabulary.CLOCK.fullmatch(each.name)),
        *(each for each in free if not each.named),
    ]
    return next(
        (each for each in candidates if _keeps_time(parts.ordered(table.values(each)), parts.starts)), None
    )


def _keeps_time(values: Floats, starts: Steps) -> bool:
    falls = np.flatnonzero(~(values[1:] >= values[:-1])) + 1
    explained = np.isin(falls, np.append(starts, clocks.restarts(values, starts, 3)))
    return len(starts) < len(values) and bool(explained.all())


def _chosen_columns(table: DataTable, roles: Roles, parts: RunLayout, clock: Column | None) -> list[Column]:
    excluded = table.find([name for name in roles.exclude if "*" not in name], strict=False)
    taken = [*parts.columns, *excluded, *filter(None, [clock])]
    named = table.find([name for name in roles.columns if "*" not in name], strict=False)
    if chosen := [column for column in named if column not in taken]:
        return chosen
    if not (chosen := [column for column in _value_columns(table) if column not in taken]):
        return find_measures(table, taken, parts, roles)
    if others := [column.name for column in table.columns if column not in [*taken, *chosen]]:
        table.source.notice(
            f"left out {quoted_names(others)}: rows that differ only there are in the same series."
        )
    return chosen


def _series_name(column: Column, names: Column, label: str, *, alone: bool) -> str:
    if label.replace(".", "").isdigit():
        return f"{column.name} ({names.name} {label})"
    return label if alone else f"{column.name} ({label})"
