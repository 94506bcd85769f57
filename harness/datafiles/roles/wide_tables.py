"""A table with a column for each measure as Output, and which columns those are if the user has not said."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from shlex import quote

import numpy as np

from generators.core.output import Floats, Output, Steps
from generators.support.splitting import quoted
from harness.components.runs import marked_edges
from harness.datafiles import vocabulary
from harness.datafiles.column import Column
from harness.datafiles.roles import clocks, hints, patterns
from harness.datafiles.roles.clocks import STEADY_MOVES
from harness.datafiles.roles.given import Roles
from harness.datafiles.roles.hints import Suspicion
from harness.datafiles.roles.patterns import whole
from harness.datafiles.roles.run_codes import GuessedRuns
from harness.datafiles.roles.runs import (
    MOST_STRATA,
    RunLayout,
    cycle_starts,
    find_runs,
    strata,
    without_rewritten,
)
from harness.datafiles.source import Notify, as_listed, quoted_names
from harness.datafiles.table import DataTable, positions
from harness.errors import InputError

HOW_TO_KEEP = "To keep it, name it in --columns."
_SAMPLE_ROWS = 1000


def find_measures(
    table: DataTable,
    taken: Collection[Column],
    runs: RunLayout,
    roles: Roles,
    suspects: Mapping[Column, Suspicion] | None = None,
) -> list[Column]:
    """The columns not `taken` for another use, less those that get a notice. `suspects` come with theirs."""
    suspects = suspects or {}
    free = [column for column in table.columns if column not in taken and column not in runs.columns]
    in_formulas = roles.needed([column.name for column in table.columns])
    needed = [each for each in free if each.name in in_formulas and each.may_hold_numbers]
    records = [
        each
        for each in free
        if each not in needed
        and (each.name in table.grid.bookkeeping or vocabulary.SAMPLER.fullmatch(each.name))
    ]
    if records:
        names = quoted_names([column.name for column in records])
        example = next((each.name for each in records if _could_be_kept(table, each)), None)
        keep = f" To keep a column, name it, as in --columns {as_listed([example])}" if example else ""
        table.source.notice(f"left out {names} as bookkeeping.{keep}")
    measures = []
    for column in free:
        if column in suspects and column not in records:
            reason = None if column.may_hold_numbers else str(suspects[column])
        else:
            reason = "" if column in records else _reason_to_leave_out(table, column, runs, roles)
        if reason is None or column in needed:
            measures.append(column)
        elif reason:
            table.source.notice(f"left out column '{column.name}': {reason}")
    if not measures:
        raise table.source.error(
            "no column holds a measure with a steady state. Name some with --columns, or check --delimiter "
            "and --skip-rows."
        )
    suspicions = {
        each: suspicion
        for each in measures
        if not (each in needed or roles.literal)
        and (suspicion := suspects.get(each) or _suspicion(table, each, runs, roles))
    }
    rest = [each for each in measures if each not in suspicions]
    # These are only guesses, so they give way where they would leave nothing to estimate.
    if not (suspicions and any(np.ptp(table.values(each)) != 0 for each in rest)):
        for column, suspicion in suspicions.items():
            table.source.notice(
                f"for want of another measure, kept column '{column.name}': {suspicion.reason}."
            )
        return measures
    for column, suspicion in suspicions.items():
        table.source.notice(f"left out column '{column.name}': {suspicion}")
        table.suspected.append(column.name)
    table.guessed = True
    return rest


def _suspicion(table: DataTable, column: Column, runs: RunLayout, roles: Roles) -> Suspicion | None:
    """Why a column may be no measure, though its name does not say so."""
    values = table.values(column)
    labels = vocabulary.RADIO_IDENTIFIER.fullmatch(column.name) or (
        vocabulary.ENTITY.fullmatch(column.name) and len(np.unique(values)) == len(values) > STEADY_MOVES
    )
    if labels and whole(values) and _could_be_kept(table, column):
        return Suspicion("it labels the rows", HOW_TO_KEEP)
    if patterns.numbers_the_rows(values):
        return Suspicion("it numbers the rows, in another order", HOW_TO_KEEP)
    # Each row's own processor time is a measure, and a few of those may well rise.
    timed = vocabulary.STOPWATCH.fullmatch(column.name) and len(values) > STEADY_MOVES
    if timed and np.mean(np.diff(runs.ordered(values)) > 0) >= 0.9:
        return Suspicion(str(Trend.RISING), HOW_TO_KEEP)
    if not column.named or vocabulary.STEP.fullmatch(column.name):
        run = runs.first_run(values, table.length)
        samples = run[:_SAMPLE_ROWS], run[:: max(1, len(run) // _SAMPLE_ROWS)]
        if all(patterns.nearly_sorted(each, STEADY_MOVES) for each in samples):
            return Suspicion(
                "it rises with the rows, like a clock, so it has no steady-state mean", HOW_TO_KEEP
            )
    return _sweep(table, column, runs, roles)


def _sweep(table: DataTable, column: Column, runs: RunLayout, roles: Roles) -> Suspicion | None:
    values = table.values(column)
    if roles.time or len(np.unique(values[:_SAMPLE_ROWS])) > MOST_STRATA:
        return None
    # Runs that were made in parallel are written as they end.
    named = next((table.values(each) for each in table.columns if one_row_to_a_run(table, each)), None)
    numbers = next(filter(patterns.numbers_the_rows, map(table.values, table.columns)), named)
    if not (sweep := patterns.swept(values if numbers is None else values[np.argsort(numbers)], MOST_STRATA)):
        return None
    levels, rows = sweep
    if rows == 1 and named is None:
        # A state may well alternate. A loop's levels each have a row at the same time, or in the same run.
        others = (table.values(each) for each in table.columns if len(each.values))
        if not any(
            np.array_equal(patterns.stretches(each), np.arange(0, len(each), levels)) for each in others
        ):
            return None
    elif np.array_equal(patterns.stretches(runs.ordered(values)), runs.starts) and levels == len(runs.starts):
        return None  # it may be each run's result
    advice = f"The means mix those {levels} systems. {HOW_TO_KEEP}"
    if not (roles.stratum or roles.names_from):
        advice += f" To keep them apart, give --stratum {quote(column.name)}"
        if named is not None:
            advice += " --method replications"
    return Suspicion(f"it goes through {levels} values in turn, like an input that is swept", advice)


class Trend(Enum):
    """A way in which a column moves with the rows. Its value says why that is no measure."""

    COUNTING = "it numbers the rows"
    RISING = "it rises steadily, like a clock, so it has no steady-state mean"
    FALLING = "it falls steadily, like a clock, so it has no steady-state mean"

    def __str__(self) -> str:
        return self.value


def trend(name: str, values: Floats, starts: Steps) -> Trend | None:
    """How the numbers count up or down within their runs, if they do. Missing values are passed over."""
    with np.errstate(over="ignore"):
        moves = np.diff(values)
    moves[starts[1:] - 1] = np.nan
    count = len(moves) - np.count_nonzero(np.isnan(moves))
    rises, falls = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    one_way = rises + falls if not (rises and falls) else 0
    counter = bool(vocabulary.COUNTER.fullmatch(name))
    if np.count_nonzero(moves == 1) == count >= (2 if counter or values[0] in (0, 1) else 5) and whole(
        values
    ):
        return Trend.COUNTING
    # A clock that restarts with each run falls now and then.
    if one_way >= STEADY_MOVES or (counter and rises >= 2 and rises >= 0.9 * count):
        return Trend.RISING if rises else Trend.FALLING
    return None


def one_row_to_a_run(table: DataTable, column: Column) -> bool:
    values = table.values(column)
    if not vocabulary.RUN.fullmatch(column.name) or len(values) < 2:
        return False
    opening = values[:_SAMPLE_ROWS]  # most labels that repeat do so at once
    return all(whole(each) and len(np.unique(each)) == len(each) for each in (opening, values))


def _reason_to_leave_out(table: DataTable, column: Column, runs: RunLayout, roles: Roles) -> str | None:
    """None for a measure. The reason is empty if it goes without saying."""
    values = table.values(column)
    if column.text_example is not None:
        kinds = len(column.labels(table.length)[1]) if column.has_labels else 0
        hint = " Its kinds are averaged together. To keep them apart, give it as --stratum or --names-from."
        classifies = 1 < kinds <= min(MOST_STRATA, table.length / 2)
        return f"it holds text or dates, such as {quoted(column.text_example)}.{hint if classifies else ''}"
    if np.isnan(values).all() and not (column.first_word and column.first_word[0] < table.length):
        return "it has no values." if column.named or (column.first_gap or (0, ""))[1] else ""
    if one_row_to_a_run(table, column):
        return "it labels the rows. If they are independent replications, --method replications is exact."
    unlabelled = column is table.columns[0] and not column.named and table.columns[-1].named
    kind = _bookkeeping(column.name, values, runs, unlabelled)
    if not kind:
        return None
    # Where runs are numbered anew for each setting, the setting rises within each, as a clock would.
    timed = any(each.fullmatch(column.name) for each in (vocabulary.CLOCK, vocabulary.COUNTER))
    if kind in (Trend.RISING, Trend.FALLING) and len(runs.starts) > 1 and column.named and not timed:
        return str(_sweep(table, column, runs, roles) or f"{kind}. {HOW_TO_KEEP}")
    return f"{kind}. {HOW_TO_KEEP}" if _could_be_kept(table, column) else f"{kind}."


def _could_be_kept(table: DataTable, column: Column) -> bool:
    """It varies, and has no gaps."""
    return len(values := table.values(column)) > 0 and bool(values.min() < values.max())


def _bookkeeping(name: str, values: Floats, runs: RunLayout, unlabelled: bool) -> Trend | str | None:
    if vocabulary.DATE.fullmatch(name) and np.nanmin(values) > 10_000:
        return "it holds dates"
    if vocabulary.GROUP.fullmatch(name) and whole(values) and np.nanmin(values) < np.nanmax(values):
        return "it numbers groups of rows, for --replication or --cycle"
    if vocabulary.SCENARIO.fullmatch(name) and whole(values) and np.nanmin(values) < np.nanmax(values):
        return "it numbers scenarios, which --names-from would keep apart"
    opening = runs.first_run(values, _SAMPLE_ROWS)
    wanders = (opening[1:] > opening[:-1]).any() and (opening[1:] < opening[:-1]).any()
    if (not wanders or vocabulary.COUNTER.fullmatch(name)) and (
        kind := trend(name, runs.ordered(values), runs.starts)
    ):
        return kind
    if (unlabelled or vocabulary.IDENTIFIER.fullmatch(name) or vocabulary.RUN.fullmatch(name)) and whole(
        values
    ):
        return "it labels the rows"
    names_a_clock = any(
        each.fullmatch(name) for each in (vocabulary.CLOCK, vocabulary.CUSTOMER_CLOCK, vocabulary.DATE)
    )
    return (
        "it rises with the rows, like a clock"
        if names_a_clock and patterns.nearly_sorted(opening, STEADY_MOVES)
        else None
    )


_ROUNDING = 4 * np.finfo(float).eps  # a level times its weight, over that weight


def without_constants(outputs: Sequence[Output], roles: Roles, notify: Notify) -> list[Output]:
    """Less the measures that are constant in every one of the outputs, unless that would leave none.

    One that changes only from run to run counts too, except under --replication, where it is a run's result.
    """
    # A name or a position asks for a column, but a pattern does not.
    starred = [name for name in roles.columns if "*" in name]
    names, within_runs = outputs[0].names, not roles.replication
    optional = [names[at] for each in starred for at in positions(names, each)] if roles.columns else names
    constants, needed = {}, roles.needed(names)
    for name in optional:
        if name in needed:
            continue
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
        text = f"left out {quoted_names(some)}: {'it' if len(some) == 1 else 'each'} is {reason}."
        if not constants[some[0]].any():
            text += " To bound the share of an event that never came, give --target "
            text += quote(f"probability({some[0]} > 0)")
        notify(text)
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


def wide_output(table: DataTable, roles: Roles) -> Output:
    named, excluded = table.find(roles.columns), table.find(roles.exclude)
    as_given = roles
    may_weigh = not (roles.weight or roles.time or roles.literal)
    if may_weigh and (weight := hints.sampler_weight(table, [*named, *excluded, *table.find(roles.labels)])):
        roles, table.guessed = replace(roles, weight=weight), True
    others = [table.column(name) for name in [*roles.weights, *roles.labels, *filter(None, [roles.time])]]
    _check_distinct(table, roles, named)
    runs = find_runs(table, roles, [*named, *others])
    suspects: dict[Column, Suspicion] = {}
    if not (roles.single_run or roles.cycle or roles.literal):
        runs, clock = without_rewritten(table, runs)
        table.guessed |= clock is not None
        if not roles.replication:
            suspects = hints.possible_runs(table, [*named, *others, *excluded], runs)
        if clock and not named:
            suspects[clock] = Suspicion("it is a clock", HOW_TO_KEEP)
    if not named:
        measures = find_measures(table, [*others, *excluded], runs, roles, suspects)
    elif not (measures := [column for column in named if column not in excluded]):
        raise table.source.error("--exclude leaves none of the --columns. Name fewer.")
    else:
        for column, hint in suspects.items():
            table.source.notice(f"did not use column '{column.name}': {hint}")
    durations = None
    if roles.time:
        durations = _durations(table, table.column(roles.time), runs)
    hints.point_out(table, measures, runs, weighted=bool(roles.weight or roles.time))
    if roles.alternatives and not named:
        spare = [each for each in table.columns if each not in [*measures, *others, *excluded]]
        fuller = {*measures, *(each for each in spare if _left_out_on_a_guess(table, each, runs))}
        choices = [(fuller, roles)] if len(fuller) > len(measures) else []
        if roles is not as_given:  # a column that is asked for as a measure is no weight
            choices.append((fuller | {table.columns[0]}, as_given))
        for chosen, uses in choices:
            columns = [each for each in table.columns if each in chosen]
            with suppress(InputError):  # a gap that only a weight of 0 excuses
                table.alternatives.append(_output_of(table, columns, uses, runs, durations, is_last=False))
    return _output_of(table, measures, roles, runs, durations, is_last=True)


def _left_out_on_a_guess(table: DataTable, column: Column, runs: RunLayout) -> bool:
    """On a suspicion, or for a name that was itself a guess."""
    values = table.values(column)
    if not len(values) or np.isnan(values).any():
        return False
    return column.name in table.suspected or (
        table.grid.also_numbered and not trend("", runs.ordered(values), runs.starts)
    )


def _output_of(
    table: DataTable,
    measures: list[Column],
    roles: Roles,
    runs: RunLayout,
    durations: Floats | None,
    *,
    is_last: bool,
) -> Output:
    """The last that is made of a table frees its columns as it goes."""
    weights = [durations] * len(measures) if roles.time else _weights(table, measures, roles)
    for column in table.columns:
        if is_last and column not in measures and not column.holds_labels:
            column.release()
    sums, weight_table = _ratio_form(table, measures, weights, roles.totals, release=is_last)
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
    if runs.order is None:
        return spans
    placed = np.zeros(table.length)
    placed[runs.order] = spans
    return placed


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
    table: DataTable, measures: list[Column], weights: list[Floats | None], totals: bool, *, release: bool
) -> tuple[Floats, Floats | None]:
    """The sums, and the weights as one column if all measures share it."""
    sums = np.empty((table.length, len(measures)))
    for at, (column, weight) in enumerate(zip(measures, weights, strict=True)):
        values = table.complete_values(column, weight, measures)
        with np.errstate(over="ignore"):  # the estimator reports what is not finite
            sums[:, at] = values if weight is None or totals else values * weight
        if release:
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
