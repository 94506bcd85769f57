"""The stop of a method that needs the whole run: it is applied again each time the run has grown."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.components.method import MARKS
from harness.components.runs import delete_warmup, marked_edges
from harness.components.sharing import Sharing
from harness.estimators.registry import DEFAULT, find_method
from harness.procedures.feed import Piece, Stopwatch
from harness.procedures.fixed_length import FixedLengthEstimator
from harness.procedures.settings import FIRST_CHECK
from harness.procedures.setup import Setup
from harness.procedures.stopping.base import GROWTH_AFTER_WARNING, LONGEST_WAIT_TO_VARY, MOST_SINGLE_VALUES
from harness.procedures.stopping.loop import Decision, Monitor, MonitoredRule
from harness.procedures.stopping.step_buffer import StepBuffer
from harness.regions.critical import Shape
from harness.regions.diagnostics import Code, Diagnostic, SecondOpinion, StopAfterWarning, Transient
from harness.regions.estimate import Estimate, NoRegion, Result, Status

GROWTH = 1.25
# These do not end as the run grows, so they are passed on and not waited out.
LASTING_WARNINGS = {
    *(Code.LONG_MEMORY, Code.HEAVY_TAILS, Code.FEW_EVENTS, Code.FAILED_TESTS),
    *(Code.ATOM, Code.NO_ELLIPSOID, Code.JOINED_RUNS, Code.UNUSED_OPTION),
}
# A stop is early when the second opinion finds a standard error this many times the estimator's.
EARLY_RATIO = 1.5
# A self-checking method's own stop is early until the data have grown this many times since its last warning.
EARLY_GROWTH = 4
# A stop favours the moments at which a variance is understated, and the more so the less sure that variance
# is. So a method's widening for that uncertainty counts this many times. Fitted by calibration/fit_stop.py.
STOP_WIDENING = 2.0
# Beyond this many values, neighbouring steps are averaged in pairs, so that memory stays bounded.
MOST_VALUES = 2**21


class Schedule(NamedTuple):
    """A check each time the data have grown by a quarter, or by `every`. Several runs grow together."""

    first: int
    every: int | None
    cap: int
    may_average: bool

    def after(self, checked: int) -> int:
        due = checked + self.every if self.every else math.ceil(checked * GROWTH)
        return min(due, self.cap) if checked else self.first


class AtCheckpoints(MonitoredRule):
    """Stops at the first check that meets the criterion, once the data have doubled since the last warning.

    A rule stops soonest where the method has understated the variance, so `auto` is then asked for a second
    opinion. A transient that the method finds is deleted, and its steps count in the cost.
    """

    stop_keys = (*MonitoredRule.stop_keys, "every")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        method, settings, target, stop = setup.method, setup.settings, setup.target, self.stop
        self.estimator = FixedLengthEstimator(replace(setup, widening=STOP_WIDENING))
        if method.tags.needs & MARKS:
            raise ParameterError(f"{method.name} cannot stop with these options. Give run_length.", "stop")
        if stop.safe:
            raise ParameterError(f"safe has no effect with {method.name}. Remove it.", "stop", "safe")
        self._second: FixedLengthEstimator | None = None
        if not (method.tags.self_checking or method.tags.returns == "known_covariance"):
            self.second_opinion = find_method(DEFAULT)[0]
            bound = self.second_opinion.bind({}, method.context)
            self._second = FixedLengthEstimator(replace(setup, method=bound))
        may_average = stop.judges_intervals and not (target.formulas or "single_steps" in method.tags.needs)
        cap = stop.max_observations
        if not may_average:
            cap = min(cap, MOST_SINGLE_VALUES // len(target.measures))
        first = min(stop.min_observations or stop.every or FIRST_CHECK, cap)
        self.schedule = Schedule(first, stop.every, cap, may_average)
        if method.built_in:  # a user's code may keep a state or crash, so it goes alone
            self.pass_key = self.schedule, target.measures, settings.warmup
        # Stops that differ only in their precision share their estimates too.
        self.estimate_key = (
            method.method,
            repr([method.options, dict(settings, stop=dict(stop, precision=None))]),
        )

    @staticmethod
    def applies(setup: Setup) -> bool:
        return setup.settings.stop is not None

    def monitor(self, rules: Sequence[Self], clock: Stopwatch) -> Monitor:
        return _CheckpointMonitor(rules, clock)

    def signs_of_early_stop(self, result: Result, output: Output, growth: float) -> Iterator[Diagnostic]:
        """The reasons to think that the run, which has grown so since its last warning, stopped too soon."""
        if self._second:
            yield from _second_opinion(self._second, output, result, self.setup)
        elif self.setup.method.tags.self_checking and growth < EARLY_GROWTH:
            yield StopAfterWarning()

    def gave_up(self, checked: int) -> NoRegion:
        first, _, cap, _ = self.schedule
        if checked < first:
            return NoRegion(
                Status.NOT_CONVERGED,
                f"the data's {checked:,} rows end before the stop's first check, at {first:,}",
                "Lower min_observations, or use a longer run",
            )
        limit = f"the data's {checked:,} rows"
        if checked >= cap:
            limit = f"the cap of {checked:,} observations"
            if cap < self.stop.max_observations:
                limit += " that can be held, as this estimator and rule need every step"
        return self.not_converged(f"{limit}, or only with a recent warning")


class _CheckpointMonitor(Monitor):
    """Keeps the steps, and shows them to each estimator at every check."""

    def __init__(self, rules: Sequence[AtCheckpoints], clock: Stopwatch) -> None:
        self._schedule, self._checked = rules[0].schedule, 0
        self._buffer = StepBuffer(MOST_VALUES if self._schedule.may_average else None)
        keys = dict.fromkeys(rule.estimate_key for rule in rules)
        self._trackers = [_Tracker([each for each in rules if each.estimate_key == key]) for key in keys]
        self._clock, self.steps_wanted = clock, self._schedule.first

    def observe(self, piece: Piece) -> Iterator[Decision]:
        self._buffer.add(piece)
        if (steps := self._buffer.steps) >= self._schedule.after(self._checked):
            yield from self._check(self._trackers, is_last=False)
        if self._checked >= self._schedule.cap:
            yield from self.at_end()
        self.steps_wanted = self._schedule.after(self._checked) - steps

    def at_end(self) -> Iterator[Decision]:
        if (steps := self._buffer.steps) >= self._schedule.first:
            yield from self._check([each for each in self._trackers if each.judged_at < steps], is_last=True)
        for tracker in self._trackers:
            yield from tracker.give_up(self._buffer.steps)

    def _check(self, trackers: list["_Tracker"], *, is_last: bool) -> list[Decision]:
        self._checked, output = self._buffer.steps, self._buffer.output()
        with Sharing() as sharing, self._clock.paused():
            due = [each for each in trackers if each.waiting and each.is_due(output, self._checked, is_last)]
            return [decision for each in due for decision in each.check(output, self._buffer, sharing)]


class _Tracker:
    """One estimator along the run, for all the precisions that are asked of it."""

    def __init__(self, rules: list[AtCheckpoints]) -> None:
        self.waiting, self._rule = rules, rules[0]
        self._failure: Exception | None = None  # at the latest check; more data may cure it
        self._seconds, self._warned_at, self._deleted = 0.0, 0, 0
        self._constant_at = 0  # the latest check at which something to report had not varied yet
        self._has_varied = False
        self.judged_at = 0

    def is_due(self, output: Output, steps: int, is_last: bool) -> bool:
        """Constant data are waited out. Once they vary, the last constant check counts as a warning."""
        if not self._has_varied:
            self._has_varied = self._rule.setup.target.varies(output)
            if self._has_varied:
                self._warned_at = max(self._warned_at, self._constant_at)
            else:
                self._constant_at = steps
        return self._has_varied or is_last or steps >= LONGEST_WAIT_TO_VARY

    def check(self, output: Output, buffer: StepBuffer, sharing: Sharing) -> list[Decision]:
        """The rules that stop here. Work that others have done for the estimator is charged to it too."""
        started, steps, self.judged_at = sharing.clock(), buffer.steps, buffer.steps
        try:
            try:
                result, met = self._judged(output, buffer)
            finally:
                self._seconds += sharing.clock() - started
            if met:
                growth = steps / self._warned_at if self._warned_at else math.inf
                result = result.with_added_diagnostics(
                    *self._rule.signs_of_early_stop(result, output, growth)
                )
        except Exception as error:
            is_curable = isinstance(error, NoRegion) and error.status != Status.NOT_FINITE
            self._failure = error.with_traceback(None) if is_curable else error
            return [] if is_curable else self.give_up(steps)
        self.waiting = [rule for rule in self.waiting if rule not in met]
        return [Decision(rule, result, steps, self._seconds) for rule in met]

    def give_up(self, steps: int) -> list[Decision]:
        rules, self.waiting = self.waiting, []
        return [Decision(rule, self._failure or rule.gave_up(steps), steps, self._seconds) for rule in rules]

    def _judged(self, output: Output, buffer: StepBuffer) -> tuple[Result, list[AtCheckpoints]]:
        """The result, and the rules that it satisfies."""
        rule, fold = self._rule, buffer.fold
        result, self._deleted = past_transient(rule.estimator, output, self._deleted, fold)
        # With no precision too: it may fail, and whether it does must not depend on who else is waiting.
        reached = rule.criterion.precision(result, delete_warmup(output, result.warmup // fold))
        self._failure = None
        # A plug-in may pass on a second opinion from a stop of its own.
        own = (each for each in result.diagnostics if not isinstance(each, SecondOpinion))
        if any(each.code not in LASTING_WARNINGS for each in own):
            self._warned_at = buffer.steps
        if buffer.steps < GROWTH_AFTER_WARNING * self._warned_at:
            return result, []
        met = [each for each in self.waiting if each.stop.precision is None or reached <= each.stop.precision]
        if met:
            rule.setup.region(result)  # the shape to report may need more data than the one judged
        return result, met


def past_transient(
    estimator: Callable[[Output], Result], output: Output, deleted: int, fold: int
) -> tuple[Result, int]:
    """The result without the start that the method advises to delete, and that start's steps in each run.

    What one check has deleted stays deleted: a longer run hides a transient well before it dilutes it.
    """
    rows, shortest = math.ceil(deleted / fold), np.diff(marked_edges(output)).min()
    while True:
        result = estimator(delete_warmup(output, rows))
        advised = [each.warmup for each in result.diagnostics if isinstance(each, Transient)]
        more = max(advised, default=result.details.get("warmup_needed", 0))  # as a plug-in may give it
        if not more or rows + result.warmup + more >= shortest:
            break
        rows += result.warmup + more
    result = _in_steps(replace(result, warmup=result.warmup + rows), fold)
    if rows:
        result.details = result.details | {"deleted": rows * fold}
    return result, rows * fold


def _second_opinion(
    second: FixedLengthEstimator, output: Output, result: Result, setup: Setup
) -> Iterator[SecondOpinion]:
    try:
        other = second(output)
        # Limits for targets are already those of the whole box.
        shape: Shape = "individual" if isinstance(other, Estimate) else "bonferroni"
        ours, theirs = setup.region(result, shape), setup.region(other, shape)
    except NoRegion:
        return
    with np.errstate(all="ignore"):
        if isinstance(result, Estimate) and isinstance(other, Estimate):
            ratios = theirs.standard_errors / ours.standard_errors
        else:
            ratios = theirs.half_widths / ours.half_widths
    ratio = float(np.fmax.reduce(ratios, initial=0))
    if ratio > EARLY_RATIO or any(each.code == Code.SHORT_RUN for each in other.diagnostics):
        yield SecondOpinion(setup.method.name, ratio if EARLY_RATIO < ratio < math.inf else None)


def _in_steps(result: Result, fold: int) -> Result:
    """A result from averages of `fold` steps, with its counts in steps."""
    if fold == 1:
        return result
    details = dict(result.details)
    for key, width in result.details.items():
        if key.endswith(("batch_size", "bandwidth")):
            details[key] = [each * fold for each in width] if isinstance(width, list) else width * fold
    observations = (result.observations or 0) * fold
    result = replace(result, observations=observations, warmup=result.warmup * fold, details=details)
    if isinstance(result, Estimate):
        result.long_run = None if result.long_run is None else result.long_run * fold
        result.step_covariance = None
    return result
