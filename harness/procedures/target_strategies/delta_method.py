"""Targets as a wrapper round an estimator: the delta method where it holds, and else a box of limits."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from harness.components.method import Method
from harness.components.series import check_observed, standardize
from harness.errors import Refusal
from harness.numerics.empirical import Empirical
from harness.procedures.feed import Estimating, Feed
from harness.procedures.target_strategies import diagnosis as doubts
from harness.procedures.target_strategies.limits import (
    Reach,
    probability_limits,
    quantile_limits,
    transient_of,
)
from harness.regions.box import Box
from harness.regions.critical import MARGINAL_SHAPES, Shape
from harness.regions.estimate import Estimate, NoRegion, Status, require
from harness.regions.region import Region
from harness.targets.formulas import Formulas
from harness.targets.functionals import Functional, check_values, distributions, in_place_of

# The kinds that have limits of their own, which need not lie evenly about the estimate.
WITH_LIMITS = {"quantile", "probability"}
MOST_ROUGH_PARTS = 12  # of one target, which is evaluated at every corner of their limits
Point = dict[Functional, float]
Reaches = Mapping[Functional, Reach]


@dataclass(frozen=True, eq=False)
class Serving:
    """`inner(**changes)` is the method, with those changes to what it is handed."""

    inner: Callable[..., Estimating]
    method: Method
    formulas: Formulas
    shape: Shape
    confidence: float

    def __call__(self, run: Feed) -> Estimate:
        output, formulas = run.rest(), self.formulas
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
        kinds = WITH_LIMITS - {"quantile"} if self.method.any_target else WITH_LIMITS
        reaches = {each: self._reach(each, data[each.column], output) for each in point if each.kind in kinds}
        estimate = self._together(output, point, reaches)
        for code, text in self._doubts(estimate, output, data, point, reaches):
            estimate.warnings = _merged(estimate.warnings, {code: text})
        return estimate

    def _doubts(
        self, estimate: Estimate, output: Output, data: list[Empirical], point: Point, reaches: Reaches
    ) -> doubts.Doubts:
        for target in self.formulas.each:
            yield from doubts.of_close_parts(target, data, reaches)
            if self.method.any_target:
                counts = [count for key, count in estimate.details.items() if key.endswith("batches")]
                yield from doubts.of_batch_quantiles(target, data, max(counts, default=1))
        for divisor in self.formulas.divisors:
            with suppress(NoRegion):  # a constant divisor is no danger
                own = self._alone(divisor, output, point, reaches)
                if own.low <= 0 <= own.high:
                    message = (
                        f"'{divisor.names[0]}' has a divisor that may be 0 ({own.low:.3g} to "
                        f"{own.high:.3g}), so it may lie far outside its limits. Use a longer run."
                    )
                    yield "small_divisor", message

    def _together(self, output: Output, point: Point, reaches: Reaches) -> Estimate:
        formulas = self.formulas
        is_box = self.shape in MARGINAL_SHAPES or len(formulas.names) == 1
        if not (reaches and (is_box or any(each.rough for each in reaches.values()))):
            estimate = self._jointly(formulas, output, point, reaches, self.confidence)
            if not (self.method.any_target and "quantile" in formulas.kinds and _has_no_spread(estimate)):
                return estimate
        estimate = self._box([self._alone(each, output, point, reaches) for each in formulas.each], output)
        if not is_box:
            estimate.warnings["no_ellipsoid"] = (
                "a target is at an atom, has an open side or rests on few events, so the region is a "
                f"Bonferroni box in place of the {self.shape} one."
            )
        return estimate

    @property
    def _alpha(self) -> float:
        """For each side of a box."""
        count = 1 if self.shape == "individual" else len(self.formulas.names)
        return 1 - self.confidence ** (1 / count) if self.shape == "sidak" else (1 - self.confidence) / count

    def _interval(self, estimate: Estimate, name: str) -> Region:
        if estimate.limits is not None:
            return Box(estimate, 1 - self._alpha, (name,))
        return Region(estimate, "individual", 1 - self._alpha, (name,), 1)

    def _reach(self, functional: Functional, data: Empirical, output: Output) -> Reach:
        def interval_of(series: Output, **changes: Any) -> Region:
            estimating = self.inner(confidence=1 - self._alpha, **changes)
            return self._interval(estimating(Feed(series)), series.names[0])

        if self.method.of_quantiles:
            alone = output.select([output.names[functional.column]])
            return Reach.of(
                interval_of(
                    plain_values(alone, self.method) if self.method.plain else alone, quantile=functional.p
                )
            )
        if functional.kind == "probability":
            reach = probability_limits(functional, data, output, interval_of, self._alpha)
        else:
            reach = quantile_limits(
                functional, data, output, interval_of, self._alpha, self.method.unattended
            )
        name = output.names[functional.column]
        if self.method.unattended and (found := transient_of(data, output, name, interval_of)):
            reach.behind = [found]  # as for a mean, the other warnings would give the wrong advice
        return reach

    def _jointly(
        self, formulas: Formulas, output: Output, point: Point, reaches: Reaches, confidence: float
    ) -> Estimate:
        """By the delta method: each functional is the mean of some series, and each target nearly linear."""
        values, gradients = _finite(formulas, point, slopes=not self.method.any_target)
        if self.method.any_target:
            estimating = self.inner(point=lambda part: plain_estimate(formulas, part))
            return estimating(Feed(output))
        data, inner, columns = distributions(output), self.inner(confidence=confidence), []
        for each in formulas.functionals:
            sums = reaches[each].sums if each in reaches else None
            columns.append((sums() if sums else each.sums(data[each.column]), data[each.column].weights))
        names = [output.names[f.column] if f.kind == "mean" else f.text for f in formulas.functionals]
        series = in_place_of(output, dict(zip(names, columns, strict=True)))
        if self.method.ratio_form and not self.method.foreign:
            estimate = inner(Feed(series))
            values, gradients = _finite(
                formulas, dict(zip(formulas.functionals, estimate.center, strict=True))
            )
            return replace(estimate.compounded(gradients), center=values)
        if formulas.bare:
            columns = [columns[place] for place in gradients.argmax(axis=1)]
        else:
            steps = values + (series.series() - [point[each] for each in formulas.functionals]) @ gradients.T
            columns = [(column, None) for column in steps.T]
            for name, value, spread in zip(formulas.names, values, np.ptp(steps, axis=0), strict=True):
                if not spread:
                    raise NoRegion(Status.CONSTANT, f"target '{name}' is {value:g} throughout. Leave it out.")
        return inner(Feed(in_place_of(output, dict(zip(formulas.names, columns, strict=True)))))

    def _alone(self, formula: Formulas, output: Output, point: Point, reaches: Reaches) -> Reach:
        """One target's limits. What is rough is held still for the delta method, and then adds its reach."""
        own = {each: reaches[each] for each in formula.functionals if each in reaches}
        name, is_lone = formula.names[0], len(formula.functionals) == 1
        if formula.bare and own:
            return own[formula.functionals[0]]
        held = {each: reach for each, reach in own.items() if reach.rough or is_lone}
        point = point | {each: reach.center for each, reach in held.items() if not math.isnan(reach.center)}
        center = float(_finite(formula, point, slopes=False)[0][0])
        result = Reach(center, center, center)
        smooth = formula.with_leaves(lambda leaf: point[leaf] if leaf in held else leaf)
        if smooth.functionals and (not held or smooth.at(point)[1].any()):
            estimate = self._jointly(smooth, output, point, reaches, 1 - self._alpha)
            if self.method.any_target and "quantile" in smooth.kinds and _has_no_spread(estimate):
                result = Reach(center, center, center, [estimate], rough=True)
            else:
                result = Reach.of(self._interval(estimate, name))
        if held:
            low, high = _range(formula, point, held, center)
            result.low = low if is_lone else result.low + (low - center)
            result.high = high if is_lone else result.high + (high - center)
            result.error, result.rough = math.nan, result.rough or any(each.rough for each in held.values())
        for reach in own.values():
            result.behind, result.warnings = (
                result.behind + reach.behind,
                _merged(result.warnings, reach.warnings),
            )
        if held and math.isinf(result.high - result.low) and "open_side" not in result.warnings:
            result.warnings["open_side"] = (
                f"'{name}' has an open side, since it turns or breaks within the limits of its parts."
            )
        return result

    def _box(self, sides: list[Reach], output: Output) -> Estimate:
        low, high, center, errors = np.array([(r.low, r.high, r.center, r.error) for r in sides]).T
        box = Estimate.of_limits(low, high, center, errors)
        box.shape = self.shape if self.shape in MARGINAL_SHAPES else "bonferroni"
        box.rough = np.array([each.rough for each in sides])
        behind = [each for side in sides for each in side.behind]
        box.observations = max((each.observations or 0 for each in behind), default=0) or len(output)
        box.cycles = next((each.cycles for each in behind), None)
        if self.method.unattended:  # it may have read blocks
            box.observations = len(output)
        for name, side in zip(self.formulas.names, sides, strict=True):
            label = f"{name}." * (len(sides) > 1)
            passed_on = {code: text for each in reversed(side.behind) for code, text in each.warnings.items()}
            if label and "short_run" in passed_on:  # the one warning that names no measure
                passed_on["short_run"] = f"for '{name}', {passed_on['short_run']}"
            box.warnings = _merged(box.warnings, side.warnings | passed_on)
            for key, value in (item for each in reversed(side.behind) for item in each.details.items()):
                if key.endswith("_needed"):
                    box.details[key] = max(value, box.details.get(key, 0))
                else:
                    box.details[label + key] = value
        return box


