"""The warnings of `auto`. None depends on the confidence level."""

import math
from typing import NamedTuple

import numpy as np

from generators.core.output import Floats
from harness.components.series import Series
from harness.estimators.auto.cosines import Cosines
from harness.estimators.auto.disagreement import disagreement
from harness.estimators.auto.fit import Fit
from harness.estimators.auto.transient import transient
from harness.estimators.auto.widening import FITTED, Constants, skew_allowance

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


def diagnose(series: Series, cosines: Cosines, fit: Fit) -> tuple[dict[str, str], dict[str, int]]:
    """The warnings by code, and the numbers that they advise."""
    warnings, details = {}, {}
    if finding := disagreement(series):
        warnings["runs_disagree"] = (
            f"{finding}. The runs may not have reached one steady state. Look at their traces, then lengthen "
            "the warm-up or the runs, or mend the one that is stuck."
        )
    if start := transient(series, cosines):
        # It would set off the warnings below, and their advice would be wrong.
        warmup = _rounded_up(start.steps)
        rows = f"the first {warmup:,} rows" + (" of each run" if len(series.runs) > 1 else "")
        warnings["transient"] = (
            f"measure '{series.names[start.measure]}' starts far from where it settles, which biases the "
            f"estimate and widens the region. Delete {rows}, with a warm-up of {warmup}."
        )
        return warnings, {"warmup_needed": warmup}

    odds = long_memory_odds(series, fit)
    if odds.max() > THRESHOLDS.long_memory_odds and not finding:
        nearest = (fit.root[:, odds.argmax()] ** 2 / np.vecdot(fit.root, fit.root)).argmax()
        warnings["long_memory"] = (
            f"measure '{series.names[nearest]}' may have long memory, or a slow drift: its spectrum is still "
            "rising at the lowest frequencies. The region may cover less often than stated, and narrow more "
            "slowly than usual as the run grows. Make several independent runs and use their means."
        )
    if (heavy := heavy_tailed(series, fit)) is not None:
        warnings["heavy_tails"] = (
            f"measure '{series.names[heavy]}' has heavy tails: its mean depends on rare, large values that a "
            "run can miss, so the region may cover less often than stated. A longer run helps only slowly. "
            "If you can, estimate a bounded measure, such as the share above a limit."
        )
    if (short := float(shortfall(fit, FITTED, THRESHOLDS))) > 1:
        # The length outgrows the shortfall, as a short run hides some of its persistence.
        needed = details["length_needed"] = _rounded_up(3 * series.steps * short**1.5)
        advice = "a run of about {:,}" if len(series.runs) == 1 else "longer runs, of about {:,} rows in all"
        warnings["short_run"] = (
            f"{series.steps:,} rows are too few for output this correlated or skewed, so the region may "
            f"cover less often than stated. Use {advice.format(needed)}."
        )
    return warnings, details


def shortfall(fit: Fit, constants: Constants, limits: Thresholds) -> Floats:
    """Above 1, the run is too short for its persistence or for its skewness."""
    skew = np.maximum(skew_allowance(fit.measures, constants), skew_allowance(fit.directions, constants))
    persistence = FEWEST_EFFECTIVE * fit.directions.persistence
    return np.maximum(persistence, skew / limits.skew_allowance).max(axis=-1)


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
        jumps = np.concatenate([np.diff(run[j]) for run in series.runs]) * np.sign(skewness[j])
        lasting = jumps.max() > -2 * jumps.min()
        if _tail_weight(jumps) * (LASTING_TAIL_INDEX if lasting else TAIL_INDEX) > 1:
            return j
    return None


def _tail_weight(values: Floats) -> float:
    """Hill's estimate of 1 / (tail index) from the sqrt(n) largest values, less one standard error.

    The widest spacing is left out, since a rare event of a fixed size makes one.
    """
    count = math.isqrt(len(values))
    largest = np.sort(np.partition(values, -count - 1)[-count - 1 :])
    if largest[0] <= 0:
        return 0.0
    spacings = np.diff(np.log(largest)) * np.arange(count, 0, -1)
    return (spacings.sum() - spacings.max()) / (count - 1) * (1 - count**-0.5)


def _rounded_up(length: float) -> int:
    """To two digits."""
    unit = 10 ** max(int(math.log10(length)) - 1, 0)
    return math.ceil(length / unit) * unit
