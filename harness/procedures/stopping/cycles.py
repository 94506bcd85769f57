"""Regenerative stopping, checked after every cycle.

Chen and Chen, "Multivariate inferences for regenerative simulations to a specified precision level",
section 3: stop at the first cycle, from `min_cycles` on, at which every Bonferroni half-width is within
the precision. The Roy-Bose rule goes on from there until its own half-widths are.

A safe stop takes its degrees of freedom, for the rule and the region, from the residuals' fourth moments.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.components.runs import whole_cycles
from harness.procedures.criteria import Bonferroni, RoyBose
from harness.procedures.feed import Feed, Piece, Stopwatch
from harness.procedures.setup import Setup
from harness.procedures.stopping.base import GROWTH_AFTER_WARNING, LONGEST_WAIT_TO_VARY
from harness.procedures.stopping.loop import Decision, Monitor, MonitoredRule
from harness.procedures.stopping.streamed import StreamingRule
from harness.regions.critical import Shape, critical_value
from harness.regions.estimate import Estimate, NoRegion

if TYPE_CHECKING:
    from harness.procedures.stopping.cycle_sums import CycleBlock

SAFE_FEWEST_DF = 3
_CURE = "; cycles that never end need another estimator"
# For each criterion that running sums can serve, the boxes that must be precise enough, in turn.
_STAGES: dict[type, tuple[Shape, ...]] = {Bonferroni: ("bonferroni",), RoyBose: ("bonferroni", "roy_bose")}


class OverCycles(MonitoredRule, StreamingRule):
    """The stop of `regenerative`. Running sums over the cycles stand in for the method's function."""

    stop_keys = (*MonitoredRule.stop_keys, "min_cycles", "safe")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings, target, stop = setup.settings, self.target, self.stop
        self._check_options()
        assert stop.precision
        self.precision, self.stages = stop.precision, _STAGES[stop.criterion]
        self.lost_df = int(setup.method.options["convention"] == "chen")
        self.first_cycle = max(stop.min_cycles, len(target.measures) + 1)
        matrix = None if target.matrix is None else target.matrix.tobytes()
        sums = target.measures, settings.difference, matrix, target.span, self.lost_df, stop.absolute
        self.pass_key = sums, settings.warmup

    @staticmethod
    def applies(setup: Setup) -> bool:
        return setup.settings.stop is not None and setup.method.tags.takes == "cycles"

    def prepare(self, feed: Feed) -> None:
        super().prepare(feed)
        feed.change(self._whole_cycles)

    def monitor(self, rules: Sequence[Self], clock: Stopwatch) -> Monitor:
        return _CycleMonitor(rules)

    def check_runs(self, runs: int) -> None:
        raise ParameterError("a stop over cycles follows one run. Remove runs.", "stop")

    def critical(self, shape: Shape, df: float) -> float:
        alpha, target = 1 - self.setup.settings.confidence, self.target
        return critical_value(shape, alpha, len(target.names), target.span, df)

    def _whole_cycles(self, output: Output) -> Output:
        self.setup.method.check_marks(output)
        return whole_cycles(output)

    def _check_options(self) -> None:
        method, settings, stop = self.setup.method, self.setup.settings, self.stop
        if stop.precision is None:
            raise ParameterError(
                f"{method.name} has no warning to wait for. Give a precision, or cycles and a run_length.",
                "stop",
                "precision",
            )
        if stop.every:
            raise ParameterError("a stop over cycles checks after each cycle. Remove every.", "stop", "every")
        if method.options["correction"] != "none" or method.options["cycles"] or self.setup.independent:
            raise ParameterError(
                "a stop keeps only running sums, which allow no correction, fixed cycles or independent "
                "difference. Remove that option; difference: paired suits independent runs too.",
                "stop",
            )
        if isinstance(settings.warmup, str):
            raise ParameterError("cycles need no warm-up. Give this estimator warmup: 0.", "stop")
        if stop.criterion not in _STAGES:
            raise ParameterError(
                "a stop over cycles judges intervals. Use bonferroni or roy_bose, or an estimator of a "
                "series, such as mbm.",
                "stop",
                "rule",
            )
        if stop.safe and settings.critical == "chi_square":
            raise ParameterError("safe works through the degrees of freedom. Remove critical.", "critical")


