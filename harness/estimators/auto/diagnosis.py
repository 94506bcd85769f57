"""The diagnostics of `auto`. None depends on the confidence level."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from generators.core.output import Floats, Steps
from harness.components.series import Series
from harness.estimators.auto.fit import FITTED, Constants, Fit, skew_allowance
from harness.estimators.auto.spectrum import Cosines, equal_batches, long_run_of, main_runs, slow_cosines
from harness.numerics.sums import mser_curves, window_sums
from harness.regions.critical import student
from harness.regions.diagnostics import (
    Diagnostic,
    Diagnostics,
    HeavyTails,
    LongMemory,
    OutlyingRun,
    ShortRun,
    StuckRun,
    Transient,
)

FEWEST_FOR_TRANSIENT = 24
BATCHES = 512
LATEST_CUT = 0.45  # a run that has not settled by about half way is too short
LEAST_GAIN = 0.1  # the share by which deleting the start must lower the MSER statistic
STANDARD_ERRORS = 5.0  # between the start and the rest; twice that if the rest has only 10 effective batches
BEYOND_EXTREMES = 1.5


class Cut(NamedTuple):
    measure: int
    steps: float  # to delete from each run


def transient(series: Series, cosines: Cosines) -> Cut | None:
    """The cut that White's MSER rule proposes, if the rest of the run could not have made the start.

    MSER cuts where the transient sinks into the noise, so twice as much is to be deleted. Several runs are
    read as two series: their mean at each step, and their spread, which shows starts that lie to both sides.
    """
    main = main_runs(series.runs)
    steps = min(run.shape[1] for run in main)
    if steps < FEWEST_FOR_TRANSIENT:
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
            return Cut(row % series.dimension, min(2 * cuts[row] / rows.shape[1], 0.5) * steps)
    if len(main) > 1 and (measure := _common_drift(runs)) is not None:
        return Cut(measure, steps / 2)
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
    errors = mser_curves(rows) + 1e-24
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


FALSE_ALARMS = 0.005
FEWEST_STEPS = 12  # in a run, to say anything of its own spectrum
STUCK_RATIO = 4  # a stuck run is this many times the longest pause in the runs that move


def disagreement(series: Series, count: int) -> Diagnostic | None:
    """How the runs disagree, if they do. It reads `count` cosines."""
    if len(series.runs) == 1 or series.steps < FEWEST_STEPS * len(series.runs):
        return None
    return _stuck(series) or _means_differ(series, count)


def _stuck(series: Series) -> Diagnostic | None:
    lengths = np.array([run.shape[1] for run in series.runs])
    still = np.array([np.ptp(run, axis=1) == 0 for run in series.runs]).T
    for j in np.flatnonzero(still.any(axis=1)):
        moving = [run[j] for run, is_still in zip(series.runs, still[j], strict=True) if not is_still]
        pause = max(map(_longest_pause, moving), default=0)
        number = int((lengths * still[j]).argmax())
        if lengths[number] >= max(STUCK_RATIO * pause, FEWEST_STEPS):
            value = series.center[j] + series.scale[j] * series.runs[number][j, 0]
            value = round(value / series.scale[j], 12) * series.scale[j] + 0.0
            return StuckRun(series.names[j], number + 1, float(value))
    return None


def _longest_pause(values: Floats) -> int:
    return int(np.diff(np.flatnonzero(np.diff(values)), prepend=-1, append=len(values) - 1).max())


def _means_differ(series: Series, count: int) -> Diagnostic | None:
    """An F test of the runs' means, against the long-run variance that is fitted within the runs."""
    lengths = np.array([run.shape[1] for run in series.runs])
    means = np.array([run.mean(axis=1) for run in series.runs]).T
    cosines = slow_cosines(series.runs, count, contrasts=False)
    if cosines.coefficients.shape[1] < FEWEST_STEPS:
        return None
    within = long_run_of(cosines)
    df = 2 / (within.uncertainty + 2 / cosines.coefficients.shape[1])
    p_values = fdtrc(len(lengths) - 1, df, means**2 @ lengths / (len(lengths) - 1) / within.long_run)
    j = int(p_values.argmin())
    if p_values[j] * series.dimension > FALSE_ALARMS:
        return None
    number = int((means[j] ** 2 * lengths / (series.steps - lengths)).argmax())
    shares = np.array([1, -lengths[number] / (series.steps - lengths[number])])
    own, others = series.center[j] + series.scale[j] * means[j, number] * shares
    return OutlyingRun(series.names[j], number + 1, float(own), float(others))


