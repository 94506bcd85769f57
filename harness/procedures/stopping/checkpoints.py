"""When an estimate is precise enough to stop on, and the stop of estimators that need no cycles."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from generators.core.output import Floats, Output
from harness.components.method import Method
from harness.components.runs import delete_warmup, marked_edges
from harness.components.series import Sharing, dependence, standardize
from harness.numerics.linear import cholesky
from harness.procedures.feed import Estimating, Feed
from harness.procedures.settings import FIRST_CHECK, INTERVAL_RULES, Settings, Stop
from harness.procedures.stopping.step_buffer import StepBuffer
from harness.regions.critical import Shape
from harness.regions.estimate import Estimate, NoRegion, Status
from harness.regions.region import SINGULAR_TOLERANCE, Region
from harness.targets.target import Target


@dataclass(frozen=True, eq=False)
class Goal:
    """A stop, with what it needs to know of the region that is to be reported."""

    stop: Stop
    confidence: float
    target: Target
    region: Callable[[Estimate], Region]

    def reached(self, estimate: Estimate, output: Output) -> float:
        """The finest precision e that the rule allows. With n steps of the sample covariance S, it asks that

        bonferroni, roy_bose    every limit of that box lies within e |estimate| of the estimate
        volume                  volume^(1/d) + 1 / n <= e det(S)^(1 / 2d)
        effective_sample_size   n (det S / det long-run covariance)^(1/d) >= `fewest_effective_steps`

        The last two are from Vats, Flegal and Jones, "Multivariate output analysis for Markov chain Monte
        Carlo".
        """
        stop, d = self.stop, len(self.target.names)
        if stop.rule == "bonferroni" or stop.rule == "roy_bose":
            return precision_of(self.shaped(estimate, stop.rule), stop.absolute)
        region = self.region(estimate)
        if stop.rule == "volume":
            log_spread = 0.0 if stop.absolute else _log_spread(self.target, output)
            return (math.exp(region.log_volume / d) + 1 / len(output)) / math.exp(log_spread)
        effective = region.effective_sample_size
        if math.isnan(effective):  # a plug-in gives no covariance of one step
            log_spread = _log_spread(self.target, output)
            effective = math.exp(2 * (log_spread - _log_deviation(estimate.covariance, estimate.scale)))
        return math.sqrt(fewest_effective_steps(d, self.confidence, 1) / effective) if effective else math.inf

    def shaped(self, estimate: Estimate, shape: Shape) -> Region:
        """Limits keep their own shape."""
        if estimate.limits is not None:
            return self.region(estimate)
        return Region(estimate, shape, self.confidence, self.target.names, self.target.span)

    def missed(self, limit: str, further_cure: str = "") -> NoRegion:
        if self.stop.precision is None:
            return NoRegion(
                Status.NOT_CONVERGED,
                f"{', '.join(self.target.names)} gave no region within {limit}. Allow a longer run.",
            )
        cure = "Ask for less precision or allow a longer run"
        if not self.stop.absolute and self.stop.rule in INTERVAL_RULES:
            cure += "; a mean near 0 needs absolute: true"
        return NoRegion(
            Status.NOT_CONVERGED,
            f"{', '.join(self.target.names)} did not reach precision {self.stop.precision:g} within "
            f"{limit}. {cure}{further_cure}.",
        )


def precision_of(region: Region, absolute: bool) -> float:
    """The largest half-width, or where an interval leans, its longer side."""
    low, high = region.intervals.T
    with np.errstate(all="ignore"):
        center = np.where(np.isnan(region.center), (low + high) / 2, region.center)
        sides = np.maximum(high - center, center - low)
        return float((sides if absolute else np.where(sides == 0, 0, sides / np.abs(center))).max())


def fewest_effective_steps(d: int, confidence: float, precision: float) -> float:
    """2^(2/d) pi / (d Gamma(d / 2))^(2/d) chi2(confidence, d) / precision^2."""
    ball = math.pi * math.exp(2 / d * (math.log(2 / d) - math.lgamma(d / 2)))
    return ball * chdtri(d, 1 - confidence) / precision / precision


def _log_spread(target: Target, output: Output) -> float:
    """log det(S)^(1 / 2d), for the sample covariance S of what the region is about."""
    series = standardize(output, allow_dependence=True)
    steps = series.estimate(series.correlation, math.inf)
    if target.matrix is not None:
        steps = steps.compounded(target.matrix)
    assert steps.step_covariance is not None
    if (explained := cholesky(steps.step_covariance, SINGULAR_TOLERANCE)[1]) >= 0:
        raise dependence(steps.step_covariance, explained, target.names)  # det(S) is 0, or rounding error
    return _log_deviation(steps.step_covariance, steps.scale)


def _log_deviation(covariance: Floats, scale: Floats) -> float:
    """log det^(1 / 2d) of a covariance that is in units of `scale`."""
    return np.linalg.slogdet(covariance)[1] / (2 * len(scale)) + np.log(scale).mean()


GROWTH = 1.25
# A run whose warnings end early has tended to miss the large values, and covers too seldom. So it grows on.
GROWTH_AFTER_WARNING = 2
# These do not end as the run grows, so they are passed on and not waited out.
LASTING_WARNINGS = {
    "long_memory",
    "heavy_tails",
    "few_events",
    "failed_tests",
    "atom",
    "no_ellipsoid",
    "joined_runs",
    "unused_option",
}
# A stop is early when the second opinion finds a standard error this many times the estimator's.
EARLY_RATIO = 1.5
# An unattended method's own stop is early until the data have grown this many times since its last warning.
EARLY_GROWTH = 4
# A stop favours the moments at which a variance is understated, and the more so the less sure that variance
# is. So a method's widening for that doubt counts this many times. Fitted by calibration/fit_stop.py.
STOP_WIDENING = 2.0
# Beyond this many values, neighbouring steps are averaged in pairs, so that memory stays bounded.
MOST_VALUES = 2**21
# An estimator that must see every step gives up at this many values: some 4 GiB with its working copies.
MOST_SINGLE_VALUES = 2**26


class Checks(NamedTuple):
    """A check each time the data have grown by a quarter, or by `every`. Several runs grow together."""

    first: int
    every: int | None
    cap: int
    may_average: bool

    def after(self, checked: int) -> int:
        due = checked + self.every if self.every else math.ceil(checked * GROWTH)
        return min(due, self.cap) if checked else self.first


class CheckedStop:
    """Applies `inner` at each check, until the goal is met and the data have doubled since the last warning.

    A rule stops soonest where the estimator has understated the variance, so `second` is then asked too. A
    transient that the method finds is deleted, and its steps count in the cost.
    """

    def __init__(
        self,
        inner: Estimating,
        goal: Goal,
        method: Method,
        options: Mapping[str, Any],
        settings: Settings,
        second: Estimating | None,
    ) -> None:
        self.inner, self.goal, self.method, self.second = inner, goal, method, second
        stop, measures = goal.stop, goal.target.measures
        single_steps = goal.target.formulas or method.reads_single_steps(**options)
        may_average = stop.rule in INTERVAL_RULES and not single_steps
        cap = stop.max_observations
        if not may_average:
            cap = min(cap, MOST_SINGLE_VALUES // len(measures))
        first = min(stop.min_observations or stop.every or FIRST_CHECK, cap)
        self.checks = Checks(first, stop.every, cap, may_average)
        # A user's code may change its data or keep a state, and `runs` changes the feed, so those go alone.
        alone = method.foreign or method.needs
        self.pass_key: Hashable = self if alone else (self.checks, measures, settings.warmup)
        # Stops that differ only in their precision share their estimates too.
        self.kin = method, repr([options, dict(settings, stop=dict(stop, precision=None))])

    def __call__(self, run: Feed) -> Estimate:
        """The first procedure to walk a run answers for every stop that it is to be asked about."""
        if not run.answers.get(self):
            run.answers |= _one_pass(run, list(dict.fromkeys([self, *filter(None, run.answers)])))
        result, run.settled = run.answers[self]
        if isinstance(result, BaseException):
            raise result
        return result

    def missed(self, checked: int) -> NoRegion:
        if checked < self.checks.first:
            return NoRegion(
                Status.NOT_CONVERGED,
                f"the data's {checked:,} rows end before the stop's first check, at {self.checks.first:,}. "
                "Lower min_observations, or use a longer run.",
            )
        limit = f"the data's {checked:,} rows"
        if checked >= self.checks.cap:
            limit = f"the cap of {checked:,} observations"
            if self.checks.cap < self.goal.stop.max_observations:
                limit += " that can be held, as this estimator and rule need every step"
        return self.goal.missed(f"{limit}, or only with a recent warning")


def _one_pass(run: Feed, stops: list[Any]) -> dict[Hashable, Any]:
    """For each stop its estimate or its failure, and what it would have cost alone."""
    checks, checked = stops[0].checks, 0
    answers: dict[Hashable, Any] = {}
    held = StepBuffer(MOST_VALUES if checks.may_average else None)
    kins = dict.fromkeys(stop.kin for stop in stops)
    followers = [_Follower([stop for stop in stops if stop.kin == kin], run, answers) for kin in kins]
    try:
        while followers and checked < checks.cap and held.fill(run, checks.after(checked)) > checked:
            if (checked := held.steps) < checks.first:
                break
            output = held.output()
            with Sharing() as sharing:
                for follower in followers:
                    follower.check(output, held, sharing)
            followers = [follower for follower in followers if follower.waiting]
    except Exception as failure:  # those that have stopped keep their regions
        for follower in followers:
            follower.give_up(failure, checked)
    for follower in followers:
        follower.give_up(follower.failure, checked)
    return answers


class _Follower:
    """One estimator along the run, for all the precisions that are asked of it."""

    def __init__(self, stops: list[CheckedStop], run: Feed, answers: dict[Hashable, Any]) -> None:
        self.waiting, self._run, self._answers = stops, run, answers
        self.failure: NoRegion | None = None  # at the latest check; more data may cure it
        self._seconds, self._warned_at, self._deleted = 0.0, 0, 0

    def check(self, output: Output, held: StepBuffer, sharing: Sharing) -> None:
        try:
            with self._on_own_clock(sharing):
                estimate, met = self._judged(output, held)
            for stop in met:
                with self._on_own_clock(sharing):
                    stop.goal.region(estimate)  # the shape to report may need more data than the one judged
                self._answer(stop, self._with_doubts(stop, estimate, output, held.steps))
        except Exception as error:
            if isinstance(error, NoRegion) and error.status != Status.NOT_FINITE:
                self.failure = error.with_traceback(None)
            else:
                self.give_up(error, held.steps)

    def give_up(self, failure: Exception | None, checked: int) -> None:
        for stop in list(self.waiting):
            self._answer(stop, failure or stop.missed(checked))

    def _judged(self, output: Output, held: StepBuffer) -> tuple[Estimate, list[CheckedStop]]:
        """The estimate, and the stops that it satisfies."""
        first = self.waiting[0]
        estimate, self._deleted = past_transient(first.inner, output, self._deleted, held.fold)
        if widening := estimate.widening:
            estimate.widening = replace(widening, growth=STOP_WIDENING * widening.growth)
        # With no precision too: it may fail, and whether it does must not depend on who else is waiting.
        reached = first.goal.reached(estimate, delete_warmup(output, estimate.warmup // held.fold))
        self.failure = None
        if estimate.warnings.keys() - LASTING_WARNINGS:
            self._warned_at = held.steps
        if held.steps < GROWTH_AFTER_WARNING * self._warned_at:
            return estimate, []
        asked = ((stop, stop.goal.stop.precision) for stop in self.waiting)
        return estimate, [stop for stop, precision in asked if precision is None or reached <= precision]

    def _with_doubts(self, stop: CheckedStop, estimate: Estimate, output: Output, steps: int) -> Estimate:
        estimate = replace(estimate, warnings=dict(estimate.warnings))
        if stop.second:
            with self._run.off_the_clock():
                estimate.second_opinion = _opinion(stop.second, output, estimate, stop.goal, stop.method.name)
        elif stop.method.unattended and steps < EARLY_GROWTH * self._warned_at:
            estimate.warnings["early_stop"] = (
                "the run stopped soon after it last drew a warning. The calmest runs get there first, so the "
                "region may cover less often than stated. Ask for a finer precision."
            )
        return estimate

    def _answer(self, stop: CheckedStop, result: Estimate | Exception) -> None:
        shared = self._run.cost()
        self._answers[stop] = result, shared._replace(seconds=shared.seconds + self._seconds)
        self.waiting.remove(stop)

    @contextmanager
    def _on_own_clock(self, sharing: Sharing) -> Iterator[None]:
        """What others have worked out for it is charged too."""
        sharing.seconds_saved, started = 0.0, perf_counter()
        try:
            with self._run.off_the_clock():
                yield
        finally:
            self._seconds += perf_counter() - started + sharing.seconds_saved


def past_transient(inner: Estimating, output: Output, deleted: int, fold: int) -> tuple[Estimate, int]:
    """The estimate without the start that the method advises to delete, and that start's steps in each run.

    What one check has deleted stays deleted: a longer run hides a transient well before it dilutes it.
    """
    rows, shortest = math.ceil(deleted / fold), np.diff(marked_edges(output)).min()
    while True:
        estimate = inner(Feed(delete_warmup(output, rows)))
        more = max((n for key, n in estimate.details.items() if key.endswith("warmup_needed")), default=0)
        if not more or rows + estimate.warmup + more >= shortest:
            break
        rows += estimate.warmup + more
    estimate = _in_steps(replace(estimate, warmup=estimate.warmup + rows), fold)
    if rows:
        estimate.details = estimate.details | {"deleted": rows * fold}
    return estimate, rows * fold


def _opinion(second: Estimating, output: Output, estimate: Estimate, goal: Goal, name: str) -> dict[str, str]:
    try:
        other = second(Feed(output))
        by_errors = estimate.limits is None and other.limits is None
        # Limits for targets are already those of the whole box.
        ours, theirs = (
            goal.shaped(each, "individual" if other.limits is None else "bonferroni")
            for each in (estimate, other)
        )
    except NoRegion:
        return {}
    with np.errstate(all="ignore"):
        ratios = (
            theirs.standard_errors / ours.standard_errors
            if by_errors
            else theirs.half_widths / ours.half_widths
        )
    ratio = float(np.fmax.reduce(ratios, initial=0))
    if ratio <= EARLY_RATIO and "short_run" not in other.warnings:
        return {}
    finding = (
        f"a standard error {ratio:.1f} times as large"
        if EARLY_RATIO < ratio < math.inf
        else "the run too short"
    )
    return {
        "early_stop": f"{name} stopped where auto finds {finding}. Such regions cover much less often than "
        "stated. Stop with auto, or ask for a finer precision."
    }


def _in_steps(estimate: Estimate, fold: int) -> Estimate:
    """An estimate from averages of `fold` steps, with its counts in steps."""
    if fold == 1:
        return estimate
    details = dict(estimate.details)
    for key in details:
        if key.endswith(("batch_size", "bandwidth")):
            width = details[key]
            details[key] = [each * fold for each in width] if isinstance(width, list) else width * fold
    return replace(
        estimate,
        observations=(estimate.observations or 0) * fold,
        warmup=estimate.warmup * fold,
        long_run=None if estimate.long_run is None else estimate.long_run * fold,
        step_covariance=None,
        details=details,
    )
