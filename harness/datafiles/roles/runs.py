"""Finding the independent runs among a table's rows."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from generators.core.output import Floats, Steps
from harness.datafiles.column import Column
from harness.datafiles.notices import quoted_names
from harness.datafiles.roles import clocks, groups, vocabulary
from harness.datafiles.roles.given import Roles
from harness.datafiles.roles.run_codes import grouped_rows, joint_codes, run_codes
from harness.datafiles.table import DataTable

_HOW_TO_JOIN = "If the rows are one run, give --single-run."


@dataclass(frozen=True)
class RunLayout:
    order: Steps | None = None  # brings each run's rows together, if they are not already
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
            f"run. For the means of each, give --names-from {scenario}. To average over them within each "
            f"run, give --exclude {scenario}"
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


def run_labels(
    table: DataTable, roles: Roles, taken: Collection[Column]
) -> tuple[Steps | None, list[Column]]:
    """A code for each row's run, and the columns that give it. Several columns may share the work."""
    if roles.replication:
        column = table.column(roles.replication)
        return groups.encode(table, column)[0], [column]
    if roles.single_run:
        return None, []
    named = [each for each in table.columns if vocabulary.RUN.fullmatch(each.name) and each not in taken]
    return joint_codes({column: codes for column in named if (codes := _codes(table, column)) is not None})


def announce_labels(table: DataTable, count: int, columns: Collection[Column]) -> None:
    names = quoted_names([column.name for column in columns])
    table.source.notice(f"read {count:,} independent runs, labelled by {names}. {_HOW_TO_JOIN}")


def announce_restarts(table: DataTable, count: int, clock: Column) -> None:
    bare = len(table.columns) == 2 and not clock.named
    table.source.notice(
        f"read {count:,} independent runs, since '{clock.name}' starts again. {_HOW_TO_JOIN}"
        + " If they are the variables of a CODA chain, give its index file too." * bare
    )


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
        if len(changes) == len(runs.starts) * (len(np.unique(labels)) - 1) > 0:
            return column.name
    return None


def _codes(table: DataTable, column: Column) -> Steps | None:
    labels = groups.encode(table, column)[0] if column.has_labels else table.values(column)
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