def plain_estimate(formulas: Formulas, output: Output) -> Floats:
    data = distributions(output)
    return formulas.at({each: each.point(data[each.column]) for each in formulas.functionals})[0]


def plain_values(output: Output, method: Method) -> Output:
    """The observed values of one measure, for an estimator of quantiles that takes no weights."""
    if output.weights is None:
        return output
    (data,) = distributions(output)
    if not np.isin(output.weights, (0, 1)).all():
        raise Refusal(
            f"{method.name} reads plain values, and would lose the weights of '{output.names[0]}'. "
            "Use auto or sectioning for a time average."
        )
    before = np.append(0, np.cumsum(output.weights[:, 0] > 0))
    restarts = None if output.restarts is None else np.unique(before[output.restarts])
    return Output(data.observed(data.values), names=output.names, restarts=restarts)


def in_pieces(
    inner: Estimating, formulas: Formulas, method: Method, shaped: Callable[[Estimate], Region], shares: bool
) -> Estimating:
    """For what reads a run piece by piece: each mean and each probability becomes a measure.

    The steps are not kept, so the limits of `shares` can only be cut off at 0 and 1.
    """
    is_share = np.array([shares and each.kinds == {"probability"} for each in formulas.each])

    def changed(output: Output) -> Output:
        if method.of_quantiles:
            return plain_values(output, method)
        data, columns = distributions(output), {}
        for each in formulas.functionals:
            own = data[each.column]
            # A value that is not finite must stay so, to be reported.
            columns[each.text] = np.where(np.isfinite(own.sums), each.sums(own), own.sums), own.weights
        return in_place_of(output, columns)

    def estimating(run: Feed) -> Estimate:
        run.change(changed)
        estimate = inner(run)
        limits = shaped(estimate).intervals
        outside = is_share & ((limits[:, 0] <= 0) | (limits[:, 1] >= 1))
        if not outside.any():
            return estimate
        limits[is_share] = limits[is_share].clip(0, 1)
        box = Estimate.of_limits(limits[:, 0], limits[:, 1], estimate.center)
        warning = (
            f"the limits of '{formulas.names[outside.argmax()]}' reach 0 or 1, so it rests on few events, "
            "and they may cover less often than stated. Use a longer run, or auto, which gives a bound."
        )
        return replace(
            box,
            shape="bonferroni",
            observations=estimate.observations,
            cycles=estimate.cycles,
            details=estimate.details,
            warnings=estimate.warnings | {"few_events": warning},
        )

    return estimating


