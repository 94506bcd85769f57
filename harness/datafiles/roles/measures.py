"""Which columns are measures, when the user has not said."""

from collections.abc import Collection, Sequence

import numpy as np

from generators.core.cells import quoted
from generators.core.output import Floats, Output, Steps
from harness.components.runs import marked_edges
from harness.datafiles.column import Column
from harness.datafiles.notices import Notify, quoted_names
from harness.datafiles.roles import vocabulary
from harness.datafiles.roles.clocks import STEADY_MOVES
from harness.datafiles.roles.given import Roles, positions
from harness.datafiles.roles.runs import MOST_STRATA, RunLayout
from harness.datafiles.table import DataTable

HOW_TO_KEEP = "To keep it, name it in --columns."
_SAMPLE_ROWS = 1000


def find_measures(table: DataTable, taken: Collection[Column], runs: RunLayout) -> list[Column]:
    """The columns not `taken` for another use, less those that get a notice."""
    free = [column for column in table.columns if column not in taken and column not in runs.columns]
    records = [
        each
        for each in free
        if each.name in table.grid.bookkeeping or vocabulary.SAMPLER.fullmatch(each.name)
    ]
    if records:
        names = quoted_names([column.name for column in records])
        table.source.notice(f"left out {names} as bookkeeping. To keep a column, name it in --columns.")
    measures = []
    for column in free:
        reason = "" if column in records else _reason_to_leave_out(table, column, runs)
        if reason is None:
            measures.append(column)
        elif reason:
            table.source.notice(f"left out column '{column.name}': {reason}")
    if not measures:
        raise table.source.error(
            "no column holds a measure. Name some with --columns, or check --delimiter and --skip-rows."
        )
    return measures


def trend(name: str, values: Floats, starts: Steps) -> str | None:
    """Why numbers that count up or down within their runs are no measure. Missing values are passed over."""
    with np.errstate(over="ignore"):
        moves = np.diff(values)
    moves[starts[1:] - 1] = np.nan
    count = len(moves) - np.count_nonzero(np.isnan(moves))
    rises, falls = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    one_way = rises + falls if not (rises and falls) else 0
    counter = bool(vocabulary.COUNTER.fullmatch(name))
    if np.count_nonzero(moves == 1) == count >= (2 if counter or values[0] in (0, 1) else 5) and _whole(
        values
    ):
        return "it numbers the rows"
    # A clock that restarts with each run falls now and then.
    if one_way >= STEADY_MOVES or (counter and rises >= 2 and rises >= 0.9 * count):
        return f"it {'rises' if rises else 'falls'} steadily, like a clock, so it has no steady-state mean"
    return None


def one_row_to_a_run(table: DataTable, column: Column) -> bool:
    values = table.values(column)
    if not vocabulary.RUN.fullmatch(column.name) or len(values) < 2:
        return False
    opening = values[:_SAMPLE_ROWS]  # most labels that repeat do so at once
    return all(_whole(each) and len(np.unique(each)) == len(each) for each in (opening, values))


def _reason_to_leave_out(table: DataTable, column: Column, runs: RunLayout) -> str | None:
    """None for a measure. The reason is empty if it goes without saying."""
    values = table.values(column)
    if column.text_example is not None:
        kinds = len(column.labels(table.length)[1]) if column.has_labels else 0
        hint = " Its kinds are averaged together. To keep them apart, give it as --stratum or --names-from."
        classifies = 1 < kinds <= min(MOST_STRATA, table.length / 2)
        return f"it holds text or dates, such as {quoted(column.text_example)}.{hint * classifies}"
    if np.isnan(values).all() and not (column.first_word and column.first_word[0] < table.length):
        return "it has no values." if column.named or (column.first_gap or (0, ""))[1] else ""
    if one_row_to_a_run(table, column):
        return "it labels the rows. If they are independent replications, --method replications is exact."
    unlabelled = column is table.columns[0] and not column.named and table.columns[-1].named
    kind = _bookkeeping(column.name, values, runs, unlabelled)
    return kind and f"{kind}. {HOW_TO_KEEP}"


