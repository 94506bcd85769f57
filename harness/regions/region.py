"""An estimate shaped into a joint confidence region: an ellipsoid or a box.

Within a study a Region may hold a stack of them, and each figure then has a first axis.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from generators.core.output import Floats
from generators.core.parameters import unknown_name
from harness.numerics.linear import cholesky, diagonals, triangular_root, whitened
from harness.numerics.lockstep import by_measure, rare, usual
from harness.regions.critical import Shape, critical_value
from harness.regions.diagnostics import Code, Diagnostics, advice_of, codes_of, in_words
from harness.regions.estimate import USUAL_ALPHA, Estimate, NoRegion, Result, Status, growth_at
from harness.regions.geometry import Sides, box_distance, ellipsoid_distance

SINGULAR_TOLERANCE = 1e-13
SMALLEST_P_VALUE = 1e-30
_SIDES = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class JointTest:
    """The test that the mean is a given vector. It rejects exactly when the region leaves the vector out."""

    rejected: bool
    p_value: float


class Region:
    """A confidence region for a vector of means: an ellipsoid, or a box of intervals.

    `harness.estimate` and `harness.compare` return one. It always contains the point estimate, but need not
    be symmetric about it: `auto` reaches further on the side to which the output is skewed. A plug-in
    may give limits alone. The shape is then `limits`, and what follows from a covariance is NaN.

    Attributes
    ----------
    names, center
        The measures and their point estimates.
    intervals, half_widths
        Each measure's limits, and half the distance between them. An ellipsoid's are its projections.
    standard_errors
        The half-widths over the critical value. Those of `auto` include its widening.
    volume, log_volume
        The size of the region. The volume may overflow to infinity or 0; its logarithm does not.
    shape, confidence, df
        How the region was formed, and the degrees of freedom of its covariance.
    observations, cycles
        What it was formed from.

    Examples
    --------
    >>> import harness
    >>> region = harness.estimate([[1, 5], [2, 3], [4, 4], [3, 8], [5, 5]], "replications")
    >>> region.center
    array([3., 5.])
    >>> region.intervals.round(1)
    array([[-0.6,  6.6],
           [ 0.8,  9.2]])
    """

    _enlargement: float | None = None  # the factor by which a widening has lengthened each side

    def __init__(
        self, estimate: Estimate, shape: Shape, confidence: float, names: tuple[str, ...], span: int
    ) -> None:
        self._describe(estimate, shape, confidence, names)
        self._estimate, self._span, self.df = estimate, span, estimate.df
        self._unwidened, self._scale, self._long_run = estimate.covariance, estimate.scale, estimate.long_run
        self._check()
        self._matrix, self._deviations = estimate.covariance, np.sqrt(diagonals(estimate.covariance))
        self._shift: Floats | None = None  # from the centre to the midpoint
        self._radius = self._critical(1 - confidence)
        self.standard_errors = self._deviations * estimate.scale
        self.half_widths = self.standard_errors * self._radius
        if estimate.root is None:
            self._factor, explained = cholesky(estimate.covariance, SINGULAR_TOLERANCE)
        else:
            self._factor, explained = triangular_root(estimate.root, SINGULAR_TOLERANCE)
        is_singular = rare(explained >= 0)
        if shape == "hotelling" and is_singular:
            raise NoRegion(
                Status.NOT_POSITIVE_DEFINITE,
                f"the estimated covariance is not positive definite at measure '{names[explained]}'",
                "Leave it out, or try a longer run or another estimator",
            )
        self._unwidened_factor = self._factor
        self._step_covariance = None if is_singular else estimate.step_covariance
        if estimate.widening:
            before, self._usual_radius = self._log_volume(), self._critical(USUAL_ALPHA)
            self._widen(1 - confidence)
            self._enlargement = math.exp((self.log_volume - before) / len(names))

    def _describe(self, result: Result, shape: Any, confidence: float, names: tuple[str, ...]) -> None:
        self._result, self.shape, self.confidence, self.names = result, shape, confidence, names
        self.center, self.observations, self.cycles = result.center, result.observations, result.cycles

    @cached_property
    def warnings(self) -> list[str]:
        """The reasons to distrust the region, as sentences."""
        return list(in_words(self._result.diagnostics).values())

    @cached_property
    def warning_codes(self) -> list[str]:
        """A short code for each of `warnings`."""
        return codes_of(self._result.diagnostics)

    @cached_property
    def details(self) -> dict[str, Any]:
        """The choices that the estimator made, and the numbers that its warnings advise."""
        widening = {} if self._enlargement is None else {"widening": self._enlargement}
        return widening | self._result.details | advice_of(self._result.diagnostics)

    def __repr__(self) -> str:
        if self._shift is None:
            limits = [f"+/- {width:.3g}" for width in self.half_widths]
        else:
            limits = [f"({low:.6g} to {high:.6g})" for low, high in self.intervals]
        spans = zip(self.names, self.center, limits, strict=True)
        text = ", ".join(f"{name} = {mean:.6g} {limit}" for name, mean, limit in spans)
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
        """The natural logarithm of the volume."""
        return self._log_volume()

    @property
    def volume(self) -> float:
        """The length, area or volume of the region."""
        return math.exp(self.log_volume) if self.log_volume < 709 else math.inf

    @property
    def intervals(self) -> Floats:
        """A row (low, high) for each measure."""
        midpoint = self.center if self._shift is None else self.center + self._shift
        return midpoint[..., None] + self.half_widths[..., None] * _SIDES

    @property
    def covariance(self) -> Floats:
        """The estimated covariance of the centre. That of `auto` includes its widening."""
        return self._matrix * self._scale * self._scale[:, None]

    @property
    def correlation(self) -> Floats:
        """The correlations of `covariance`."""
        return self._matrix / self._deviations[..., None, :] / self._deviations[..., None]

    @property
    def long_run_covariance(self) -> Floats:
        """The number of observations times the estimated covariance of the centre, without any widening.

        For two independent systems it is the sum of theirs.
        """
        long_run = self._long_run
        if long_run is None:
            steps = np.array(self.observations, np.float64)[..., None, None]
            long_run = self._unwidened * np.where(steps > 0, steps, np.nan)
        return long_run * self._scale[..., None, :] * self._scale[..., None]

    @property
    def effective_sample_size(self) -> float:
        """n (det sample covariance / det long-run covariance)^(1/d), or NaN where that is undefined.

        It is NaN too for output with the warning `no_steady_state`.
        Vats, Flegal and Jones, "Multivariate output analysis for Markov chain Monte Carlo".
        """
        step_covariance = _usable_step_covariance(self)
        if step_covariance is None:
            return math.nan
        factor, explained = cholesky(step_covariance, SINGULAR_TOLERANCE)
        logarithm = (
            2 * _log_product(abs(diagonals(factor)) / diagonals(self._unwidened_factor)) / len(self.names)
        )
        return _unwrapped(np.exp(np.where(explained < 0, logarithm, np.nan)))

    def distance(self, point: ArrayLike) -> float:
        """The factor by which the region must grow about `center` to reach a point.

        Parameters
        ----------
        point
            A number for each measure, or one for all.

        Returns
        -------
        float
            0 at the centre, 1 on the boundary, and more outside.

        Examples
        --------
        >>> import harness
        >>> region = harness.estimate([1, 2, 3, 4, 5], "replications")
        >>> round(region.distance(7), 2)
        2.04
        """
        return _unwrapped(self._distance(self._vector(point)))

    def _distance(self, point: Floats) -> Floats:
        if self.shape != "hotelling":
            return box_distance(point, self._sides())
        with np.errstate(all="ignore"):
            offset = whitened(self._factor, (point - self.center) / self._scale)
            midpoint = None if self._shift is None else whitened(self._factor, self._shift / self._scale)
        return ellipsoid_distance(offset, midpoint, self._radius)

    def _sides(self) -> Sides:
        limits, shift = self.intervals, 0.0 if self._shift is None else self._shift
        below, above = self.half_widths - shift, self.half_widths + shift
        return Sides(limits[..., 0], limits[..., 1], self.center, below, above)

    def contains(self, point: ArrayLike) -> bool:
        """Whether a point lies in the region.

        Parameters
        ----------
        point
            A number for each measure, or one for all.

        Returns
        -------
        bool
            True on the boundary too. An ellipsoid leaves out the corners of its intervals.

        Examples
        --------
        >>> import harness
        >>> region = harness.estimate([1, 2, 3, 4, 5], "replications")
        >>> region.contains(4), region.contains(7)
        (True, False)
        """
        return self.distance(point) <= 1

    def test(self, mean: ArrayLike) -> JointTest:
        """Test jointly that the true mean is a given vector.

        Parameters
        ----------
        mean
            A number for each measure, or one for all.

        Returns
        -------
        JointTest
            `rejected` says that this region leaves the vector out. `p_value` is 1 less the confidence level
            whose region just reaches it, so it does not depend on this region's level. It is at least 1e-30.

        Examples
        --------
        >>> import harness
        >>> result = harness.estimate([1, 2, 3, 4, 5], "replications").test(0)
        >>> result.rejected, round(result.p_value, 4)
        (True, 0.0132)
        """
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
            if self._shift is None:
                return float(np.max(reach - self._critical(math.exp(log_alpha))))
            other = copy(self)
            other._widen(math.exp(log_alpha))
            return other.distance(mean) - 1

        # The bracket grows step by step, since the widest regions are the least accurate.
        lowest, inner, outer = math.log(SMALLEST_P_VALUE), -1e-9, -4.0
        if excess(inner) <= 0:
            return JointTest(False, 1.0)
        while not excess(outer) < 0:
            if outer == lowest:
                return JointTest(distance > 1, SMALLEST_P_VALUE)
            inner, outer = outer, max(2 * outer, lowest)
        return JointTest(distance > 1, math.exp(brentq(excess, outer, inner)))

    def within(self, ranges: Mapping[str, tuple[float | None, float | None]] | ArrayLike) -> bool:
        """Whether the whole region lies in an acceptable range.

        Parameters
        ----------
        ranges
            (low, high) for each measure in order, or by name for some of them. None leaves a side open.

        Returns
        -------
        bool
            True if every interval lies within its range.

        Examples
        --------
        >>> import harness
        >>> region = harness.estimate({"delay": [1, 2, 3, 4, 5]}, "replications")
        >>> region.within({"delay": (None, 5)}), region.within([(2, 5)])
        (True, False)
        """
        if not isinstance(ranges, Mapping):
            pairs = np.asarray(ranges, dtype=object)
            if pairs.shape != (len(self.names), 2):
                raise ValueError(f"give (low, high) for each of {', '.join(self.names)}")
            ranges = dict(zip(self.names, pairs, strict=True))
        intervals, inside = self.intervals, np.ones(self.center.shape[:-1], np.bool_)
        for name, (low, high) in ranges.items():
            if name not in self.names:
                raise ValueError(unknown_name("measure", name, self.names))
            least, most = intervals[..., self.names.index(name), :].T
            inside &= (low is None or low <= least) & (high is None or most <= high)
        return _unwrapped(inside)

    def _widen(self, alpha: float) -> None:
        """Take the shape that the estimate's widening gives at the level 1 - alpha."""
        estimate, widening = self._estimate, self._estimate.widening
        assert widening
        radius = self._critical(alpha)
        shift = widening.lean * (radius / self._usual_radius) ** 2
        added = widening.fixed + growth_at(alpha) * widening.growth + shift * shift[:, None] / radius**2
        self._matrix, self._radius, self._shift = estimate.covariance + added, radius, shift * estimate.scale
        self._deviations = np.sqrt(self._matrix.diagonal())
        self.standard_errors = self._deviations * estimate.scale
        self.half_widths = self.standard_errors * radius
        if self.shape == "hotelling":
            self._factor = cholesky(self._matrix, 0)[0]

    def _log_volume(self) -> float:
        size = len(self.names)
        if self.shape != "hotelling":
            return size * math.log(2) + _log_product(self.half_widths)
        ball = size / 2 * math.log(math.pi) - math.lgamma(size / 2 + 1)
        axes = diagonals(self._factor) * self._scale
        return ball + _log_product((axes.T * self._radius).T)

    def _vector(self, point: ArrayLike) -> Floats:
        vector = np.asarray(point, dtype=np.float64)
        if vector.ndim and vector.shape != (len(self.names),):
            raise ValueError(f"a point needs one number for each of {', '.join(self.names)}")
        return vector

    def _critical(self, alpha: float) -> Any:
        size = len(self.names)
        if isinstance(self.df, np.ndarray):
            values = [
                critical_value(self.shape, alpha, size, self._span, df) for df in self.df.ravel().tolist()
            ]
            return np.array(values).reshape(self.df.shape)
        if self.shape == "max_t":
            from harness.regions.critical import max_t_critical

            covariance = self._estimate.covariance
            deviations = np.sqrt(diagonals(covariance))[..., None]
            correlations = (covariance / deviations.mT / deviations).reshape(-1, size, size)
            radii = [max_t_critical(alpha, each, self.df) for each in correlations]
            return np.array(radii)[:, None] if covariance.ndim > 2 else radii[0]
        value = critical_value(
            self.shape, alpha, len(self.names), self._span, self._estimate.fixed_b or self.df
        )
        if math.isnan(value):
            raise NoRegion(
                Status.TOO_FEW,
                f"this window is too wide for a fixed-b region for {', '.join(self.names)}",
                "Use a smaller bandwidth or fewer measures",
            )
        return value

    def _check(self) -> None:
        if self.shape == "hotelling" and (dependence := self._estimate.dependence):
            raise NoRegion(Status.DEPENDENT, dependence.cause, dependence.cure)
        for name, mean, variance in by_measure(self.names, self.center, diagonals(self._estimate.covariance)):
            if not usual((abs(mean) < math.inf) & (abs(variance) < math.inf)):
                raise NoRegion(Status.NOT_FINITE, f"the estimate for measure '{name}' is not finite.")
            if rare(variance <= 0):
                raise NoRegion(
                    Status.NOT_POSITIVE_DEFINITE,
                    f"the estimated variance of measure '{name}' is not positive",
                    "Try another estimator",
                )
        needed = {"hotelling": len(self.names), "roy_bose": self._span}.get(self.shape, 1)
        df = min(self.df.ravel().tolist()) if isinstance(self.df, np.ndarray) else self.df
        if not (df > needed - 1 or self._estimate.fixed_b):
            raise NoRegion(
                Status.TOO_FEW,
                f"too few degrees of freedom: a {self.shape} region for {', '.join(self.names)} needs "
                f"{needed} and has {df:g}",
                "Use more batches, cycles or frequencies, or fewer measures",
            )


