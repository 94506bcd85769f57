"""A region that is given by its limits alone."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from generators.core.output import Floats
from harness.regions.estimate import Limits, NoRegion, Status
from harness.regions.geometry import Sides
from harness.regions.region import JointTest, Region


@dataclass(frozen=True)
class Interval:
    """What an estimator may return: its limits, which need be neither symmetric nor finite.

    Parameters
    ----------
    low, high : float or array
        One for each measure. An infinite limit leaves that side open.
    estimate : float or array, optional
        The point estimate. Without it, the bias and the other figures that need one are missing.

    Examples
    --------
    >>> import numpy as np, harness
    >>> def middle_half(x: np.ndarray):
    ...     return harness.Interval(*np.quantile(x, [0.25, 0.75]), estimate=np.median(x))
    >>> harness.estimate([1, 2, 3, 5, 9], middle_half)
    <Region limits 95%: x1 = 3 (2 to 5)>
    """

    low: ArrayLike
    high: ArrayLike
    estimate: ArrayLike | None = None


class Box(Region):
    """A region of `Limits`. All that follows from a covariance is NaN, bar some targets' standard errors."""

    def __init__(self, limits: Limits, confidence: float, names: tuple[str, ...]) -> None:
        self._describe(limits, "limits", confidence, names)
        self._limits, self.df = np.array([limits.low, limits.high]).T, math.nan
        for name, (low, high) in zip(names, self._limits.tolist(), strict=True):
            if not (low < math.inf and high > -math.inf):
                raise NoRegion(
                    Status.NOT_FINITE, f"the limits for measure '{name}' are {low:g} and {high:g}."
                )
        self.half_widths = np.diff(self._limits)[:, 0] / 2
        self.standard_errors = limits.standard_errors
        self._scale = np.where(np.isnan(self.standard_errors), 1.0, self.standard_errors)
        self._deviations = np.where(np.isnan(self.standard_errors), np.nan, 1.0)
        self._matrix = self._unwidened = np.full((len(names), len(names)), np.nan)
        np.fill_diagonal(self._matrix, self._deviations)
        self._shift, self._step_covariance, self._long_run = np.zeros(len(names)), None, None

    @property
    def intervals(self) -> Floats:
        return self._limits.copy()

    def _sides(self) -> Sides:
        return Sides.of_limits(self._limits[..., 0], self._limits[..., 1], self.center)

    def test(self, mean: ArrayLike) -> JointTest:
        """Limits at one level give no p-value."""
        return JointTest(not self.contains(mean), math.nan)
