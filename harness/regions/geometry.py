"""The distance of a point from a region, which decides whether it is covered: in a worker and on reading.

A distance is the factor by which the region must grow about its estimate to reach the point, so the region
covers it at 1 or less. The last axis of every array is the measures, and any others are replications.
"""

from typing import Any, NamedTuple

import numpy as np

from generators.core.output import Floats


class Sides(NamedTuple):
    """A box's limits, and how far they lie from the point about which it grows."""

    low: Floats
    high: Floats
    pivot: Floats
    below: Floats
    above: Floats

    @staticmethod
    def of_limits(low: Floats, high: Floats, center: Floats) -> "Sides":
        """The sides about the estimate if that lies inside, or else about the midpoint."""
        with np.errstate(all="ignore"):
            pivot = np.where((low < center) & (center < high), center, (low + high) / 2)
            return Sides(low, high, pivot, pivot - low, high - pivot)


def box_distance(point: Floats, sides: Sides) -> Floats:
    """The distance from a box. Its limits decide, whatever the rounding, even if open or equal."""
    with np.errstate(all="ignore"):
        offset = point - sides.pivot
        growth = np.abs(offset / np.where(offset > 0, sides.above, sides.below))
    inside = (sides.low <= point) & (point <= sides.high)
    beyond = np.maximum(np.fmin(growth, np.inf), np.nextafter(1, 2))  # fmin and fmax drop a NaN
    return np.where(inside, np.minimum(np.fmax(growth, 0), 1), beyond).max(axis=-1)


def ellipsoid_distance(point: Floats, midpoint: Floats | None, radius: Any) -> Floats:
    """The distance from an ellipsoid, in coordinates that make it a ball and put its estimate at 0.

    Along the ray to the point, the boundary is where |t point - midpoint| = radius.
    """
    with np.errstate(all="ignore"):
        length = np.hypot.reduce(point, axis=-1, initial=0)
        if midpoint is None:
            return length / radius
        along = np.vecdot(point, midpoint) / length
        boundary = along + np.sqrt(along**2 + radius**2 - np.vecdot(midpoint, midpoint))
        return length / np.where((length > 0) & (length < np.inf), boundary, radius)
