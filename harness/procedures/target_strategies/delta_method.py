"""The strategy for a method of means: the delta method where it holds, and else a box of limits."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from generators.core.output import Floats, Output
from harness.components.series import check_observed, standardize
from harness.numerics.empirical import Empirical, Flags
from harness.procedures.setup import Setup
from harness.procedures.target_strategies.base import TargetStrategy, unserved
from harness.procedures.target_strategies.limits import (
    FEW_EVENTS,
    TargetInterval,
    probability_limits,
    quantile_limits,
)
from harness.regions.box import Box
from harness.regions.critical import MARGINAL_SHAPES
from harness.regions.diagnostics import (
    Code,
    Diagnostic,
    FewDiscordantRows,
    NoEllipsoid,
    OpenTarget,
    SmallDivisor,
)
from harness.regions.estimate import Estimate, Limits, NoRegion, Result, Status, require
from harness.regions.region import Region
from harness.targets.formulas import Formulas
from harness.targets.functionals import WITH_LIMITS, Functional, check_values, distributions, in_place_of

MOST_IRREGULAR_PARTS = 12  # of one target, which is evaluated at every corner of their limits
Point = dict[Functional, float]
Intervals = Mapping[Functional, TargetInterval]


class Sample(NamedTuple):
    """One system's steps, with what has been worked out for each functional."""

    output: Output
    data: list[Empirical]  # for each measure
    point: Point
    intervals: Intervals  # of the functionals that have limits of their own


