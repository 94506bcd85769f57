"""Regenerative stopping, checked after every cycle.

Chen and Chen, "Multivariate inferences for regenerative simulations to a specified precision level",
section 3: stop at the first cycle, from `min_cycles` on, at which every Bonferroni half-width is within
the precision. The Roy-Bose rule goes on from there until its own half-widths are.

A safe stop takes its degrees of freedom, for the rule and the region, from the residuals' fourth moments.
"""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harness.components.method import Method
from harness.components.runs import whole_cycles
from harness.procedures.checks import check_output
from harness.procedures.feed import Estimating, Feed
from harness.procedures.settings import Settings
from harness.procedures.stopping.checkpoints import Goal
from harness.procedures.stopping.cycle_sums import CycleBlock, CycleCutter, Cycles, CycleSums
from harness.regions.critical import Shape, critical_value
from harness.regions.estimate import Estimate, NoRegion

SAFE_FEWEST_DF = 3
_CURE = "; cycles that never end need another estimator"


class CycleRule(NamedTuple):
    sums: Hashable  # equal for rules that can share their running sums
    lost_df: int
    stages: tuple[Shape, ...]
    precision: float
    alpha: float
    first_cycle: int
    first_step: int
    cap: int
    safe: bool
    chi_square: bool


def cycle_rule(goal: Goal, settings: Settings, options: Mapping[str, Any]) -> CycleRule:
    stop, target, lost_df = goal.stop, goal.target, int(options["convention"] == "chen")
    assert stop.precision
    matrix = None if target.matrix is None else target.matrix.tobytes()
    return CycleRule(
        (target.measures, settings.difference, matrix, target.span, settings.warmup, lost_df, stop.absolute),
        lost_df,
        ("bonferroni", "roy_bose") if stop.rule == "roy_bose" else ("bonferroni",),
        stop.precision,
        1 - goal.confidence,
        max(stop.min_cycles, len(target.measures) + 1),
        stop.min_observations or 0,
        stop.max_observations,
        stop.safe,
        settings.critical == "chi_square",
    )


def over_cycles(rule: CycleRule, goal: Goal, method: Method) -> Estimating:
    """The first procedure to walk a run answers for every rule that it is to be asked about."""

    def estimating(run: Feed) -> Estimate:
        if not run.answers.get(rule):
            rules = dict.fromkeys([rule, *filter(None, run.answers)])
            run.answers |= _Pass(list(rules), goal).answers(run, method)
        result, run.settled = run.answers[rule]
        if isinstance(result, str):
            raise goal.missed(result, _CURE)
        if isinstance(result, BaseException):
            raise result
        return result

    return estimating


class _Pass:
    """Serves any number of precisions and rules from one pass over the cycles."""

    def __init__(self, rules: list[Any], goal: Goal) -> None:
        self._target = target = goal.target
        self._stages_passed = dict.fromkeys(rules, 0)  # of the rules that are still waiting
        self._useful_noise = {
            rule: max(rule.precision / self._critical(shape, rule, math.inf) for shape in rule.stages)
            for rule in rules
        }
        self._cutter = CycleCutter(len(target.measures))
        safe = any(rule.safe for rule in rules)
        self._sums = CycleSums(target.measures, target.matrix, goal.stop.absolute, safe)

    def answers(self, run: Feed, method: Method) -> dict[Hashable, Any]:
        """For each rule its estimate, its failure or the limit that it met, and the cost up to there."""
        answers, waiting, skipped = {}, self._stages_passed, run.cost().steps
        try:
            run.change(lambda output: whole_cycles(check_output(method, {"regenerations"}, output)))
            while waiting and (piece := run.advance(2**62)):
                for rule, result, steps in self._stops_in(self._cutter.cut(piece[0])):
                    answers[rule] = result, run.cost()._replace(steps=skipped + steps)
                    del waiting[rule]
            ending: object = f"the data's {self._cutter.steps:,} rows"
        except Exception as failure:  # those that have stopped keep their regions
            ending = failure
        return dict.fromkeys(waiting, (ending, run.cost())) | answers

    def _stops_in(self, cycles: Cycles) -> Iterator[tuple[CycleRule, object, int]]:
        waiting = self._stages_passed
        if len(cycles.ends):
            block = self._sums.scan(cycles, max(self._useful_noise[rule] for rule in waiting))
            least_noise = block.noise.min(initial=math.inf)
            for rule in [rule for rule in waiting if least_noise <= self._useful_noise[rule]]:
                start = max(
                    rule.first_cycle - self._sums.count - 1, cycles.ends.searchsorted(rule.first_step)
                )
                index = self._stopping_index(rule, block, int(start))
                if index is not None and (end := int(cycles.ends[index])) <= rule.cap:
                    yield rule, self._estimate(rule, block, index, end), end
            self._sums.absorb(block)
        for rule in [rule for rule in waiting if self._cutter.steps > rule.cap]:
            yield rule, f"the cap of {rule.cap:,} observations", rule.cap

    def _stopping_index(self, rule: CycleRule, block: CycleBlock, index: int | None) -> int | None:
        while index is not None and self._stages_passed[rule] < len(rule.stages):
            shape = rule.stages[self._stages_passed[rule]]
            index = self._first_pass(shape, rule, block, index)
            self._stages_passed[rule] += index is not None
        return index

    def _first_pass(self, shape: Shape, rule: CycleRule, block: CycleBlock, start: int) -> int | None:
        """Critical values fall with the degrees of freedom, so the smallest one screens the cycles."""
        possible = block.noise * self._critical(shape, rule, math.inf) <= rule.precision
        if rule.safe and block.effective_df is not None:
            possible &= block.effective_df >= max(SAFE_FEWEST_DF, self._target.span)
            if possible.any():
                possible &= (
                    block.noise * self._critical(shape, rule, block.effective_df.max()) <= rule.precision
                )
        for offset in np.flatnonzero(possible[start:]):
            index = start + int(offset)
            count = self._sums.count + index + 1
            error = block.noise[index] * math.sqrt(count / (count - rule.lost_df))
            if error * self._critical(shape, rule, self._df(rule, block, index)) <= rule.precision:
                return index
        return None

    def _critical(self, shape: Shape, rule: CycleRule, df: float) -> float:
        return critical_value(shape, rule.alpha, len(self._target.names), self._target.span, df)

    def _df(self, rule: CycleRule, block: CycleBlock, index: int) -> float:
        df = math.inf if rule.chi_square else self._sums.count + index + 1 - rule.lost_df
        return (
            min(df, float(block.effective_df[index])) if rule.safe and block.effective_df is not None else df
        )

    def _estimate(self, rule: CycleRule, block: CycleBlock, index: int, end: int) -> Estimate | NoRegion:
        try:
            estimate = self._sums.estimate(block, index + 1, rule.lost_df)
        except NoRegion as failure:
            return failure
        if self._target.matrix is not None:
            estimate = estimate.compounded(self._target.matrix)
        observations = end - (self._cutter.first_start or 0)
        return replace(estimate, df=self._df(rule, block, index), observations=observations)
