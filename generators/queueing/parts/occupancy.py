"""The exact integral, over each step's span, of the number of customers in some part of a system."""

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats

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
