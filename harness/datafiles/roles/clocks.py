"""What a clock says of the rows: where runs start, how long each row lasts, whether they log events."""

from collections.abc import Callable, Mapping

import numpy as np

from generators.core.output import Floats, Steps
from harness.datafiles.roles import vocabulary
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


def logged_level(clock: str, times: Floats, measures: Mapping[str, Floats]) -> str | None:
    """A measure that seems to be written whenever it changes, if these rows of one run look like such a log.

    The rows must come at uneven times. Customers do too, but the count that each finds on arrival does not
    move by one from nearly every row to the next, and their measures have names such as 'wait'.
    """
    gaps = np.diff(times[:SAMPLE_ROWS])
    passing = gaps[gaps > 0]
    if len(passing) < 5 or (gaps < 0).any() or vocabulary.CUSTOMER_CLOCK.fullmatch(clock):
        return None
    if np.mean(np.abs(passing / np.median(passing) - 1) > 0.1) < 0.2:
        return None
    named_clock = clock == "x1" or vocabulary.TIME.fullmatch(clock) or vocabulary.DATE.fullmatch(clock)
    of_customers = any(map(vocabulary.PER_CUSTOMER.fullmatch, measures))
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
            return name
    return None


def event_log_notice(clock: str, level: str) -> str:
    option = clock if clock.isidentifier() else f"'{clock}'"
    return (
        f"this looks like a log of events, in which '{level}' is written when it changes. The mean over its "
        f"rows is then not its time average. For time averages, give --time {option}"
    )
