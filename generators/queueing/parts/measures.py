"""The kinds of measure that a queue offers, and the stream that reads them off its customers.

A `stage` is a stretch of a customer's stay, as two positions in `Customers.moments`.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from generators.core.base import MeasureColumn, assemble
from generators.core.output import Floats, Output, Steps
from generators.queueing.parts.customers import Customers, System
from generators.support.compiled import compiled

WINDOW = 4
_NEVER = np.full(WINDOW, np.inf)


class Occupancy:
    """Entries and exits that fall after the last span wait here for the next piece, however many."""

    def __init__(self, *, in_order: bool) -> None:
        self._in_order = in_order
        self._entries = self._exits = np.empty(0)

    def integrate(self, edges: Floats, entries: Floats | None, exits: Floats) -> Floats:
        """An integral for each span. Without `entries`, one customer enters as each span starts."""
        present = len(self._exits) - len(self._entries)
        exits = self._queued(self._exits, exits)
        if entries is not None:
            entries = self._queued(self._entries, entries)
        areas, entered, left = _areas(edges, entries, exits, present)
        self._exits = exits[left:-WINDOW].copy()
        if entries is not None:
            self._entries = entries[entered:-WINDOW].copy()
        return areas

    def _queued(self, pending: Floats, new: Floats) -> Floats:
        times = np.concatenate((pending, new, _NEVER))
        if not self._in_order:
            # Few customers overtake, and the stable sort makes use of runs that are in order.
            times.sort(kind="stable")
        return times


@compiled
def _areas(edges: Floats, entries: Floats | None, exits: Floats, present: int) -> tuple[Floats, int, int]:
    areas = np.empty(len(edges) - 1)
    entered = left = 0
    for step in range(len(areas)):
        end = edges[step + 1]
        if entries is None:
            entered += 1
        area = (present + entered - left) * (end - edges[step])
        if entries is not None:
            gained, entered = time_since(end, entries, entered)
            area += gained
        lost, left = time_since(end, exits, left)
        areas[step] = max(area - lost, 0.0)
    return areas, entered, left


@compiled(inline="always")
def time_since(end: float, times: Floats, position: int) -> tuple[float, int]:
    """The sum of end - time over the times from `position` that precede `end`, and the position after them.

    How many there are cannot be predicted, so a window of them is taken at once, without branching.
    """
    total = 0.0
    while True:
        passed = 0
        for offset in range(WINDOW):
            time = times[np.uintp(position + offset)]
            total += max(end - time, 0.0)
            passed += time < end
        position += passed
        if passed < WINDOW:
            return total, position


Stage = tuple[int, int]
IN_SYSTEM: Stage = (0, -1)


def number_waiting(station: int = 1) -> Stage:
    return 2 * station - 2, 2 * station - 1


def in_service(station: int = 1) -> Stage:
    return 2 * station - 1, 2 * station


@dataclass(frozen=True)
class TimeSpent:
    """The time that a customer spends in a stage."""

    mean: float
    stage: Stage
    of_class: int | None = None


@dataclass(frozen=True)
class TotalDelay:
    """The time that a customer spends waiting, at all stations together."""

    mean: float


@dataclass(frozen=True)
class DelayAtMost:
    """1 if a customer waits no longer than the limit."""

    mean: float
    limit: float


@dataclass(frozen=True)
class NumberIn:
    """The time average of the number of customers in a stage, divided by `per`."""

    mean: float
    stage: Stage
    of_class: int | None = None
    per: int = 1


@dataclass(frozen=True)
class NotEmpty:
    """The share of time in which anybody is in the system: a lone server's utilization, found cheaply."""

    mean: float


Measure = TimeSpent | TotalDelay | DelayAtMost | NumberIn | NotEmpty


class QueueStream:
    """A step is a customer and spans the time to the next arrival. A cycle starts in an empty system."""

    def __init__(self, system: System, measures: Mapping[str, Measure]) -> None:
        self._system = system
        self._measures = measures
        self._occupancy: dict[str, Occupancy] = defaultdict(lambda: Occupancy(in_order=system.in_order))
        self._empty_at = 0.0

    def draw(self, steps: int) -> Output:
        customers = self._system.serve(steps)
        durations, busy, regenerations, self._empty_at = _busy_periods(
            customers.edges, customers.moments[-1], self._empty_at
        )
        columns = [self._column(name, customers, durations, busy) for name in self._measures]
        return assemble(tuple(self._measures), columns, regenerations, durations)

    def _column(self, name: str, customers: Customers, durations: Floats, busy: Floats) -> MeasureColumn:
        measure, moments = self._measures[name], customers.moments
        if isinstance(measure, NotEmpty):
            return busy, durations
        if isinstance(measure, DelayAtMost):
            return moments[1] - moments[0] <= measure.limit, None
        if isinstance(measure, TotalDelay):
            return np.subtract(moments[1::2], moments[:-1:2]).sum(axis=0), None
        entries, exits = (moments[position] for position in measure.stage)
        members = None if measure.of_class is None else np.asarray(customers.classes == measure.of_class)
        if isinstance(measure, TimeSpent):
            return (exits - entries, None) if members is None else ((exits - entries) * members, members)
        if members is not None:
            entries, exits = entries.compress(members), exits.compress(members)
        on_arrival = measure.stage[0] == 0 and members is None
        areas = self._occupancy[name].integrate(customers.edges, None if on_arrival else entries, exits)
        return (areas if measure.per == 1 else areas / measure.per), durations


@compiled
def _busy_periods(edges: Floats, departures: Floats, empty_at: float) -> tuple[Floats, Floats, Steps, float]:
    """Each span's length and time with somebody present; the arrivals that find nobody; `empty_at` anew."""
    steps = len(departures)
    durations, busy = np.empty(steps), np.empty(steps)
    regenerations = np.empty(steps, np.int64)
    found = 0
    for step in range(steps):
        # Writing always and counting sometimes avoids a branch that cannot be predicted.
        regenerations[np.uintp(found)] = step
        found += edges[step] >= empty_at
        empty_at = max(empty_at, departures[step])
        durations[step] = edges[step + 1] - edges[step]
        busy[step] = min(edges[step + 1], empty_at) - edges[step]
    return durations, busy, regenerations[:found], empty_at
