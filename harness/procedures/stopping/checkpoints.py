"""When an estimate is precise enough to stop on, and the stop of estimators that need no cycles."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from generators.core.output import Floats, Output
from harness.components.method import Method
from harness.components.runs import delete_warmup, join_runs, marked_edges
from harness.components.series import Sharing, standardize
from harness.procedures.feed import Estimating, Feed
from harness.procedures.settings import FIRST_CHECK, INTERVAL_RULES, Stop
from harness.procedures.target import Target
from harness.regions.critical import Shape
from harness.regions.estimate import Estimate, NoRegion, Status
from harness.regions.region import Region


@dataclass(frozen=True, eq=False)
class Goal:
    """A stop, with what it needs to know of the region that is to be reported."""

    stop: Stop
    confidence: float
    target: Target
    region: Callable[[Estimate], Region]

    def is_met(self, estimate: Estimate, output: Output) -> bool:
        """With e the precision, n the steps and S their sample covariance, the rules stop when

        bonferroni, roy_bose    every limit of that box lies within e |estimate| of the estimate
        volume                  volume^(1/d) + 1 / n <= e det(S)^(1 / 2d)
        effective_sample_size   n (det S / det long-run covariance)^(1/d) >= `fewest_effective_steps`

        The last two are from Vats, Flegal and Jones, "Multivariate output analysis for Markov chain Monte
        Carlo".
        """
        stop, names = self.stop, self.target.names
        if stop.precision is None:
            return True
        if stop.rule == "bonferroni" or stop.rule == "roy_bose":
            box = self.shaped(estimate, stop.rule)
            return precision_of(box, stop.absolute) <= stop.precision
        region = self.region(estimate)
        log_spread = 0.0 if stop.absolute else _log_spread(self.target, output)
        if stop.rule == "volume":
            size = math.exp(region.log_volume / len(names)) + 1 / len(output)
            return size <= stop.precision * math.exp(log_spread)
        effective = region.effective_sample_size
        if math.isnan(effective):  # a plug-in gives no covariance of one step
            effective = math.exp(2 * (log_spread - _log_deviation(estimate.covariance, estimate.scale)))
        return effective >= fewest_effective_steps(len(names), self.confidence, stop.precision)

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
    return _log_deviation(steps.step_covariance, steps.scale)


def _log_deviation(covariance: Floats, scale: Floats) -> float:
    """log det^(1 / 2d) of a covariance that is in units of `scale`."""
    return np.linalg.slogdet(covariance)[1] / (2 * len(scale)) + np.log(scale).mean()


GROWTH = 1.25
# The first run to shake off a warning is a calm one, and covers too seldom. So it must grow on.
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
# Beyond this many values, neighbouring steps are averaged in pairs, so that memory stays bounded.
MOST_VALUES = 2**21
# An estimator that must see every step gives up at this many values: some 4 GiB with its working copies.
MOST_SINGLE_VALUES = 2**26


def at_checkpoints(
    inner: Estimating, goal: Goal, method: Method, reads_single_steps: bool, second: Estimating | None
) -> Estimating:
    """Apply `inner` each time the data have grown by a quarter, or by `every`. Several runs grow together.

    It stops once the goal is met and the data have doubled since the last warning. A rule stops soonest
    where the estimator has understated the variance, so `second` is then asked too. A transient that the
    method finds is deleted, and its steps count in the cost.
    """
    stop = goal.stop
    may_average = stop.rule in INTERVAL_RULES and not reads_single_steps
    cap, why = stop.max_observations, ""
    if not may_average and cap > (most := MOST_SINGLE_VALUES // len(goal.target.measures)):
        cap, why = most, " that can be held, as this estimator and rule need every step"
    first = min(stop.min_observations or stop.every or FIRST_CHECK, cap)

    def after(checked: int) -> int:
        due = checked + stop.every if stop.every else math.ceil(checked * GROWTH)
        return min(due, cap) if checked else first

    def estimating(run: Feed) -> Estimate:
        held, failure = _Held(may_average), None
        checked = warned_at = deleted = 0
        while checked < cap and held.fill(run, after(checked)) > checked:
            if (checked := held.steps) < first:
                break
            output = held.output()
            try:
                with Sharing():
                    estimate, deleted = _past_transient(inner, output, deleted, held.fold)
                    failure = None
                    met = goal.is_met(estimate, delete_warmup(output, estimate.warmup // held.fold))
                if estimate.warnings.keys() - LASTING_WARNINGS:
                    warned_at = checked
                if met and checked >= GROWTH_AFTER_WARNING * warned_at:
                    goal.region(estimate)  # the shape to report may need more data than the one judged
                    if second:
                        with run.off_the_clock():
                            estimate.second_opinion = _opinion(second, output, estimate, goal, method.name)
                    elif method.unattended and checked < EARLY_GROWTH * warned_at:
                        estimate.warnings["early_stop"] = (
                            "the run stopped soon after it last drew a warning. The calmest runs get there "
                            "first, so the region may cover less often than stated. Ask for a finer "
                            "precision."
                        )
                    return estimate
            except NoRegion as error:
                if error.status == Status.NOT_FINITE:
                    raise
                failure = error.with_traceback(None)  # more data may cure it
        limit = (
            f"the cap of {checked:,} observations{why}" if checked >= cap else f"the data's {checked:,} rows"
        )
        raise failure or goal.missed(f"{limit}, or only with a recent warning")

    return estimating


def _past_transient(inner: Estimating, output: Output, deleted: int, fold: int) -> tuple[Estimate, int]:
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


class _Held:
    """Growing runs, kept in bounded memory. Each row is the average of `fold` neighbouring steps."""

    def __init__(self, may_average: bool) -> None:
        self.steps, self.fold, self._may_average = 0, 1, may_average
        self._rows: list[list[Output]] = []  # for each run
        self._fresh: list[list[Output]] = []  # steps that do not fill a row yet

    def fill(self, run: Feed, steps: int) -> int:
        """Draw until this many steps are held or the data end, and give the number held."""
        while self.steps < steps and (piece := run.advance(steps - self.steps)):
            if not self._rows:
                self._rows, self._fresh = [[] for _ in piece], [[] for _ in piece]
            for number, part in enumerate(piece):
                self._add(number, part)
            if self._may_average and self.steps // self.fold * piece[0].dimension > MOST_VALUES:
                self._halve()
        return self.steps

    def output(self) -> Output:
        self._rows = [[Output.concatenate(rows)] for rows in self._rows]
        return join_runs([rows for (rows,) in self._rows])

    def _add(self, number: int, part: Output) -> None:
        self.steps += len(part)
        if self.fold > 1:
            part, left = _averaged(Output.concatenate([*self._fresh[number], part]), self.fold)
            self._fresh[number] = [left]
        self._rows[number].append(part)

    def _halve(self) -> None:
        for rows, fresh in zip(self._rows, self._fresh, strict=True):
            pairs, odd = _averaged(Output.concatenate(rows), 2)
            # An odd row waits as that many equal steps, which have the same totals.
            rows[:], fresh[:0] = [pairs], [odd] * (self.fold * len(odd))
        self.fold *= 2


def _averaged(output: Output, size: int) -> tuple[Output, Output]:
    """The means of whole groups of steps, and the steps left over."""
    whole = output[: len(output) // size * size]
    shape = (len(whole) // size, size, output.dimension)
    weights = None if whole.weights is None else whole.weights.reshape(shape).mean(axis=1)
    return Output(whole.sums.reshape(shape).mean(axis=1), weights, names=output.names), output[len(whole) :]
