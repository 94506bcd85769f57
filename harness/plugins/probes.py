"""Trials of a user's estimator on altered data, which show what its numbers mean."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from harness.errors import Refusal
from harness.regions.estimate import Limits, Result

# What the estimator returns on these data, as `parts_of` gives it, or None if it fails.
Trial = Callable[[Output], Any]

_FORMS = "Return harness.Interval(low, high, estimate), or (centre, its variance, degrees of freedom)"
_STRETCH = 64.0
_SHARES, _FEWEST_STEPS = (0.2, 0.8), 200


def check_meaning(name: str, parts: Any, output: Output, trial: Trial, unseen_trial: Trial) -> bool:
    """Refuse unnamed numbers that would be misread. False if these data cannot tell.

    `unseen_trial` leaves the caller's random generators as they were. Users' seeds allow for one `trial`.
    """
    if not isinstance(parts, list):
        return True
    numbers, series = _bare_numbers(parts), output.series()
    if numbers is not None and np.isnan(numbers).any():
        return False
    shift = 10 * float(np.std(series, axis=0).max())
    if numbers is not None:
        if numbers.shape == (2, 2):
            by_side, by_measure = (np.abs(numbers.mean(axis=axis) - output.ratio()).sum() for axis in (0, 1))
            if 4 * by_measure < by_side:  # read the other way, the limits lie round the means
                raise Refusal(f"{name} seems to return (low, high) for each measure. Return (lows, highs).")
        again = _bare_numbers(trial(_with_sums(output, output.sums + shift * output.full_weights())))
        if again is None or again.shape != numbers.shape:
            again = numbers * np.nan
        if found := _misread(numbers, again, shift, float(series.min())):
            raise Refusal(
                f"{name} returns {found}: when the data are shifted, limits move and a variance does not. "
                f"{_FORMS}."
            )
    if shift > 0 and _is_standard_error(_spreads(parts), output, unseen_trial):
        raise Refusal(
            f"{name} returns a standard error or the like in the place of a variance: when the data are "
            f"scaled by c, it grows by c and not by c^2. {_FORMS}."
        )
    return shift > 0


def check_estimates_mean(name: str, output: Output, result_on: Callable[[Output], Result | None]) -> None:
    """Refuse an estimator that is not of a mean, since a target is served by the means of other series.

    On 0s and 1s a quantile is 0 or 1, and a spread is the same when they change places.
    """
    copies = math.ceil(_FEWEST_STEPS / len(output))
    steps = Output.concatenate([output] * copies) if copies > 1 else output
    # Each measure has its own order, or they would be dependent. The first one is judged.
    rng = np.random.default_rng(0)
    ranks = np.column_stack([rng.permutation(len(steps)) for _ in steps.names]) / len(steps)
    middles, missed, at_ends = [], [], []
    for share in _SHARES:
        if (result := result_on(_with_sums(steps, (ranks < share) * steps.full_weights()))) is None:
            return
        low, high = _rough_limits(result)
        middles.append(middle := (low + high) / 2)
        missed.append(share < low or share > high)
        at_ends.append((low, high) == (0, 1) or (missed[-1] and abs(middle - 0.5) > 0.45))
    if any(missed) and (all(at_ends) or abs(middles[1] - middles[0]) < 0.05):
        raise Refusal(
            f"{name} does not estimate a mean: on a series of 0s and 1s it misses the share of 1s. But "
            "targets are served by the means of such series. A plug-in that estimates quantiles itself needs "
            "a parameter named quantile. For any other statistic, remove targets and give its truth."
        )


def _rough_limits(result: Result) -> tuple[float, float]:
    if isinstance(result, Limits):
        return float(result.low[0]), float(result.high[0])
    reach = 3 * math.sqrt(max(result.covariance[0, 0], 0)) * float(result.scale[0])
    return float(result.center[0]) - reach, float(result.center[0]) + reach


def _with_sums(output: Output, sums: Floats) -> Output:
    altered = copy.copy(output)
    vars(altered)["sums"] = sums
    return altered


def _bare_numbers(parts: Any) -> Floats | None:
    """The parts as one array, if they are a pair, or a triple that holds no matrix."""
    try:
        return np.array([np.squeeze(each) for each in parts], np.float64) if isinstance(parts, list) else None
    except (TypeError, ValueError):
        return None


def _misread(numbers: Floats, again: Floats, shift: float, least: float) -> str | None:
    """What misread numbers are in truth, given what became of them when the data shifted."""
    with np.errstate(invalid="ignore"):
        changes = again - numbers
    moved = [bool(np.all(np.abs(change - shift) < shift / 2)) for change in changes]
    if len(numbers) == 2:
        stayed = np.all(np.abs(changes[1]) < np.minimum(np.abs(numbers[1]) / 3, shift / 2))
        # A limit that is held at a bound, such as 1, does not move either. No estimate is below all the data.
        are_limits = np.all(again[1] == np.round(again[1])) or np.any(numbers[0] < least)
        return "an estimate and its spread" if moved[0] and stayed and not are_limits else None
    # The limits of a share cannot move far, but nor can degrees of freedom be below 1.
    of_a_share = np.all((numbers[:2] <= numbers[2]) & (numbers[2] < 1)) and not np.allclose(
        again[2], numbers[2]
    )
    return "limits among three numbers" if moved[1] or moved[2] or of_a_share else None


def _spreads(parts: Any) -> Floats | None:
    """What a triple has in the place of the variances."""
    if not (isinstance(parts, list) and len(parts) == 3):
        return None
    try:
        spreads = np.array(parts[1], np.float64, ndmin=1)
    except (TypeError, ValueError):
        return None
    return spreads.diagonal() if spreads.ndim == 2 else spreads


def _is_standard_error(spreads: Floats | None, output: Output, trial: Trial) -> bool:
    """Whether these numbers grow in proportion when the data are scaled, both about their mean and about 0.

    A variance may do either alone: a Poisson count's follows the mean, and a bound may follow the range.
    """
    if spreads is None:
        return False
    level = output.ratio() * output.full_weights()
    return _grows_in_proportion(spreads, level, output, trial) and _grows_in_proportion(
        spreads, 0 * level, output, trial
    )


def _grows_in_proportion(spreads: Floats, level: Floats, output: Output, trial: Trial) -> bool:
    for factor in (1 / _STRETCH, _STRETCH):
        again = _spreads(trial(_with_sums(output, level + factor * (output.sums - level))))
        if again is None or again.shape != spreads.shape:
            return False
        with np.errstate(all="ignore"):
            distance = np.abs(np.log(again / spreads) / math.log(factor) - 1)
        if np.all(distance < 1e-6):
            return True
        if not np.all(distance < 0.25):  # this much is left for the noise of resampling
            return False
    return True
