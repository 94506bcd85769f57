"""A table with a column for each measure, as Output."""

import numpy as np

from generators.core.output import Floats, Output, Steps
from harness.datafiles.column import Column
from harness.datafiles.roles import clocks
from harness.datafiles.roles.given import Roles
from harness.datafiles.roles.measures import find_measures
from harness.datafiles.roles.run_codes import GuessedRuns
from harness.datafiles.roles.runs import RunLayout, cycle_starts, find_runs, strata
from harness.datafiles.table import DataTable


def wide_output(table: DataTable, roles: Roles) -> Output:
    named, excluded = table.find(roles.columns), table.find(roles.exclude)
    others = [table.column(name) for name in [*roles.weights, *roles.labels, *filter(None, [roles.time])]]
    _check_distinct(table, roles, named)
    runs = find_runs(table, roles, [*named, *others])
    measures = [column for column in named if column not in excluded]
    if not named:
        measures = find_measures(table, [*others, *excluded], runs)
    elif not measures:
        raise table.source.error("--exclude leaves none of the --columns. Name fewer.")
    durations = None
    if roles.time:
        durations = _durations(table, table.column(roles.time), runs)
    elif not roles.weight:
        _point_out_event_log(table, measures, runs)
    weights = [durations] * len(measures) if roles.time else _weights(table, measures, roles)
    for column in table.columns:
        if column not in measures and not column.holds_labels:
            column.release()
    sums, weight_table = _ratio_form(table, measures, weights, roles.totals)
    names = [column.name for column in measures]
    if roles.stratum:
        classes = strata(table, table.column(roles.stratum))
        sums, weight_table, names = _by_stratum(sums, weight_table, names, *classes)
    restarts = runs.starts if roles.replication or len(runs.starts) > 1 else None
    cycles = cycle_starts(table, table.column(roles.cycle), runs.order, runs.starts) if roles.cycle else None
    if cycles is not None and table.length in cycles[-1:]:
        restarts = None  # whole cycles are independent, whichever run they are in
    output = Output(
        runs.ordered(sums),
        None if weight_table is None else runs.ordered(weight_table),
        cycles,
        names,
        durations=None if durations is None else runs.ordered(durations),
        restarts=restarts,
    )
    return GuessedRuns.of(output, runs.order) if runs.columns and not roles.replication else output


def _check_distinct(table: DataTable, roles: Roles, named: list[Column]) -> None:
    """A measure may also be a weight, but no other column has two uses."""
    labels = [table.column(name) for name in [*roles.labels, *filter(None, [roles.time])]]
    for chosen in ([*named, *labels], [*labels, *map(table.column, dict.fromkeys(roles.weights))]):
        for at, column in enumerate(chosen):
            if column in chosen[:at]:
                raise table.source.error(f"column '{column.name}' is named twice. Give it one use.")


def _durations(table: DataTable, clock: Column, runs: RunLayout) -> Floats:
    """In the table's own order."""
    times = runs.ordered(table.complete_values(clock))
    spans = clocks.durations(times, runs.starts, lambda text, at: table.error(text, runs.position(at), clock))
    table.source.notice(f"took time averages: each row's values hold until the next row's '{clock.name}'.")
    if runs.order is not None:
        spans[runs.order] = spans.copy()
    return spans


def _point_out_event_log(table: DataTable, measures: list[Column], runs: RunLayout) -> None:
    opening = {
        column: runs.first_run(table.values(column), clocks.SAMPLE_ROWS)
        for column in table.columns
        if len(column.values)
    }
    levels = {column.name: opening[column] for column in measures}
    for column, times in opening.items():
        if column not in measures and (level := clocks.logged_level(column.name, times, levels)):
            table.source.notice(clocks.event_log_notice(column.name, level))
            return


def _weights(table: DataTable, measures: list[Column], roles: Roles) -> list[Floats | None]:
    """For each measure. Those that share a column share the array."""
    if isinstance(roles.weight, str):
        pairs = dict.fromkeys(measures, table.column(roles.weight))
    else:
        pairs = {table.column(measure): table.column(name) for measure, name in (roles.weight or {}).items()}
    for column in pairs:
        if column not in measures:
            raise table.source.error(
                f"'{column.name}' has a weight but is not a measure. Add it to --columns."
            )
    values = {column: table.complete_values(column) for column in dict.fromkeys(pairs.values())}
    for column, weights in values.items():
        if (weights < 0).any():
            at = int((weights < 0).argmax())
            raise table.error(f"the weight {weights[at]:g} is negative. Weights are 0 or more.", at, column)
    return [values[pairs[column]] if column in pairs else None for column in measures]


def _ratio_form(
    table: DataTable, measures: list[Column], weights: list[Floats | None], totals: bool
) -> tuple[Floats, Floats | None]:
    """The sums, and the weights as one column if all measures share it."""
    sums = np.empty((table.length, len(measures)))
    for at, (column, weight) in enumerate(zip(measures, weights, strict=True)):
        values = table.complete_values(column, weight)
        with np.errstate(over="ignore"):  # the estimator reports what is not finite
            sums[:, at] = values if weight is None or totals else values * weight
        column.release()
    if all(each is weights[0] for each in weights):
        return sums, None if weights[0] is None else weights[0][:, None]
    return sums, np.column_stack([np.ones(table.length) if each is None else each for each in weights])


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