def _has_no_spread(estimate: Estimate) -> bool:
    """As when every section's quantile is the same atom."""
    return not estimate.covariance.diagonal().all()


def _finite(formulas: Formulas, point: Point, *, slopes: bool = True) -> tuple[Floats, Floats]:
    values, gradients = formulas.at(point)
    for each, value, gradient in zip(formulas.each, values, gradients, strict=True):
        if not math.isfinite(value) or (slopes and not (np.isfinite(gradient).all() and gradient.any())):
            parts = " and ".join(f"{leaf.text} is {point[leaf]:g}" for leaf in each.functionals)
            status, fault = (
                (Status.CONSTANT, "slope") if math.isfinite(value) else (Status.NOT_FINITE, "value")
            )
            raise NoRegion(status, f"target '{each.names[0]}' has no {fault} where {parts}. Leave it out.")
    return values, gradients


def _range(formula: Formulas, point: Point, moved: Reaches, center: float) -> tuple[float, float]:
    """The parts' reaches added up, or further if they reach further together, as in a product of zeros."""
    images = np.array([_image(formula, point, each, reach) for each, reach in moved.items()])
    if len(moved) == 1:
        return images[0, 0], images[0, 1]
    if len(moved) > MOST_ROUGH_PARTS:
        return -math.inf, math.inf
    corners = product(*((each.low, each.high) for each in moved.values()))
    ends = [formula.at(point | dict(zip(moved, corner, strict=True)))[0][0] for corner in corners]
    ends += list(center + (images - center).sum(axis=0))
    return float(np.nanmin(ends)), float(np.nanmax(ends))


def _image(formula: Formulas, point: Point, moved: Functional, reach: Reach) -> tuple[float, float]:
    """The formula's range as one functional goes between its limits. Across a pole or a turn it is open."""
    center = point[moved]
    places = [reach.low, reach.high]
    span = (
        max((abs(each - center) for each in places if math.isfinite(each)), default=0) or abs(center) or 1.0
    )
    start, stop = np.nan_to_num(places, neginf=center - 9 * span, posinf=center + 9 * span)
    inner = np.linspace(start, stop, 9)
    values = np.array([formula.at(point | {moved: at})[0][0] for at in (reach.low, *inner, reach.high)])
    known = values[~np.isnan(values)]
    rises, falls = (known[1:] >= known[:-1]).all(), (known[1:] <= known[:-1]).all()
    if rises == falls and not (rises and len(known) == len(values)):
        return -math.inf, math.inf
    low, high = (values[0], values[-1]) if rises else (values[-1], values[0])
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


def _merged(warnings: dict[str, str], more: dict[str, str]) -> dict[str, str]:
    merged = dict(warnings)
    for code, text in more.items():
        if text not in merged.setdefault(code, text):
            merged[code] += f" Also, {text}"
    return merged
