"""Measures that were recorded each at its own times, brought onto common rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from generators.core.output import Floats, Output, Steps


@dataclass(frozen=True)
class Trace:
    """One measure in one run. A `level` holds from each of its times to the next."""

    name: str
    values: Floats
    times: Floats | None = None
    level: bool = False
    rows: Steps | None = None  # where the values stand in their file


def on_common_rows(series: Sequence[Trace]) -> Output:
    """Series of one length stand side by side. Otherwise the longest sets the rows.

    A row then spans the time from one of its records to the next, and holds each measure's total and
    count over that span, or a level's integral and duration. So no value is lost or repeated, and what
    happened together stays together. Series without times are spread evenly over the rows.
    """
    names = [each.name for each in series]
    if len({len(each.values) for each in series}) == 1 and not any(each.level for each in series):
        return Output(np.column_stack([each.values for each in series]), names=names)
    times = [
        np.arange(len(each.values)) / len(each.values) if each.times is None else each.times
        for each in series
    ]
    starts, end = max(times, key=len), max(each[-1] for each in times)
    parts = [
        _integrals(each.values, own, starts, end) if each.level else _totals(each.values, own, starts)
        for each, own in zip(series, times, strict=True)
    ]
    sums, weights = (np.column_stack(part) for part in zip(*parts, strict=True))
    return Output(sums, weights, names=names)


def _totals(values: Floats, times: Floats, starts: Floats) -> list[Floats]:
    counts = np.ones(len(values))
    return [values, counts] if np.array_equal(times, starts) else _by_row(starts, times, values, counts)


def _integrals(values: Floats, times: Floats, starts: Floats, end: float) -> list[Floats]:
    """A level is unknown before its first record, and its last one holds to the `end` of the run."""
    cuts = np.union1d(times, starts[starts > times[0]])
    durations = np.diff(cuts, append=end)
    held = values[np.searchsorted(times, cuts, side="right") - 1]
    return _by_row(starts, cuts, held * durations, durations)


def _by_row(starts: Floats, times: Floats, *amounts: Floats) -> list[Floats]:
    rows = np.searchsorted(starts[1:], times, side="right")
    return [np.bincount(rows, each, len(starts)).astype(float) for each in amounts]
