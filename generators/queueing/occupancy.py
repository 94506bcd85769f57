"""The exact integral, over each step's span, of the number of customers in some part of a system."""

import numpy as np
from numba import njit

from generators.output import Floats

_NEVER = np.array([np.inf])


class Occupancy:
    """Entries and exits that fall after the last span wait here for the next piece, however many."""

    def __init__(self) -> None:
        self._entries = self._exits = np.empty(0)

    def integrate(self, edges: Floats, entries: Floats, exits: Floats, *, in_order: bool) -> Floats:
        present = len(self._exits) - len(self._entries)
        entries = np.concatenate((self._entries, entries, _NEVER))
        exits = np.concatenate((self._exits, exits, _NEVER))
        if not in_order:
            entries.sort()
            exits.sort()
        areas, entered, left = _areas(edges, entries, exits, present)
        self._entries, self._exits = entries[entered:-1].copy(), exits[left:-1].copy()
        return areas


@njit(cache=True)
def _areas(edges: Floats, entries: Floats, exits: Floats, present: int) -> tuple[Floats, int, int]:
    areas = np.empty(len(edges) - 1)
    entered = left = 0
    for step in range(len(areas)):
        end = edges[step + 1]
        area = (present + entered - left) * (end - edges[step])
        # Unsigned indices spare the test for counting from the end.
        while entries[np.uintp(entered)] < end:
            area += end - entries[np.uintp(entered)]
            entered += 1
        while exits[np.uintp(left)] < end:
            area -= end - exits[np.uintp(left)]
            left += 1
        areas[step] = area
    return areas, entered, left