class DeltaMethod(TargetStrategy):
    """The strategy that takes each functional as the mean of a series, and a target as linear in those.

    A quantile or a probability first gets an interval of its own. If the region is a box, or such an interval
    is irregular, each target is bounded by itself. The other strategies replace one or two of these steps.
    """

    with_limits = WITH_LIMITS

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        formulas = setup.target.of_one_system if setup.independent else setup.target.formulas
        assert formulas
        self.formulas, self.shape, confidence = formulas, setup.shape, setup.settings.confidence
        count = 1 if self.shape == "individual" else len(formulas.names)
        # The error rate of each side of a box.
        self.alpha = 1 - confidence ** (1 / count) if self.shape == "sidak" else (1 - confidence) / count

    def __call__(self, output: Output) -> Result:
        sample = self._sample(output)
        result = self._together(sample)
        return result.with_added_diagnostics(*self.diagnose(sample, result), *self._small_divisors(sample))

    def interval_of(self, series: Output, **supplied: Any) -> Region:
        """The method's interval for the mean of one measure, as one side of the box."""
        return self._side(self.apply_method(series, confidence=1 - self.alpha, **supplied), series.names[0])

    def own_interval(self, functional: Functional, data: Empirical, output: Output) -> TargetInterval:
        """The limits of a functional whose kind is among `with_limits`."""
        if functional.kind == "probability":
            return probability_limits(functional, data, output, self.interval_of, self.alpha)
        return self.quantile_interval(functional, data, output)

    def quantile_interval(self, quantile: Functional, data: Empirical, output: Output) -> TargetInterval:
        """A quantile's limits, by Woodruff's method."""
        return quantile_limits(quantile, data, output, self.interval_of, self.alpha, invert=False)

    def jointly(self, formulas: Formulas, sample: Sample, confidence: float) -> Result:
        """The result for these targets together, from a series whose mean has their error."""
        output, data, point, intervals = sample
        values, gradients = values_at(formulas, point)
        columns = []
        for each in formulas.functionals:
            sums = intervals[each].sums if each in intervals else None
            columns.append((sums() if sums else each.sums(data[each.column]), data[each.column].weights))
        names = [output.names[f.column] if f.kind == "mean" else f.text for f in formulas.functionals]
        series = in_place_of(output, dict(zip(names, columns, strict=True)))
        if self.method.tags.takes in ("ratios", "cycles"):
            estimate = self.apply_method(series, confidence=confidence)
            assert isinstance(estimate, Estimate)
            values, gradients = values_at(
                formulas, dict(zip(formulas.functionals, estimate.center, strict=True))
            )
            return replace(estimate.compounded(gradients), center=values)
        if formulas.bare:
            columns = [columns[position] for position in gradients.argmax(axis=1)]
        else:
            steps = values + (series.series() - [point[each] for each in formulas.functionals]) @ gradients.T
            columns = [(column, None) for column in steps.T]
            for name, value, spread in zip(formulas.names, values, np.ptp(steps, axis=0), strict=True):
                if not spread:
                    raise NoRegion(
                        Status.CONSTANT, f"target '{name}' is {value:g} throughout", "Leave it out"
                    )
        linear = in_place_of(output, dict(zip(formulas.names, columns, strict=True)))
        return self.apply_method(linear, confidence=confidence)

    def has_spread(self, formulas: Formulas, result: Result) -> bool:
        """Whether the result of `jointly` gives every target an error."""
        return True

    def box(self, sides: list[TargetInterval], output: Output) -> Limits:
        """The targets' own intervals as one result."""
        low, high, center, errors = np.array([(r.low, r.high, r.center, r.error) for r in sides]).T
        box = Limits(low, high, center, errors, np.array([each.irregular for each in sides]))
        box.shape = self.shape if self.shape in MARGINAL_SHAPES else "bonferroni"
        sources = [each for side in sides for each in side.sources]
        box.observations = max((each.observations or 0 for each in sources), default=0) or len(output)
        box.cycles = next((each.cycles for each in sources), None)
        for name, side in zip(self.formulas.names, sides, strict=True):
            label = name if len(sides) > 1 else ""
            box.diagnostics += (*side.diagnostics, *_passed_on(side.sources, label))
            for source in reversed(side.sources):
                box.details |= {f"{label}.{key}" if label else key: v for key, v in source.details.items()}
        return box

    def diagnose(self, sample: Sample, result: Result) -> Iterator[Diagnostic]:
        """What the method cannot see: two shares are compared only on the steps at which they differ."""
        data, intervals = sample.data, sample.intervals

        def flags(part: Functional) -> Flags:
            own = data[part.column]
            return own.values <= own.quantile(part.p) if part.kind == "quantile" else part.event.among(own)

        for target in self.formulas.each:
            shares = [each for each in target.functionals if each.kind in WITH_LIMITS]
            smooth = [each for each in shares if not (each in intervals and intervals[each].irregular)]
            for one, other in combinations(smooth, 2):
                count = int(np.count_nonzero(data[one.column].observed(flags(one) != flags(other))))
                # At two quantiles, each step that differs one way brings one that differs the other way.
                if one.kind == other.kind and count < FEW_EVENTS * (2 if one.kind == "quantile" else 1):
                    yield FewDiscordantRows(target.names[0], count, (one.text, other.text))

    def _sample(self, output: Output) -> Sample:
        formulas = self.formulas
        require(len(output), 2, "rows", formulas.names)
        check_observed(output)
        data = distributions(output)
        for column in {each.column for each in formulas.functionals if each.kind != "mean"}:
            check_values(data[column], output.names[column])
        for target in formulas.each:
            columns = [each.column for each in target.functionals]
            if "probability" not in target.kinds and not any(data[column].varies for column in columns):
                standardize(output.select([output.names[columns[0]]]))  # which refuses a constant measure
        point = {each: each.point(data[each.column]) for each in formulas.functionals}
        limited = [each for each in point if each.kind in self.with_limits]
        intervals = {each: self.own_interval(each, data[each.column], output) for each in limited}
        return Sample(output, data, point, intervals)

    def _together(self, sample: Sample) -> Result:
        formulas, intervals = self.formulas, sample.intervals
        is_box = self.shape in MARGINAL_SHAPES or len(formulas.names) == 1
        if not (intervals and (is_box or any(each.irregular for each in intervals.values()))):
            result = self.jointly(formulas, sample, self.setup.settings.confidence)
            if self.has_spread(formulas, result):
                return result
        box = self.box([self._alone(each, sample) for each in formulas.each], sample.output)
        return box if is_box else box.with_added_diagnostics(NoEllipsoid(self.shape))

    def _alone(self, formula: Formulas, sample: Sample) -> TargetInterval:
        """One target's limits. An irregular part is held still for the delta method, then adds its range."""
        own = {each: sample.intervals[each] for each in formula.functionals if each in sample.intervals}
        name, is_lone = formula.names[0], len(formula.functionals) == 1
        if formula.bare and own:
            return own[formula.functionals[0]]
        fixed = {each: part for each, part in own.items() if part.irregular or is_lone}
        point = sample.point | {each: p.center for each, p in fixed.items() if not math.isnan(p.center)}
        center = float(values_at(formula, point, slopes=False)[0][0])
        whole = TargetInterval(center, center, center)
        smooth = formula.with_leaves(lambda leaf: point[leaf] if leaf in fixed else leaf)
        if smooth.functionals and (not fixed or smooth.at(point)[1].any()):
            result = self.jointly(smooth, sample._replace(point=point), 1 - self.alpha)
            if self.has_spread(smooth, result):
                whole = TargetInterval.of(self._side(result, name))
            else:
                whole = TargetInterval(center, center, center, [result], irregular=True)
        if fixed:
            low, high = _range(formula, point, fixed, center)
            whole.low = low if is_lone else whole.low + (low - center)
            whole.high = high if is_lone else whole.high + (high - center)
            whole.error = math.nan
            whole.irregular |= any(each.irregular for each in fixed.values())
        for part in own.values():
            whole.sources += part.sources
            whole.diagnostics += part.diagnostics
        is_known_open = any(each.code == Code.OPEN_SIDE for each in whole.diagnostics)
        if fixed and math.isinf(whole.high - whole.low) and not is_known_open:
            whole.diagnostics += (OpenTarget(name),)
        return whole

    def _side(self, result: Result, name: str) -> Region:
        if isinstance(result, Limits):
            return Box(result, 1 - self.alpha, (name,))
        return Region(result, "individual", 1 - self.alpha, (name,), 1)

    def _small_divisors(self, sample: Sample) -> Iterator[Diagnostic]:
        for divisor in self.formulas.divisors:
            with suppress(NoRegion):  # a constant divisor is no danger
                own = self._alone(divisor, sample)
                if own.low <= 0 <= own.high:
                    yield SmallDivisor(divisor.names[0], own.low, own.high)


