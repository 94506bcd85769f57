"""Columns that sort a table's rows into independent runs, cycles and strata."""

from collections.abc import Collection
from dataclasses import dataclass, field
from shlex import quote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Floats, Steps
from generators.support.splitting import is_missing, one_line, quoted
from harness.datafiles import vocabulary
from harness.datafiles.column import TRUTH_VALUES, Column
from harness.datafiles.grid import mask
from harness.datafiles.roles import clocks
from harness.datafiles.roles.given import Roles
from harness.datafiles.roles.run_codes import grouped_rows, joint_codes, run_codes
from harness.datafiles.source import as_listed, quoted_names
from harness.datafiles.table import DataTable

MOST_STRATA = 50
_FLAGS = TRUTH_VALUES | {"0": 0.0, "1": 1.0, "0.0": 0.0, "1.0": 1.0, "0,0": 0.0, "1,0": 1.0}


def cycle_starts(table: DataTable, column: Column, order: Steps | None, run_starts: Steps) -> Steps:
    """From flags on the first row of each cycle, or from a label that its rows share.

    With labels every cycle is complete, so the last mark is the table's length.
    """
    codes, labels = encode(table, column)
    codes = codes if order is None else codes[order]
    if len(labels) <= len(_FLAGS):
        flags = [_FLAGS.get(label.lower()) for label in labels.to_pylist()]
        if None not in flags:
            return np.flatnonzero(np.array(flags)[codes])
    starts = np.union1d(run_starts, np.flatnonzero(np.diff(codes)) + 1)
    within_run = np.searchsorted(run_starts, starts, side="right") * len(labels) + codes[starts]
    if len(returns := np.delete(starts, np.unique(within_run, return_index=True)[1])):
        at = int(returns[0])
        raise table.error(
            f"cycle {quoted(labels[codes[at]].as_py())} starts again after another. Give each cycle its own "
            "label, or put 1 on a cycle's first row and 0 on the rest.",
            at if order is None else int(order[at]),
            column,
        )
    return np.append(starts, table.length)


def strata(table: DataTable, column: Column) -> tuple[Steps, list[str]]:
    """Each row's stratum as a position in the sorted labels, and those labels."""
    codes, found = encode(table, column)
    if len(found) > MOST_STRATA:
        raise table.source.error(
            f"it has {len(found)} values, but the limit is {MOST_STRATA} strata. Merge some.",
            column=column.name,
        )
    labels = [one_line(label) for label in found.to_pylist()]
    try:
        ordered = sorted(set(labels), key=float)
    except ValueError:
        ordered = sorted(set(labels))
    return np.array([ordered.index(label) for label in labels])[codes], ordered


def encode(table: DataTable, column: Column) -> tuple[Steps, pa.Array]:
    """A code for each row, and the label for each code. None may be missing."""
    codes, labels = column.labels(table.length)
    # "none" and "NA" are plausible names for a class, but not among numbers.
    for code in np.flatnonzero(~mask(pc.match_substring_regex(labels, "[0-9]")))[:1000]:
        label = labels[code].as_py()
        if label.lower() in ("", "nan") or (is_missing(label) and _mostly_digits(labels)):
            raise table.error("the label is missing. Fill it in.", int((codes == code).argmax()), column)
    return codes, labels


def _mostly_digits(labels: pa.Array) -> bool:
    return bool(pc.mean(pc.match_substring_regex(labels, "^[0-9.]+$")).as_py() >= 0.5)


_HOW_TO_JOIN = "If the rows are one run, give --single-run."


@dataclass(frozen=True)
class RunLayout:
    order: Steps | None = None  # the rows that count, run by run, unless that is how they stand
    starts: Steps = field(default_factory=lambda: np.zeros(1, np.int64))  # in that order
    columns: Collection[Column] = ()  # those that showed them

    def ordered(self, values: np.ndarray) -> np.ndarray:
        return values if self.order is None else values[self.order]

    def first_run(self, values: Floats, most: int) -> Floats:
        stop = min([most, *self.starts[1:2]])
        return values[:stop] if self.order is None else values[self.order[:stop]]

    def position(self, at: int) -> int:
        """In the table, of the row that is number `at` in run order."""
        return at if self.order is None else int(self.order[at])


def find_runs(table: DataTable, roles: Roles, taken: Collection[Column]) -> RunLayout:
    """By the column that the user named; or else by labels, and by a clock that starts again."""
    if table.grid.run_starts is not None and not (roles.replication or roles.single_run):
        return RunLayout(None, table.grid.run_starts)
    codes, columns = run_labels(table, roles, taken)
    runs = RunLayout() if codes is None else RunLayout(*grouped_rows(codes), columns)
    if roles.replication or roles.single_run:
        return runs
    if columns and (scenario := _scenario(table, runs, [*taken, *table.find(roles.exclude)])):
        table.source.notice(
            f"each run's label is used once for each value of '{scenario}', so all the rows were read as one "
            f"run. For the means of each, give --names-from {quote(scenario)}. To average over them within "
            f"each run, give --exclude {as_listed([scenario])}"
        )
        return RunLayout(columns=columns)
    for column in [table.column(roles.time)] if roles.time else table.columns:
        if len(again := _restarts(table, column, runs, taken)):
            runs = RunLayout(runs.order, np.union1d(runs.starts, again), [*columns, column])
            announce_restarts(table, len(runs.starts), column)
            return runs
    if columns:
        announce_labels(table, len(runs.starts), columns)
    return runs


