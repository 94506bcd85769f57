"""How far `auto` reaches beyond the fitted spectrum, and to which side.

The formulas also take many fits stacked along a first axis, which is how their constants are fitted.
"""

from typing import NamedTuple

import numpy as np

from generators.core.output import Floats
from harness.estimators.auto.fit import Fit, Moments
from harness.numerics.linear import gram
from harness.regions.estimate import Widening

QUANTILE = 1.96  # a widening is stated at the level 0.95
# To first order, the quantile of a t statistic whose log variance has the error variance V, and the
# Cornish-Fisher shift of one whose numerator has the skewness g / sqrt(N).
UNCERTAINTY = (QUANTILE**2 - 1) / 4
CORNISH_FISHER = (2 * QUANTILE**2 + 1) / 6


class Constants(NamedTuple):
    """Fitted by calibration/fit_auto.py."""

    leakage: float = 3.9
    leakage_if_alike: float = 1.8
    skewness: float = 2.6
    half_saturation: float = 0.66
    own_excursions: float = 29.0
    shared_excursions: float = 200.0
    lean: float = 28.0


FITTED = Constants()


def widening(fit: Fit, steps: int) -> Widening:
    """For the mean of this many steps."""
    fixed, growth, lean = allowances(fit, FITTED)
    root = fit.root / np.sqrt(steps)
    return Widening(gram(root * np.sqrt(fixed)), gram(root * np.sqrt(growth)), root @ lean)


def allowances(fit: Fit, constants: Constants) -> tuple[Floats, Floats, Floats]:
    """The three parts of a `Widening` for each direction, in units of its own standard error."""
    # The directions are estimated, so a little of each slow one leaks into the others.
    persistence = fit.directions.persistence
    alike = (fit.worth - 1) * persistence
    unlike = np.maximum(_of_the_others(persistence) - alike, 0)
    fixed = constants.leakage * unlike + constants.leakage_if_alike * alike

    # A run that missed the long excursions looks calm in every direction.
    shared = _of_the_others(_excursions(fit.directions, constants)) / persistence.shape[-1]
    growth = UNCERTAINTY * fit.uncertainty + skew_allowance(fit.directions, constants)
    growth += constants.shared_excursions * shared

    # Each measure pulls the region toward its long tail. Correlated measures share one pull.
    measures = fit.measures
    pulls = CORNISH_FISHER * measures.skewness / np.sqrt(measures.effective)
    pulls += np.copysign(np.sqrt(constants.lean * _excursions(measures, constants)), pulls)
    units = fit.root / np.sqrt(np.vecdot(fit.root, fit.root))[..., None]
    pulls /= ((units @ units.mT) ** 2).sum(axis=-1)
    return fixed, growth, (pulls[..., None, :] @ units)[..., 0, :]


def skew_allowance(moments: Moments, constants: Constants) -> Floats:
    """The share of a series' variance that is added for its own skewness."""
    of_the_mean = moments.skewness**2 / moments.effective
    return constants.skewness * of_the_mean + constants.own_excursions * _excursions(moments, constants)


def _excursions(moments: Moments, constants: Constants) -> Floats:
    """The risk of long excursions that the run missed. It levels off once the run has shown a large one."""
    squares = moments.skewness**2
    return moments.persistence * squares / (constants.half_saturation + squares)


def _of_the_others(values: Floats) -> Floats:
    return values.sum(axis=-1, keepdims=True) - values