def _bookkeeping(name: str, values: Floats, runs: RunLayout, unlabelled: bool) -> str | None:
    if vocabulary.DATE.fullmatch(name) and np.nanmin(values) > 10_000:
        return "it holds dates"
    if vocabulary.GROUP.fullmatch(name) and _whole(values) and np.nanmin(values) < np.nanmax(values):
        return "it numbers groups of rows, for --replication or --cycle"
    if vocabulary.SCENARIO.fullmatch(name) and _whole(values) and np.nanmin(values) < np.nanmax(values):
        return "it numbers scenarios, which --names-from would keep apart"
    opening = runs.first_run(values, _SAMPLE_ROWS)
    wanders = (opening[1:] > opening[:-1]).any() and (opening[1:] < opening[:-1]).any()
    if (not wanders or vocabulary.COUNTER.fullmatch(name)) and (
        kind := trend(name, runs.ordered(values), runs.starts)
    ):
        return kind
    if (unlabelled or vocabulary.IDENTIFIER.fullmatch(name) or vocabulary.RUN.fullmatch(name)) and _whole(
        values
    ):
        return "it labels the rows"
    names_a_clock = any(
        each.fullmatch(name) for each in (vocabulary.CLOCK, vocabulary.CUSTOMER_CLOCK, vocabulary.DATE)
    )
    return "it rises with the rows, like a clock" if names_a_clock and _nearly_sorted(opening) else None


def _nearly_sorted(values: Floats) -> bool:
    """As customers' numbers and arrival times are, in a table that is sorted by their departures."""
    ranks = np.argsort(np.argsort(values, kind="stable"))
    varied = len(np.unique(values)) > STEADY_MOVES
    return varied and bool(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] > 0.98)


def _whole(values: Floats) -> bool:
    return not (np.abs(values - np.rint(values)) > 0).any()


_ROUNDING = 4 * np.finfo(float).eps  # a level times its weight, over that weight


def without_constants(outputs: Sequence[Output], roles: Roles, notify: Notify) -> list[Output]:
    """Less the measures that are constant in every one of the outputs, unless that would leave none.

    One that changes only from run to run counts too, except under --replication, where it is a run's result.
    """
    # A name or a position asks for a column, but a pattern does not.
    patterns = [name for name in roles.columns if "*" in name]
    names, within_runs = outputs[0].names, not roles.replication
    optional = [names[at] for each in patterns for at in positions(names, each)] if roles.columns else names
    constants = {}
    for name in optional:
        found = [_constant_values(output, name, within_runs) for output in outputs if name in output.names]
        if all(each is not None for each in found):
            constants[name] = np.concatenate([each for each in found if each is not None])
    if not constants or any(set(output.names) <= set(constants) for output in outputs):
        return list(outputs)
    reasons: dict[str, list[str]] = {}
    for name, values in constants.items():
        low, high = f"{values.min():g}", f"{values.max():g}"
        reason = f"{low} in every row" if low == high else f"constant in each run, from {low} to {high}"
        reasons.setdefault(reason, []).append(name)
    for reason, some in reasons.items():
        notify(f"left out {quoted_names(some)}: {'it' if len(some) == 1 else 'each'} is {reason}.")
    return [output.select([name for name in output.names if name not in constants]) for output in outputs]


def _constant_values(output: Output, name: str, within_runs: bool) -> Floats | None:
    at = output.names.index(name)
    edges = marked_edges(output)
    if not within_runs or 2 * (len(edges) - 1) > len(output):
        edges = edges[:1]
    for stop in (_SAMPLE_ROWS, None):  # most measures show at once that they vary
        weights = output.full_weights()[:stop, at]
        rows = np.flatnonzero(weights > 0)
        values = output.sums[rows, at] / weights[rows]
        same = np.isclose(values[1:], values[:-1], rtol=_ROUNDING, atol=0)
        if not (same | (np.diff(np.searchsorted(edges, rows, side="right")) > 0)).all():
            return None
    return values if len(values) > 1 else None
