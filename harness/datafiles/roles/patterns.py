"""What the values in a column show of its use: a swept input, a count of visits, an angle."""

import numpy as np

from generators.core.output import Floats, Steps

_FEWEST_ROWS = 12  # with fewer, an outcome could fall into such a pattern by chance
_CIRCLES = (-np.pi, 2 * np.pi), (0, 2 * np.pi), (-180, 360), (0, 360)  # where each starts, and its period


def whole(values: np.ndarray) -> bool:
    return not (np.abs(values - np.rint(values)) > 0).any()


def stretches(values: np.ndarray) -> Steps:
    """The row at which each stretch of equal values starts."""
    return np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)


def swept(values: Floats, most_levels: int) -> tuple[int, int] | None:
    """The number of levels and the rows for which each lasts, if a loop over a list wrote these values."""
    if len(values) < _FEWEST_ROWS or len(np.unique(values[:1000])) > most_levels:
        return None
    starts = stretches(values)
    count, rows = len(np.unique(values[starts])), len(values) // len(starts)
    if not 1 < count <= min(most_levels, len(values) / 2) or len(values) % (count * rows):
        return None
    levels = values[starts[:count]]
    # A measure that is renewed every so many rows also stands still, but in no order and only once.
    listed = len(starts) > count or abs(np.sign(np.diff(levels)).sum()) == count - 1
    return (count, rows) if listed and (values.reshape(-1, count, rows) == levels[:, None]).all() else None


def visited_once(values: Floats, most_levels: int) -> int | None:
    """The number of levels, if each lasts for one long stretch, as in an uneven or unfinished sweep."""
    if len(values) < _FEWEST_ROWS or len(stretches(values[:1000])) > most_levels:
        return None
    starts = stretches(values)
    few = 1 < len(starts) <= most_levels and len(np.unique(values[starts])) == len(starts)
    long = np.diff(starts, append=len(values)).min() >= max(_FEWEST_ROWS, len(values) / len(starts) / 4)
    return len(starts) if few and long else None


def numbers_the_rows(values: Floats) -> bool:
    """0 or 1, and each whole number after it, once and in any order."""
    if len(values) < _FEWEST_ROWS or not whole(values[:_FEWEST_ROWS]) or values.min() not in (0, 1):
        return False
    return bool(np.ptp(values) == len(values) - 1 and (np.diff(np.sort(values)) == 1).all())


def nearly_sorted(values: Floats, fewest: int) -> bool:
    """As customers' numbers and arrival times are, in a table that is sorted by their departures."""
    ranks = np.argsort(np.argsort(values, kind="stable"))
    return len(np.unique(values)) > fewest and bool(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] > 0.98)


def wrapped_mean(values: Floats) -> float | None:
    """The mean direction, if the values are angles that jump across the cut in their circle."""
    for start, period in _CIRCLES:
        within = start - period / 1000 <= values.min() and values.max() <= start + 1.001 * period
        if within and np.ptp(values) > 0.9 * period and len(np.unique(values)) > _FEWEST_ROWS:
            moves = np.diff(values)
            short = (moves + period / 2) % period - period / 2
            # For values that are spread evenly and at random, the share is a half.
            if short @ short < 0.25 * (moves @ moves):
                turn = np.angle(np.exp(2j * np.pi * (values - start) / period).mean()) / (2 * np.pi)
                return float(start + turn % 1 * period)
    return None
