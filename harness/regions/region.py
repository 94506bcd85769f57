"""An estimate shaped into a joint confidence region: an ellipsoid or a box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from generators.core.output import Floats
from generators.core.parameters import unknown_name
from harness.numerics.linear import cholesky, solve_lower, triangular_root
from harness.regions.critical import Shape, critical_value
from harness.regions.estimate import Estimate
from harness.regions.status import NoRegion, Status

SINGULAR_TOLERANCE = 1e-13
SMALLEST_P_VALUE = 1e-30


@dataclass(frozen=True)
class JointTest:
    """The test that the mean is a given vector. It rejects exactly when the region leaves the vector out."""

    rejected: bool
    p_value: float


class Region:
    """A confidence region for a vector of means.

    names, center, half_widths, intervals   by measure; an ellipsoid's intervals are its projections
    volume, log_volume                      `volume` may overflow to infinity or 0; its logarithm does not
    shape, confidence, df                   how it was formed
    observations, cycles, details           what it was formed from, and the estimator's choices
    warnings                                reasons to distrust it
    """

    def __init__(
        self, estimate: Estimate, shape: Shape, confidence: float, names: tuple[str, ...], span: int
    ) -> None:
        self._estimate, self._span = estimate, span
        self.shape, self.confidence, self.names = shape, confidence, names
        self.center = estimate.center
        self.df = estimate.df
        self.observations, self.cycles = estimate.observations, estimate.cycles
        self.details: dict[str, Any] = estimate.details
        self.warnings = list(estimate.warnings.values())
        self.warning_codes = list(estimate.warnings)
        self._check()
        self._deviations = np.sqrt(estimate.covariance.diagonal())
        self._radius = self._critical(1 - confidence)
        self.standard_errors = self._deviations * estimate.scale
        self.half_widths = self.standard_errors * self._radius
        if estimate.root is None:
            self._factor, self._explained = cholesky(estimate.covariance, SINGULAR_TOLERANCE)
        else:
            self._factor, self._explained = triangular_root(estimate.root, SINGULAR_TOLERANCE)
        if shape == "hotelling" and self._explained >= 0:
            raise NoRegion(
                Status.NOT_POSITIVE_DEFINITE,
                f"the estimated covariance is not positive definite at measure '{names[self._explained]}'. "
                "Leave it out, or try a longer run or another estimator.",
            )

    def __repr__(self) -> str:
        spans = zip(self.names, self.center, self.half_widths, strict=True)
        text = ", ".join(f"{name} = {mean:.6g} +/- {width:.3g}" for name, mean, width in spans)
        return f"<Region {self.shape} {100 * self.confidence:g}%: {text}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name)}</th>{''.join(f'<td>{value:.6g}</td>' for value in values)}</tr>"
            for name, *values in zip(
                self.names, self.center, self.standard_errors, *self.intervals.T, strict=True
            )
        )
        return (
            f"<table><caption>{100 * self.confidence:g}% {self.shape} region</caption>"
            "<tr><th>measure</th><th>estimate</th><th>standard error</th><th>low</th><th>high</th></tr>"
            f"{rows}</table>" + "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in self.warnings)
        )

    @cached_property
    def log_volume(self) -> float:
        size = len(self.names)
        if self.shape != "hotelling":
            return size * math.log(2) + _log_product(self.half_widths)
        ball = size / 2 * math.log(math.pi) - math.lgamma(size / 2 + 1)
        return ball + _log_product(self._factor.diagonal() * self._estimate.scale * self._radius)

    @property
    def volume(self) -> float:
        return math.exp(self.log_volume) if self.log_volume < 709 else math.inf

    @property
    def intervals(self) -> Floats:
        """A row (low, high) for each measure."""
        return np.array([self.center - self.half_widths, self.center + self.half_widths]).T

    @property
    def covariance(self) -> Floats:
        """The estimated covariance of the centre."""
        return self._estimate.covariance * self._estimate.scale * self._estimate.scale[:, None]

    @property
    def correlation(self) -> Floats:
        """The estimated correlation of the centre's coordinates."""
        return self._estimate.covariance / self._deviations / self._deviations[:, None]

    @property
    def long_run_covariance(self) -> Floats:
        """The number of observations times `covariance`."""
        return self.covariance * (self.observations or math.nan)

    @property
    def effective_sample_size(self) -> float:
        """n (det sample covariance / det long-run covariance)^(1/d), or NaN where that is undefined.

        Vats, Flegal and Jones, "Multivariate output analysis for Markov chain Monte Carlo".
        """
        if self._estimate.step_covariance is None or self._explained >= 0:
            return math.nan
        factor, explained = cholesky(self._estimate.step_covariance, SINGULAR_TOLERANCE)
        if explained >= 0:
            return math.nan
        return math.exp(2 * _log_product(factor.diagonal() / self._factor.diagonal()) / len(factor))

    def distance(self, point: ArrayLike) -> float:
        """The factor by which the region must grow about its centre to reach the point."""
        offset = self._vector(point) - self.center
        if self.shape == "hotelling":
            whitened = solve_lower(self._factor, offset / self._estimate.scale)
            return math.hypot(*whitened.tolist()) / float(self._radius)
        return float(np.maximum.reduce(np.abs(offset / self.half_widths)))

    def contains(self, point: ArrayLike) -> bool:
        return self.distance(point) <= 1

    def test(self, mean: ArrayLike) -> JointTest:
        """Test jointly that the true mean is `mean`. The p-value is 1 less the level that just reaches it."""
        from scipy.optimize import brentq

        distance = self.distance(mean)
        if not math.isfinite(distance):
            raise ValueError("the mean to test must be finite")
        reach = (
            distance * self._radius
            if self.shape == "hotelling"
            else np.abs(self._vector(mean) - self.center) / self.standard_errors
        )

        def excess(log_alpha: float) -> float:
            return float(np.max(reach - self._critical(math.exp(log_alpha))))

        lowest, highest = math.log(SMALLEST_P_VALUE), -1e-9
        if excess(highest) <= 0:
            return JointTest(False, 1.0)
        log_p_value = lowest if excess(lowest) >= 0 else brentq(excess, lowest, highest)
        return JointTest(distance > 1, math.exp(log_p_value))

    def within(self, ranges: Mapping[str, tuple[float | None, float | None]] | ArrayLike) -> bool:
        """Whether the whole region lies in an acceptable range.

        Give (low, high) for each measure in order, or by name for some of them. None leaves a side open.
        """
        if not isinstance(ranges, Mapping):
            pairs = np.asarray(ranges, dtype=object)
            if pairs.shape != (len(self.names), 2):
                raise ValueError(f"give (low, high) for each of {', '.join(self.names)}")
            ranges = dict(zip(self.names, pairs, strict=True))
        intervals = dict(zip(self.names, self.intervals.tolist(), strict=True))
        for name in ranges:
            if name not in intervals:
                raise ValueError(unknown_name("measure", name, self.names))
        return all(
            (low is None or low <= intervals[name][0]) and (high is None or intervals[name][1] <= high)
            for name, (low, high) in ranges.items()
        )

    def _vector(self, point: ArrayLike) -> Floats:
        vector = np.asarray(point, dtype=np.float64)
        if vector.ndim and vector.shape != self.center.shape:
            raise ValueError(f"a point needs one number for each of {', '.join(self.names)}")
        return vector

    def _critical(self, alpha: float) -> float | Floats:
        if isinstance(self.df, np.ndarray):
            return np.array(
                [
                    critical_value(self.shape, alpha, len(self.names), self._span, df)
                    for df in self.df.tolist()
                ]
            )
        if self.shape == "max_t":
            from harness.regions.max_t import max_t_critical

            return max_t_critical(alpha, self.correlation, self.df)
        value = critical_value(
            self.shape, alpha, len(self.names), self._span, self._estimate.fixed_b or self.df
        )
        if math.isnan(value):
            raise NoRegion(
                Status.TOO_FEW,
                f"this window is too wide for a fixed-b region for {', '.join(self.names)}. Use a smaller "
                "bandwidth or fewer measures.",
            )
        return value

    def _check(self) -> None:
        if self.shape == "hotelling" and self._estimate.dependence:
            raise NoRegion(Status.DEPENDENT, self._estimate.dependence.message)
        variances = self._estimate.covariance.diagonal().tolist()
        for name, mean, variance in zip(self.names, self.center.tolist(), variances, strict=True):
            if not (math.isfinite(mean) and math.isfinite(variance)):
                raise NoRegion(Status.NOT_FINITE, f"the estimate for measure '{name}' is not finite.")
            if variance <= 0:
                raise NoRegion(
                    Status.NOT_POSITIVE_DEFINITE,
                    f"the estimated variance of measure '{name}' is not positive. Try another estimator.",
                )
        needed = {"hotelling": len(self.names), "roy_bose": self._span}.get(self.shape, 1)
        df = min(self.df.tolist()) if isinstance(self.df, np.ndarray) else self.df
        if not (df > needed - 1 or self._estimate.fixed_b):
            raise NoRegion(
                Status.TOO_FEW,
                f"too few degrees of freedom: a {self.shape} region for {', '.join(self.names)} needs "
                f"{needed} and has {df:g}. Use more batches, cycles or frequencies, or fewer measures.",
            )


def _log_product(values: Floats) -> float:
    return sum(math.log(value) if value else -math.inf for value in values.tolist())
