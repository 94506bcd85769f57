"""An estimate shaped into a joint confidence region: an ellipsoid or a box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from generators.core.compiled import compiled
from generators.core.output import Floats
from generators.core.parameters import unknown_name
from harness.numerics.linear import cholesky, whitened_norm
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
        self._radius = self._critical(1 - confidence)
        self.standard_errors, self.half_widths, self._factor, self.log_volume, explained = _geometry(
            np.ascontiguousarray(estimate.covariance), estimate.scale, self._radius, shape == "hotelling"
        )
        if explained >= 0:
            raise NoRegion(
                Status.NOT_POSITIVE_DEFINITE,
                f"the estimated covariance is not positive definite at measure '{names[explained]}'. "
                "Leave it out, or try a longer run or another estimator.",
            )

    def __repr__(self) -> str:
        spans = zip(self.names, self.center, self.half_widths, strict=True)
        text = ", ".join(f"{name} = {mean:.6g} +/- {width:.3g}" for name, mean, width in spans)
        return f"<Region {self.shape} {100 * self.confidence:g}%: {text}>"

    @property
    def volume(self) -> float:
        return math.exp(self.log_volume) if self.log_volume < 709 else math.inf

    @property
    def intervals(self) -> Floats:
        """A row (low, high) for each measure."""
        return np.column_stack([self.center - self.half_widths, self.center + self.half_widths])

    @property
    def covariance(self) -> Floats:
        """The estimated covariance of the centre."""
        return self._estimate.covariance * np.outer(self._estimate.scale, self._estimate.scale)

    @property
    def correlation(self) -> Floats:
        """The estimated correlation of the centre's coordinates."""
        deviations = np.sqrt(self._estimate.covariance.diagonal())
        return self._estimate.covariance / deviations / deviations[:, None]

    @property
    def long_run_covariance(self) -> Floats:
        """The number of observations times `covariance`."""
        return self.covariance * (self.observations or math.nan)

    @property
    def effective_sample_size(self) -> float:
        """n (det sample covariance / det long-run covariance)^(1/d), or NaN where that is undefined.

        Vats, Flegal and Jones, "Multivariate output analysis for Markov chain Monte Carlo".
        """
        if self._estimate.step_covariance is None:
            return math.nan
        log_roots = []
        for matrix in (self._estimate.step_covariance, self._estimate.covariance):
            factor, explained = cholesky(np.ascontiguousarray(matrix), SINGULAR_TOLERANCE)
            if explained >= 0:
                return math.nan
            log_roots.append(np.log(factor.diagonal()).mean())
        return math.exp(2 * (log_roots[0] - log_roots[1]))

    def distance(self, point: ArrayLike) -> float:
        """The factor by which the region must grow about its centre to reach the point."""
        offset = self._vector(point) - self.center
        if self.shape == "hotelling":
            return whitened_norm(self._factor, offset / self._estimate.scale) / float(self._radius)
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
        return critical_value(self.shape, alpha, len(self.names), self._span, self.df)

    def _check(self) -> None:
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
        if not df > needed - 1:
            raise NoRegion(
                Status.TOO_FEW,
                f"too few degrees of freedom: a {self.shape} region for {', '.join(self.names)} needs "
                f"{needed} and has {df:g}. Use more batches, cycles or frequencies, or fewer measures.",
            )


@compiled(error_model="numpy")
def _geometry(
    covariance: Floats, scale: Floats, radius: float | Floats, is_ellipsoid: bool
) -> tuple[Floats, Floats, Floats, float, int]:
    """Standard errors, half-widths, the Cholesky factor, the log volume, and a singular row or -1."""
    size = len(scale)
    errors = np.empty(size)
    for j in range(size):
        errors[j] = math.sqrt(covariance[j, j]) * scale[j]
    half_widths = errors * radius
    factor, explained = cholesky(covariance, SINGULAR_TOLERANCE)
    log_volume = size / 2 * math.log(math.pi) - math.lgamma(size / 2 + 1) if is_ellipsoid else 0.0
    for j in range(size):
        share = factor[j, j] / math.sqrt(covariance[j, j]) if is_ellipsoid else 2.0
        log_volume += np.log(half_widths[j] * share)
    return errors, half_widths, factor, log_volume, explained if is_ellipsoid else -1
