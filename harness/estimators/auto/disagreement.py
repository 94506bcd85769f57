"""Whether independent runs can have come from one steady state."""

import numpy as np
from scipy.special import fdtrc

from generators.core.output import Floats
from harness.components.series import Series
from harness.estimators.auto.cosines import slow_cosines
from harness.estimators.auto.spectrum import long_run_of

FALSE_ALARMS = 0.005
FEWEST_STEPS = 12  # in a run, to say anything of its own spectrum
STUCK_RATIO = 4  # a stuck run is this many times the longest pause in the runs that move


def disagreement(series: Series) -> str | None:
    """What is wrong, with the run and the measure, or None."""
    if len(series.runs) == 1 or series.steps < FEWEST_STEPS * len(series.runs):
        return None
    return _stuck(series) or _apart(series)


def _stuck(series: Series) -> str | None:
    lengths = np.array([run.shape[1] for run in series.runs])
    still = np.array([np.ptp(run, axis=1) == 0 for run in series.runs]).T
    for j in np.flatnonzero(still.any(axis=1)):
        moving = [run[j] for run, is_still in zip(series.runs, still[j], strict=True) if not is_still]
        pause = max(map(_longest_pause, moving), default=0)
        number = int((lengths * still[j]).argmax())
        if lengths[number] >= max(STUCK_RATIO * pause, FEWEST_STEPS):
            value = series.center[j] + series.scale[j] * series.runs[number][j, 0]
            value = round(value / series.scale[j], 12) * series.scale[j] + 0.0
            return f"measure '{series.names[j]}' is stuck at {value:.6g} in run {number + 1}"
    return None


def _longest_pause(values: Floats) -> int:
    return int(np.diff(np.flatnonzero(np.diff(values)), prepend=-1, append=len(values) - 1).max())


def _apart(series: Series) -> str | None:
    """An F test of the runs' means, against the long-run variance that is fitted within the runs."""
    lengths = np.array([run.shape[1] for run in series.runs])
    means = np.array([run.mean(axis=1) for run in series.runs]).T
    cosines = slow_cosines(series.runs, contrasts=False)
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
    return (
        f"measure '{series.names[j]}' has the mean {own:.6g} in run {number + 1} and {others:.6g} in the "
        "rest, a wider gap than the variation within the runs allows"
    )