class FunctionsOfMeans(DeltaMethod):
    """The delta method for a method that knows the covariance of the measures' means, and of nothing else."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        for each in self.formulas.each:
            if each.kinds != {"mean"}:
                raise unserved(
                    self.method.name, "functions of means, whose exact covariance it has", each.names[0]
                )


def _passed_on(sources: list[Result], target: str) -> Iterator[Diagnostic]:
    """For each code among the sources' diagnostics the first, or else the one that advises most."""
    chosen: dict[str, Diagnostic] = {}
    for each in (each for source in reversed(sources) for each in source.diagnostics):
        chosen[each.code] = max(each, chosen.get(each.code, each), key=lambda d: sum(d.advice.values()))
    for each in chosen.values():
        yield replace(each, target=target) if each.code == Code.SHORT_RUN else each  # it may name no measure


def values_at(formulas: Formulas, point: Point, *, slopes: bool = True) -> tuple[Floats, Floats]:
    """The targets' values and gradients. It refuses a target that has none there."""
    values, gradients = formulas.at(point)
    for each, value, gradient in zip(formulas.each, values, gradients, strict=True):
        if not math.isfinite(value) or (slopes and not (np.isfinite(gradient).all() and gradient.any())):
            parts = " and ".join(f"{leaf.text} is {point[leaf]:g}" for leaf in each.functionals)
            status, fault = (
                (Status.CONSTANT, "slope") if math.isfinite(value) else (Status.NOT_FINITE, "value")
            )
            raise NoRegion(status, f"target '{each.names[0]}' has no {fault} where {parts}", "Leave it out")
    return values, gradients


def _range(formula: Formulas, point: Point, moved: Intervals, center: float) -> tuple[float, float]:
    """The parts' ranges added up, or more if they go further together, as in a product of zeros."""
    images = np.array([_image(formula, point, each, interval) for each, interval in moved.items()])
    if len(moved) == 1:
        return images[0, 0], images[0, 1]
    if len(moved) > MOST_IRREGULAR_PARTS:
        return -math.inf, math.inf
    corners = product(*((each.low, each.high) for each in moved.values()))
    ends = [formula.at(point | dict(zip(moved, corner, strict=True)))[0][0] for corner in corners]
    ends += list(center + (images - center).sum(axis=0))
    return float(np.nanmin(ends)), float(np.nanmax(ends))


def _image(
    formula: Formulas, point: Point, moved: Functional, interval: TargetInterval
) -> tuple[float, float]:
    """The formula's range as one functional goes between its limits. Across a pole or a turn it is open."""
    center = point[moved]
    ends = [interval.low, interval.high]
    span = max((abs(each - center) for each in ends if math.isfinite(each)), default=0) or abs(center) or 1.0
    start, stop = np.nan_to_num(ends, neginf=center - 9 * span, posinf=center + 9 * span)
    inner = np.linspace(start, stop, 9)
    values = np.array([formula.at(point | {moved: at})[0][0] for at in (interval.low, *inner, interval.high)])
    known = values[~np.isnan(values)]
    rises, falls = (known[1:] >= known[:-1]).all(), (known[1:] <= known[:-1]).all()
    if rises == falls and not (rises and len(known) == len(values)):
        return -math.inf, math.inf
    low, high = (values[0], values[-1]) if rises else (values[-1], values[0])
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