def without_rewritten(table: DataTable, runs: RunLayout) -> tuple[RunLayout, Column | None]:
    """Where a resumed run wrote some steps twice, the later rows stand. Also gives the clock."""
    for column in table.columns:
        is_clock = vocabulary.TIME.fullmatch(column.name) or vocabulary.STEP.fullmatch(column.name)
        if not len(column.values) or not (is_clock or (column is table.columns[0] and not column.named)):
            continue
        if len(stale := clocks.written_again(runs.ordered(table.values(column)), runs.starts)):
            table.source.notice(
                f"'{column.name}' steps back, as when a run resumes from a checkpoint. Left out the "
                f"{len(stale):,} rows that were written again. To keep every row, give --single-run."
            )
            order = np.delete(runs.ordered(np.arange(table.length)), stale)
            return RunLayout(order, runs.starts - np.searchsorted(stale, runs.starts), runs.columns), column
    return runs, None


def run_labels(
    table: DataTable, roles: Roles, taken: Collection[Column]
) -> tuple[Steps | None, list[Column]]:
    """A code for each row's run, and the columns that give it. Several columns may share the work."""
    if roles.replication:
        column = table.column(roles.replication)
        return encode(table, column)[0], [column]
    if roles.single_run:
        return None, []
    named = [each for each in table.columns if vocabulary.RUN.fullmatch(each.name) and each not in taken]
    return joint_codes({column: codes for column in named if (codes := _codes(table, column)) is not None})


def announce_labels(table: DataTable, count: int, columns: Collection[Column]) -> None:
    names = quoted_names([column.name for column in columns])
    table.source.notice(f"read {count:,} independent runs, labelled by {names}. {_HOW_TO_JOIN}")


def announce_restarts(table: DataTable, count: int, clock: Column) -> None:
    message = f"read {count:,} independent runs, since '{clock.name}' starts again. {_HOW_TO_JOIN}"
    if len(table.columns) == 2 and not clock.named:
        message += " If they are the variables of a CODA chain, give its index file too."
    table.source.notice(message)


def _scenario(table: DataTable, runs: RunLayout, taken: Collection[Column]) -> str | None:
    """Replication 1 of one scenario and replication 1 of another are not one run."""
    for column in table.columns:
        if (
            column in taken
            or not vocabulary.SCENARIO.fullmatch(column.name)
            or not (column.has_labels or len(column.values))
        ):
            continue
        labels = runs.ordered(column.labels(table.length)[0] if column.has_labels else table.values(column))
        changes = np.setdiff1d(np.flatnonzero(labels[1:] != labels[:-1]) + 1, runs.starts)
        if len(runs.starts) / 2 <= len(changes) <= len(runs.starts) * (len(np.unique(labels)) - 1):
            return column.name
    return None


def _codes(table: DataTable, column: Column) -> Steps | None:
    labels = encode(table, column)[0] if column.has_labels else table.values(column)
    missing = np.isnan(labels)
    codes = run_codes(column.name, labels[~missing] if missing.any() else labels)
    if codes is None or not missing.any():
        return codes
    if joint_codes({column: codes})[0] is not None:
        table.source.notice(
            f"'{column.name}' may label runs, but has a gap, so it was not used. Fill that in."
        )
    return None


def _restarts(table: DataTable, column: Column, runs: RunLayout, taken: Collection[Column]) -> Steps:
    """The surer the name, the fewer rises it takes to make a column a clock."""
    none = np.empty(0, np.int64)
    name, values = column.name, table.values(column)
    if not len(values) or column in runs.columns or (column in taken and not column.holds_times):
        return none
    if (
        column.holds_times
        or column.timestamps
        or vocabulary.TIME.fullmatch(name)
        or vocabulary.DRAW.fullmatch(name)
    ):
        return clocks.restarts(runs.ordered(values), runs.starts, 3)
    if vocabulary.CLOCK.fullmatch(name):
        return clocks.restarts(runs.ordered(values), runs.starts, 9)
    if column is not table.columns[0] or vocabulary.CALENDAR.fullmatch(name):
        return none
    values = runs.ordered(values)
    again = clocks.restarts(values, runs.starts, clocks.STEADY_MOVES)
    # A measure can rise for long and then drop, but does not retrace its values.
    retraced = len(again) and np.array_equal(values[again[0] :], values[: -again[0]])
    return again if retraced or not column.named else none
