"""What a clock says of the rows: where runs start, how long each row lasts, whether they log events."""

from collections.abc import Callable, Mapping, Sequence
from shlex import quote

import numpy as np

from generators.core.output import Floats, Steps
from harness.datafiles import vocabulary
from harness.datafiles.source import quoted_names
from harness.errors import InputError

# So many moves in one direction and none in the other are not steady-state output.
STEADY_MOVES = 19
_NONE = np.empty(0, np.int64)
SAMPLE_ROWS = 20_000


def restarts(times: Floats, starts: Steps, rises_per_run: int) -> Steps:
    """The rows, besides the known `starts` of runs, at which the clock falls back to near its lowest value.

    There are none unless it otherwise behaves as a clock, and rises so many times for each fall.
    """
    falls = np.setdiff1d(np.flatnonzero(times[1:] < times[:-1]) + 1, starts, assume_unique=True)
    if not len(falls) or np.count_nonzero(times[1:] > times[:-1]) < rises_per_run * len(falls):
        return _NONE
    low = np.nanmin(times)
    span = np.nanmax(times) - low
    before, after, following = (times[np.minimum(falls + step, len(times) - 1)] - low for step in (-1, 0, 1))
    # One stray row is no run: the clock would be back where it was in the next.
    back = (after <= before / 4) & (following < before) & ((before >= span / 20) | (after == 0))
    if back.all():
        return falls
    # Rows that are a little out of order fall too, but never far.
    in_order = len(falls) <= len(times) / 10
    return falls[back & (before >= span / 4) & in_order]


def written_again(times: Floats, starts: Steps) -> Steps:
    """The rows that a run wrote again when it resumed from a checkpoint.

    The clock must tick evenly, but for a few steps back to a time that it has shown, other than its first.
    """
    moves = np.diff(times)
    moves[starts[1:] - 1] = np.nan
    falls = np.flatnonzero(moves < 0) + 1
    if not 0 < len(falls) <= len(times) / (STEADY_MOVES + 1):
        return _NONE
    ticks = moves[moves > 0]
    if not len(ticks) or (moves == 0).any() or np.ptp(ticks) > ticks.min() / 100:
        return _NONE
    stale = []
    for fall, start in zip(falls, starts[np.searchsorted(starts, falls, "right") - 1], strict=True):
        before = times[start:fall]
        if times[fall] not in before or times[fall] <= before[0] or fall == len(times) - 1:
            return _NONE
        stale.append(start + np.flatnonzero(before >= times[fall]))
    return np.unique(np.concatenate(stale))


def durations(times: Floats, starts: Steps, error: Callable[[str, int], InputError]) -> Floats:
    """From each row's time to the next. The last row of a run has none."""
    spans = np.zeros(len(times))
    np.subtract(times[1:], times[:-1], out=spans[:-1])
    spans[starts[1:] - 1] = 0
    if (spans < 0).any():
        raise error(
            "the time goes back here. Sort the rows by time, or label the runs in a column called 'run'. "
            "If a column names separate series, give it as --names-from.",
            int((spans < 0).argmax()) + 1,
        )
    if not spans.any():
        raise error("no time passes within a run, so there is no time average. Check --time.", 0)
    return spans


def logged_levels(clock: str, times: Floats, measures: Mapping[str, Floats]) -> list[str]:
    """The measures that seem to be written whenever they change, if these rows of one run are such a log.

    The rows must come at uneven times. Customers do too, but the count that each finds on arrival does not
    move by one from nearly every row to the next, and their measures have names such as 'wait'.
    """
    gaps = np.diff(times[:SAMPLE_ROWS])
    passing = gaps[gaps > 0]
    if len(passing) < 5 or (gaps < 0).any() or vocabulary.CUSTOMER_CLOCK.fullmatch(clock):
        return []
    if np.mean(np.abs(passing / np.median(passing) - 1) > 0.1) < 0.2:
        return []
    named_clock = clock == "x1" or vocabulary.TIME.fullmatch(clock) or vocabulary.DATE.fullmatch(clock)
    of_customers = any(map(vocabulary.PER_CUSTOMER.fullmatch, measures))
    levels = []
    for name, values in measures.items():
        moves, spread = np.abs(np.diff(values[:SAMPLE_ROWS])), np.ptp(values[:SAMPLE_ROWS])
        by_one, changes = np.mean(moves == 1), np.mean(moves > 0)
        if of_customers:
            suggestive = by_one >= 0.99 * changes and spread > 3
        else:
            suggestive = (by_one >= 0.9 * changes and spread > 1) or (
                changes and vocabulary.LEVEL.fullmatch(name)
            )
        if by_one >= 0.9 or (suggestive and named_clock):
            levels.append(name)
    return levels


def event_log_notice(clock: str, levels: Sequence[str]) -> str:
    written = "is written when it changes" if len(levels) == 1 else "are written when they change"
    return (
        f"this looks like a log of events, in which {quoted_names(levels)} {written}. A mean over the rows "
        f"is then not a time average. For time averages, give --time {quote(clock)}"
    )
