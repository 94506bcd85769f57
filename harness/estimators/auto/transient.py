"""Whether a run starts far from its steady state, and for how long."""

import math
from typing import NamedTuple

import numpy as np

from generators.core.output import Floats, Steps
from harness.components.series import Series
from harness.estimators.auto.spectrum import Cosines, equal_batches, long_run_of, main_runs, slow_cosines
from harness.numerics.sums import window_sums
from harness.regions.critical import student

FEWEST_STEPS = 24
BATCHES = 512
LATEST_CUT = 0.45  # a run that has not settled by about half way is too short
LEAST_GAIN = 0.1  # the share by which deleting the start must lower the MSER statistic
STANDARD_ERRORS = 5.0  # between the start and the rest; twice that if the rest has only 10 effective batches
BEYOND_EXTREMES = 1.5
FALSE_ALARMS = 0.005  # of the test across runs


class Transient(NamedTuple):
    measure: int
    steps: float  # to delete from each run


def transient(series: Series, cosines: Cosines) -> Transient | None:
    """White's MSER rule proposes a cut, which stands if the rest of the run could not have made the start.

    MSER cuts where the transient sinks into the noise, so twice as much is to be deleted. Several runs are
    read as two series: their mean at each step, and their spread, which shows starts that lie to both sides.
    """
    main = main_runs(series.runs)
    steps = min(run.shape[1] for run in main)
    if steps < FEWEST_STEPS:
        return None
    if len(main) == 1:
        rows = _coarse(cosines.batches if len(series.runs) == 1 else main[0])
    else:
        runs = np.array([_coarse(run[:, :steps]) for run in main])
        rows = np.vstack([runs.mean(axis=0), runs.std(axis=0)])
    cuts, gains = _mser(rows)
    suspects = np.flatnonzero((gains > LEAST_GAIN) & (cuts < rows.shape[1] * LATEST_CUT))
    for row in sorted(suspects.tolist(), key=lambda row: -cuts[row]):
        if _stands_out(rows[row], cuts[row]):
            return Transient(row % series.dimension, min(2 * cuts[row] / rows.shape[1], 0.5) * steps)
    if len(main) > 1 and (measure := _common_drift(runs)) is not None:
        return Transient(measure, steps / 2)
    return None


def _coarse(rows: Floats) -> Floats:
    return equal_batches(rows, BATCHES) if rows.shape[1] > BATCHES else rows


def _common_drift(runs: Floats) -> int | None:
    """A measure whose first eighth differs from its last half, by a t test across the runs."""
    count, dimension, length = runs.shape
    gaps = runs[:, :, : length // 8].mean(axis=2) - runs[:, :, length // 2 :].mean(axis=2)
    scores = np.abs(gaps.mean(axis=0)) * math.sqrt(count) / (gaps.std(axis=0, ddof=1) + 1e-12)
    return int(scores.argmax()) if scores.max() > student(FALSE_ALARMS / dimension, count - 1) else None


def _mser(rows: Floats) -> tuple[Steps, Floats]:
    """The cut, up to half way, with the least (variance of the rest) / (its length), and the share saved."""
    count = rows.shape[1]
    backwards = rows[:, ::-1] - rows[:, -1:]
    kept = np.arange(count - count // 2, count + 1)
    totals, squares = (np.cumsum(each, axis=1)[:, kept[0] - 1 :] for each in (backwards, backwards**2))
    errors = ((squares - totals**2 / kept) / kept**2)[:, ::-1] + 1e-24
    least = errors.min(axis=1)
    # The minimum is flat and wanders, so the first cut that comes near it is taken.
    return (errors <= least[:, None] * (1 + LEAST_GAIN / 2)).argmax(axis=1), 1 - least / errors[:, 0]


def _stands_out(row: Floats, cut: int) -> bool:
    """Whether the run is far off from its very start, by more than the rest could be by chance."""
    deviations = row - row[cut:].mean()
    squares, rest = deviations[:cut] ** 2, deviations[cut:]
    # An ordinary excursion builds up. A transient is there at once.
    if squares[: math.ceil(cut / 16)].mean() < squares.mean() / 2:
        return False
    long_run = long_run_of(slow_cosines([rest[None]])).long_run[0]
    sizes, variance = np.arange(1, cut + 1), rest.var() + 1e-24
    means = np.abs(np.cumsum(deviations[:cut])) / sizes
    # The mean of a short stretch varies no more than one batch does.
    scores = means / np.sqrt(np.minimum(long_run / sizes + 1e-24, variance))
    best = int(scores.argmax())
    if scores[best] < STANDARD_ERRORS * (1 + 2 * STANDARD_ERRORS * long_run / (len(rest) * variance)):
        return False
    # Skewed output often strays by many standard errors, but then it does so later in the run too.
    return bool(means[best] > BEYOND_EXTREMES * np.abs(window_sums(rest[None], best + 1)).max() / (best + 1))