def result_of(region: Region) -> Result:
    """What the region was formed from, for the package's own use."""
    return region._result


def with_diagnostics(region: Region, diagnostics: Diagnostics) -> Region:
    """The same region with these diagnostics in place of its own."""
    changed = copy(region)
    changed._result = replace(region._result, diagnostics=diagnostics)
    for name in ("warnings", "warning_codes", "details"):
        vars(changed).pop(name, None)
    return changed


def _usable_step_covariance(region: Region) -> Floats | None:
    """The covariance of one step, if it gives an effective sample size."""
    drifts = any(each.code == Code.NO_STEADY_STATE for each in region._result.diagnostics)
    return None if drifts else region._step_covariance


def kind_of(region: Region) -> Hashable:
    """A key that is equal for regions that can be `stacked`."""
    parts = region._shift, region._step_covariance, _usable_step_covariance(region), region._long_run
    return region.shape, region.center.ndim, *(part is None for part in parts)


_ARRAYS = (
    *("center", "half_widths", "_limits", "_shift", "_scale", "_deviations", "_matrix", "_factor"),
    *("_unwidened", "_unwidened_factor", "_step_covariance", "_long_run"),
)


def stacked(regions: Sequence[Region]) -> Region:
    """Regions of one kind, or stacks of them, as one stack with all that it takes to judge them."""
    whole = copy(regions[0])
    of_stacks = whole.center.ndim > 1
    vars(whole).pop("log_volume", None)
    for name in _ARRAYS:
        if getattr(whole, name, None) is not None:
            arrays = [getattr(each, name) for each in regions]
            setattr(whole, name, np.concatenate(arrays) if of_stacks else np.array(arrays))
    counts = [len(each.center) for each in regions] if of_stacks else 1
    radius = ["_radius"] if whole.shape == "hotelling" else []
    for name in ("observations", "cycles", *radius):
        setattr(whole, name, np.array([getattr(each, name) for each in regions], np.float64).repeat(counts))
    return whole


def _unwrapped(figure: Any) -> Any:
    """The figure as Python's own number, unless it is a stack's."""
    return figure if figure.ndim else figure.item()


def _log_product(values: Floats) -> Any:
    if values.ndim == 1:  # a stop asks at every check, and NumPy is slow on so few
        return sum(math.log(value) if value else -math.inf for value in values.tolist())
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(values).sum(axis=-1)