class _CycleMonitor(Monitor):
    """Serves any number of precisions and criteria from one pass over the cycles."""

    def __init__(self, rules: Sequence[OverCycles]) -> None:
        # Only here, since it needs the compiler.
        from harness.procedures.stopping.cycle_sums import ConstantStart, CycleCutter, CycleSums

        target, safe = rules[0].target, any(rule.stop.safe for rule in rules)
        self._stages_passed = dict.fromkeys(rules, 0)  # of the rules that are still waiting
        self._useful_noise = {
            rule: max(rule.precision / rule.critical(shape, math.inf) for shape in rule.stages)
            for rule in rules
        }
        self._cutter = CycleCutter(len(target.measures))
        self._constant = ConstantStart(target.measures)
        self._sums = CycleSums(target.measures, target.matrix, rules[0].stop.absolute, safe)

    def observe(self, piece: Piece) -> Iterator[Decision]:
        waiting, cycles = self._stages_passed, self._cutter.cut(piece[0])
        if len(cycles.ends):
            self._constant.scan(cycles)
            block = self._sums.scan(cycles, max(self._useful_noise[rule] for rule in waiting))
            least_noise = block.noise.min(initial=math.inf)
            for rule in [rule for rule in waiting if least_noise <= self._useful_noise[rule]]:
                first_step = cycles.ends.searchsorted(rule.stop.min_observations or 0)
                start = max(self._first_cycle(rule) - self._sums.count - 1, int(first_step))
                index = self._stopping_index(rule, block, start)
                if index is not None and (end := int(cycles.ends[index])) <= rule.stop.max_observations:
                    yield Decision(rule, self._estimate(rule, block, index, end), end)
                    del waiting[rule]
            self._sums.absorb(block)
        for rule in [rule for rule in waiting if self._cutter.steps > rule.stop.max_observations]:
            cap = rule.stop.max_observations
            yield Decision(rule, self._gave_up(rule, f"the cap of {cap:,} observations"), cap)
            del waiting[rule]

    def at_end(self) -> Iterator[Decision]:
        steps = self._cutter.steps
        for rule in self._stages_passed:
            yield Decision(rule, self._gave_up(rule, f"the data's {steps:,} rows"), steps)

    def _first_cycle(self, rule: OverCycles) -> int:
        """The first cycle to check. A measure that has not varied yet has no error to judge."""
        constant = self._constant.cycles
        if constant < rule.first_cycle or (
            self._constant.failure() and self._cutter.steps >= LONGEST_WAIT_TO_VARY
        ):
            return rule.first_cycle
        # The first event after many zeros has a small absolute error too, though not a small relative one.
        return (GROWTH_AFTER_WARNING if rule.stop.absolute else 1) * constant + 1

    def _gave_up(self, rule: OverCycles, limit: str) -> NoRegion:
        failure = self._constant.failure() if self._constant.cycles >= rule.first_cycle else None
        return failure or rule.not_converged(limit, _CURE)

    def _stopping_index(self, rule: OverCycles, block: "CycleBlock", index: int | None) -> int | None:
        while index is not None and self._stages_passed[rule] < len(rule.stages):
            shape = rule.stages[self._stages_passed[rule]]
            index = self._first_pass(shape, rule, block, index)
            self._stages_passed[rule] += index is not None
        return index

    def _first_pass(self, shape: Shape, rule: OverCycles, block: "CycleBlock", start: int) -> int | None:
        """The first cycle from `start` on at which this box is precise enough."""
        # Critical values fall with the degrees of freedom, so the smallest one screens the cycles.
        possible = block.noise * rule.critical(shape, math.inf) <= rule.precision
        if rule.stop.safe and block.effective_df is not None:
            possible &= block.effective_df >= max(SAFE_FEWEST_DF, rule.target.span)
            if possible.any():
                possible &= block.noise * rule.critical(shape, block.effective_df.max()) <= rule.precision
        for offset in np.flatnonzero(possible[start:]):
            index = start + int(offset)
            count = self._sums.count + index + 1
            error = block.noise[index] * math.sqrt(count / (count - rule.lost_df))
            if error * rule.critical(shape, self._df(rule, block, index)) <= rule.precision:
                return index
        return None

    def _df(self, rule: OverCycles, block: "CycleBlock", index: int) -> float:
        if rule.setup.settings.critical == "chi_square":
            return math.inf
        df = self._sums.count + index + 1 - rule.lost_df
        if rule.stop.safe and block.effective_df is not None:
            return min(df, float(block.effective_df[index]))
        return df

    def _estimate(self, rule: OverCycles, block: "CycleBlock", index: int, end: int) -> Estimate | NoRegion:
        try:
            estimate = self._sums.estimate(block, index + 1, rule.lost_df)
        except NoRegion as failure:
            return failure
        if rule.target.matrix is not None:
            estimate = estimate.compounded(rule.target.matrix)
        observations = end - (self._cutter.first_start or 0)
        return replace(estimate, df=self._df(rule, block, index), observations=observations)
