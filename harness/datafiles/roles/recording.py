"""Named series, each of its own length or recorded at its own times, as Output."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from generators.core.output import Floats, Output, Steps
from generators.core.parameters import unknown_name
from harness.components.runs import join_runs
from harness.datafiles.roles import clocks
from harness.datafiles.roles.given import Roles
from harness.datafiles.roles.wide_tables import HOW_TO_KEEP, trend
from harness.datafiles.source import Source, as_listed, quoted_names
from harness.datafiles.table import positions
from harness.errors import InputError


class MergedRows(Output):
    """Output in which a row may hold the total of several values, so that only means can be had of it."""

    @classmethod
    def of(cls, output: Output) -> Output:
        merged = cls.__new__(cls)
        vars(merged).update(vars(output))
        return merged

    def __getitem__(self, span: slice) -> Output:
        return self.of(super().__getitem__(span))

    def select(self, names: Sequence[str]) -> Output:
        return self.of(super().select(names))


@dataclass(frozen=True)
class Trace:
    """One measure in one run. A `level` holds from each of its times to the next."""

    name: str
    values: Floats
    times: Floats | None = None
    level: bool = False
    rows: Steps | None = None  # where the values stand in their file


def on_common_rows(series: Sequence[Trace], *, each_value: bool = False) -> Output:
    """Series of one length stand side by side. Otherwise the longest sets the rows.

    A row then spans the time from one of its records to the next, and holds each measure's total and
    count over that span, or a level's integral and duration. So no value is lost or repeated, and what
    happened together stays together. Series without times are spread evenly over the rows.

    Totals keep only the mean. With `each_value` every record starts a row, so none is added to another.
    """
    names = [each.name for each in series]
    if len({len(each.values) for each in series}) == 1 and not any(each.level for each in series):
        return Output(np.column_stack([each.values for each in series]), names=names)
    times = [
        np.arange(len(each.values)) / len(each.values) if each.times is None else each.times
        for each in series
    ]
    starts, end = max(times, key=len), max(each[-1] for each in times)
    if each_value:
        moments = np.unique(np.concatenate(times))
        ties = [np.bincount(np.searchsorted(moments, own), minlength=len(moments)) for own in times]
        starts = np.repeat(moments, np.max(ties, axis=0))
    counted = _apart if each_value else _totals
    parts = [
        _integrals(each.values, own, starts, end) if each.level else counted(each.values, own, starts)
        for each, own in zip(series, times, strict=True)
    ]
    sums, weights = (np.column_stack(part) for part in zip(*parts, strict=True))
    return Output(sums, weights, names=names)


def _totals(values: Floats, times: Floats, starts: Floats) -> list[Floats]:
    counts = np.ones(len(values))
    return [values, counts] if np.array_equal(times, starts) else _by_row(starts, times, values, counts)


def _apart(values: Floats, times: Floats, starts: Floats) -> list[Floats]:
    rows = np.searchsorted(starts, times) + np.arange(len(times)) - np.searchsorted(times, times)
    return [np.bincount(rows, each, len(starts)).astype(float) for each in (values, None)]


def _integrals(values: Floats, times: Floats, starts: Floats, end: float) -> list[Floats]:
    """A level is unknown before its first record, and its last one holds to the `end` of the run."""
    cuts = np.union1d(times, starts[starts > times[0]])
    durations = np.diff(cuts, append=end)
    held = values[np.searchsorted(times, cuts, side="right") - 1]
    return _by_row(starts, cuts, held * durations, durations)


def _by_row(starts: Floats, times: Floats, *amounts: Floats) -> list[Floats]:
    rows = np.searchsorted(starts[1:], times, side="right")
    return [np.bincount(rows, each, len(starts)).astype(float) for each in amounts]


# Beside much longer series, so few values would get an interval that is far too narrow.
_FEWEST_VALUES = 12


@dataclass(frozen=True)
class Recording:
    """What a file gives in place of a Grid, if it does not keep its measures in rows."""

    runs: Sequence[Sequence[Trace]]
    clock: str | None = None  # the name for the series' times
    bookkeeping: Sequence[str] = ()

    @property
    def one_value_to_a_run(self) -> bool:
        return len(self.runs) > 1 and all(len(series.values) == 1 for run in self.runs for series in run)


def recorded_output(source: Source, recording: Recording, roles: Roles) -> Output:
    for option in ("weight", "cycle", "stratum"):
        if getattr(roles, option):
            raise source.error(
                f"its measures are separate series, which share no column for --{option}. Leave it out."
            )
    if roles.time and not recording.clock:
        raise source.error("its series have no times. Leave --time out.")
    by_name = [{series.name: series for series in run} for run in recording.runs]
    names = _chosen_names(source, recording, by_name, roles)
    runs = [[_checked(source, run[name], level=bool(roles.time)) for name in names] for run in by_name]
    merged = _explain(source, runs, recording.clock, roles.each_value)
    parts = [on_common_rows(run, each_value=roles.each_value) for run in runs]
    one_run = roles.single_run or (recording.one_value_to_a_run and not roles.replication)
    output = Output.concatenate(parts) if one_run else join_runs(parts)
    return MergedRows.of(output) if merged else output


def _chosen_names(
    source: Source, recording: Recording, runs: list[dict[str, Trace]], roles: Roles
) -> list[str]:
    names = list(dict.fromkeys(name for run in runs for name in run))
    for given in [*roles.columns, *roles.exclude]:
        if not positions(names, given):
            raise source.error(unknown_name("series", given, names))
    named, excluded = (
        [names[at] for given in each for at in positions(names, given)]
        for each in (roles.columns, roles.exclude)
    )
    longest = sum(max(len(series.values) for series in run.values()) for run in runs)
    needed = roles.needed(names)
    chosen: list[str] = []
    left_out: dict[str, list[str]] = {}
    for name in dict.fromkeys(named or names):
        if name in excluded:
            continue
        own = [run[name].values for run in runs if name in run]
        lengths = np.array([len(values) for values in own])
        if len(own) < len(runs):
            if named:
                raise source.error(f"'{name}' has no values in some of the runs. Leave it out.")
            reason: str | None = "it has no values in some of the runs."
        elif named or name in needed:
            reason = None
        elif name in recording.bookkeeping:
            reason = f"its numbers are codes. {HOW_TO_KEEP}"
        elif lengths.sum() < _FEWEST_VALUES <= longest / 2:
            reason = f"it has fewer than {_FEWEST_VALUES} values. {HOW_TO_KEEP}"
        else:
            kind = trend(name, np.concatenate(own), np.cumsum(lengths) - lengths)
            reason = f"{kind}. {HOW_TO_KEEP}" if kind else None
        (left_out.setdefault(reason, []) if reason else chosen).append(name)
    for reason, some in left_out.items():
        source.notice(f"left out {'each of ' if len(some) > 1 else ''}{quoted_names(some)}: {reason}")
    if not chosen:
        raise source.error("no series is left to be a measure. Name some with --columns.")
    return chosen


def _checked(source: Source, series: Trace, *, level: bool) -> Trace:
    def error(message: str, at: int) -> InputError:
        return source.error(message, None if series.rows is None else int(series.rows[at]))

    if not (finite := np.isfinite(series.values)).all():
        raise error(
            f"a value of '{series.name}' is missing or is not a finite number. Mend it, or leave the series "
            "out with --exclude.",
            int(finite.argmin()),
        )
    if series.times is not None and not (rising := np.diff(series.times, prepend=-np.inf) >= 0).all():
        raise error(
            f"the time of '{series.name}' is missing or goes back. Sort its rows by time.",
            int(rising.argmin()),
        )
    return replace(series, level=True) if level else series


def _explain(source: Source, runs: list[list[Trace]], clock: str | None, each_value: bool) -> bool:
    """Also says whether values will be merged."""
    if levels := [series.name for series in runs[0] if series.level]:
        source.notice(
            f"took time averages (--time) of {quoted_names(levels)}: each value holds until the next."
        )
    counted = [series for series in runs[0] if not series.level]
    unequal = any(len({len(series.values) for series in run}) > 1 for run in runs)
    merged = unequal or bool(levels and len(runs[0]) > 1)
    if merged and each_value:
        source.notice("the series have their own records, so a new row starts at each record of any of them.")
    elif unequal and counted:
        longest = max(runs[0], key=lambda series: len(series.values))
        source.notice(
            "the series differ in length. Each mean uses all of its own values, and a row is the span from "
            f"one value of the longest series ('{longest.name}') to the next."
        )
    logged = [
        series.name
        for series in counted
        if clock and series.times is not None
        # What comes before a point names a module, such as a queue, and not the quantity.
        if clocks.logged_levels(clock, series.times, {series.name.rpartition(".")[2]: series.values})
    ]
    if clock and logged:
        only = f" --columns {as_listed(logged)}" if len(logged) < len(counted) else ""
        source.notice(clocks.event_log_notice(clock, logged) + only)
    return merged and not each_value
