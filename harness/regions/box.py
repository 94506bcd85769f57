"""A region that is given by its limits alone."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from generators.core.output import Floats
from harness.regions.estimate import Estimate, NoRegion, Status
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
    """It has no covariance, so all that follows from one is NaN, bar the standard errors of some targets."""

    def __init__(self, estimate: Estimate, confidence: float, names: tuple[str, ...]) -> None:
        assert estimate.limits is not None
        self._take(estimate, "limits", confidence, names)
        self._limits, self._singular = estimate.limits, True
        for name, (low, high) in zip(names, self._limits.tolist(), strict=True):
            if not (low < math.inf and high > -math.inf):
                raise NoRegion(
                    Status.NOT_FINITE, f"the limits for measure '{name}' are {low:g} and {high:g}."
                )
        self.half_widths = np.diff(self._limits)[:, 0] / 2
        self._deviations = np.sqrt(estimate.covariance.diagonal())
        self.standard_errors = self._deviations * estimate.scale
        self._matrix, self._shift = estimate.covariance, np.zeros(len(names))

    @property
    def intervals(self) -> Floats:
        return self._limits.copy()

    def _distance(self, value: Floats) -> Floats:
        """About the estimate if that lies inside, or else about the midpoint."""
        low, high = self._limits[..., 0], self._limits[..., 1]
        with np.errstate(all="ignore"):
            pivot = np.where((low < self.center) & (self.center < high), self.center, (low + high) / 2)
            growth = (value - pivot) / (np.where(value > pivot, high, low) - pivot)
        # The limits decide, whatever the rounding, and though a side be open or have no length.
        inside = (low <= value) & (value <= high)
        within, beyond = (
            np.nan_to_num(growth, nan=0).clip(0, 1),
            np.where(np.isnan(growth), np.inf, np.abs(growth)),
        )
        return np.where(inside, within, beyond.clip(np.nextafter(1, 2))).max(axis=-1)

    def test(self, mean: ArrayLike) -> JointTest:
        """Limits at one level give no p-value."""
        return JointTest(not self.contains(mean), math.nan)