FEWEST_EFFECTIVE = 20.0
FEWEST_FOR_TAILS = 100  # a tail of the distribution or of the spectrum needs this many steps or cosines
NOTABLE_SKEWNESS = 0.1  # of the mean
TAIL_INDEX = 2.0  # below it the variance is infinite
LASTING_TAIL_INDEX = 2.5  # a queue's variance is infinite below 3, but Hill's estimate runs low


class Thresholds(NamedTuple):
    """Fitted by calibration/fit_auto.py."""

    skew_allowance: float = 0.4
    long_memory_odds: float = 0.25


THRESHOLDS = Thresholds()


def diagnose(series: Series, cosines: Cosines, fit: Fit) -> Diagnostics:
    """All the reasons to distrust the fit."""
    disagreeing, runs = disagreement(series, cosines.grid.wanted), len(series.runs)
    found = [disagreeing] if disagreeing else []
    if cut := transient(series, cosines):
        # It would set off the diagnostics below, and their advice would be wrong.
        return *found, Transient(series.names[cut.measure], _rounded_up(cut.steps), runs)

    odds = long_memory_odds(series, fit)
    if odds.max() > THRESHOLDS.long_memory_odds and not disagreeing:
        nearest = (fit.root[:, odds.argmax()] ** 2 / np.vecdot(fit.root, fit.root)).argmax()
        found.append(LongMemory(series.names[nearest]))
    if (heavy := heavy_tailed(series, fit)) is not None:
        found.append(HeavyTails(series.names[heavy]))
    shortfalls = shortfall(fit, FITTED, THRESHOLDS)
    if (short := float(shortfalls.max())) > 1:
        # The length outgrows the shortfall, as a short run hides some of its persistence.
        needed, measures = _rounded_up(3 * series.steps * short**1.5), None
        if fit.separately and series.dimension > 1:
            measures = int((shortfalls > 1).sum()), series.dimension, series.names[shortfalls.argmax()]
        found.append(ShortRun(series.steps, needed, runs, measures))
    return tuple(found)


def shortfall(fit: Fit, constants: Constants, limits: Thresholds) -> Floats:
    """Each direction's shortfall. Above 1, the run is too short for its persistence or its skewness."""
    skew = np.maximum(skew_allowance(fit.measures, constants), skew_allowance(fit.directions, constants))
    persistence = FEWEST_EFFECTIVE * fit.directions.persistence
    return np.maximum(persistence, skew / limits.skew_allowance)


def long_memory_odds(series: Series, fit: Fit) -> Floats:
    """Each direction's posterior odds, over the number of separate chances to find long memory."""
    if fit.cosines < FEWEST_FOR_TAILS * len(series.runs):
        return np.zeros(series.dimension)
    odds = fit.long_memory / (1 - fit.long_memory).clip(1e-12)
    return odds * fit.worth / len(odds)


def heavy_tailed(series: Series, fit: Fit) -> int | None:
    """The first skewed measure whose jumps toward its long tail have a low tail index, if there is one.

    In a queue those jumps are the long service times. One that is not undone at once also lasts long, so
    a lighter tail is then enough.
    """
    if series.steps - len(series.runs) < FEWEST_FOR_TAILS - 1:
        return None
    skewness = fit.measures.skewness
    for j in np.flatnonzero(skewness**2 > NOTABLE_SKEWNESS**2 * fit.measures.effective).tolist():
        pairs = ((run[j, 1:], run[j, :-1])[:: 1 if skewness[j] > 0 else -1] for run in series.runs)
        parts = [one - other for one, other in pairs]
        jumps = parts[0] if len(parts) == 1 else np.concatenate(parts)
        weight = _tail_weight(jumps)
        if weight * TAIL_INDEX > 1 or (weight * LASTING_TAIL_INDEX > 1 and jumps.max() > -2 * jumps.min()):
            return j
    return None


def _tail_weight(values: Floats) -> float:
    """Hill's estimate of 1 / (tail index) from the sqrt(n) largest values, less one standard error.

    The widest spacing is left out, since a rare event of a fixed size makes one.
    """
    count = math.isqrt(len(values))
    if count > 100:  # the largest of a sample set a floor, which spares most of the work
        values = values[values >= np.partition(values[::32], -count - 1)[-count - 1]]
    largest = np.sort(np.partition(values, -count - 1)[-count - 1 :])
    if largest[0] <= 0:
        return 0.0
    spacings = np.diff(np.log(largest)) * np.arange(count, 0, -1)
    return (spacings.sum() - spacings.max()) / (count - 1) * (1 - count**-0.5)


def _rounded_up(length: float) -> int:
    """The length, rounded up to two digits."""
    unit = 10 ** max(int(math.log10(length)) - 1, 0)
    return math.ceil(length / unit) * unit
