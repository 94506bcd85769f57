"""Regenerative stopping, checked after every cycle.

Chen and Chen, "Multivariate inferences for regenerative simulations to a specified precision level",
section 3: stop at the first cycle, from `min_cycles` on, at which every Bonferroni half-width is within
the precision. The Roy-Bose rule goes on from there until its own half-widths are.

A safe stop takes its degrees of freedom, for the rule and the region, from the residuals' fourth moments.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from generators.core.output import Output, Steps
from harness.procedures.estimator import Estimator
from harness.procedures.outcome import attempt
from harness.procedures.stopping.cycle_cutter import CycleCutter
from harness.procedures.stopping.cycle_sums import CycleBlock, CycleSums
from harness.procedures.stopping.watcher import Verdict, not_converged, stop_of
from harness.regions.critical import Shape, critical_value
from harness.regions.estimate import Estimate
from harness.regions.region import Region

SAFE_FEWEST_DF = 3


class _Rule(NamedTuple):
    stages: tuple[Shape, ...]
    precision: float
    alpha: float
    first_cycle: int
    cap: int
    safe: bool
    chi_square: bool


class CycleWatcher:
    """Serves any number of precisions and rules from one pass over the cycles."""

    @staticmethod
    def group_key(estimator: Estimator) -> Hashable:
        """Estimators with equal keys can share their running sums."""
        target, settings = estimator.target, estimator.settings
        matrix = None if target.matrix is None else target.matrix.tobytes()
        convention = estimator.options["convention"]
        return (
            target.measures,
            matrix,
            estimator.span,
            settings.warmup,
            convention,
            stop_of(estimator).absolute,
        )

    def __init__(self, estimators: Sequence[Estimator]) -> None:
        first = estimators[0]
        self.estimator, self._target, self._span = first, first.target, first.span
        self._lost_df = 1 if first.options["convention"] == "chen" else 0
        self._waiting: dict[_Rule, list[Estimator]] = {}
        for estimator in estimators:
            self._waiting.setdefault(_rule_of(estimator), []).append(estimator)
        self._stages_passed = dict.fromkeys(self._waiting, 0)
        self._useful_noise = {
            rule: max(rule.precision / self._critical(shape, rule, math.inf) for shape in rule.stages)
            for rule in self._waiting
        }
        self._cutter = CycleCutter(len(first.target.measures))
        safe = any(rule.safe for rule in self._waiting)
        self._sums = CycleSums(first.target.measures, first.target.matrix, stop_of(first).absolute, safe)

    @property
    def waiting(self) -> list[Estimator]:
        return [estimator for group in self._waiting.values() for estimator in group]

    def feed(self, pieces: Sequence[Output]) -> Iterator[Verdict]:
        (piece,) = pieces
        self.estimator.check_available(regenerations=piece.regenerations is not None, durations=True)
        cycles = self._cutter.cut(piece)
        if len(cycles.ends):
            block = self._sums.scan(cycles, max(self._useful_noise[rule] for rule in self._waiting))
            least_noise = block.noise.min(initial=math.inf)
            for rule in [rule for rule in self._waiting if least_noise <= self._useful_noise[rule]]:
                index = self._stopping_index(rule, block)
                if index is not None and cycles.ends[index] <= rule.cap:
                    yield from self._stop(rule, block, index, cycles.ends)
            self._sums.absorb(block)
        for rule in [rule for rule in self._waiting if self._cutter.steps > rule.cap]:
            for estimator in self._waiting.pop(rule):
                yield estimator, not_converged(estimator, f"the cap of {rule.cap:,} observations"), rule.cap

    def finish(self) -> Iterator[Verdict]:
        """Every cycle has been checked already."""
        return iter(())

    def _stopping_index(self, rule: _Rule, block: CycleBlock) -> int | None:
        index: int | None = max(0, rule.first_cycle - self._sums.count - 1)
        while index is not None and self._stages_passed[rule] < len(rule.stages):
            shape = rule.stages[self._stages_passed[rule]]
            index = self._first_pass(shape, rule, block, index)
            self._stages_passed[rule] += index is not None
        return index

    def _first_pass(self, shape: Shape, rule: _Rule, block: CycleBlock, start: int) -> int | None:
        """Critical values fall with the degrees of freedom, so the smallest one screens the cycles."""
        possible = block.noise * self._critical(shape, rule, math.inf) <= rule.precision
        if rule.safe and block.effective_df is not None:
            possible &= block.effective_df >= max(SAFE_FEWEST_DF, self._span)
            if possible.any():
                possible &= (
                    block.noise * self._critical(shape, rule, block.effective_df.max()) <= rule.precision
                )
        for offset in np.flatnonzero(possible[start:]):
            index = start + int(offset)
            count = self._sums.count + index + 1
            error = block.noise[index] * math.sqrt(count / (count - self._lost_df))
            if error * self._critical(shape, rule, self._df(rule, block, index)) <= rule.precision:
                return index
        return None

    def _critical(self, shape: Shape, rule: _Rule, df: float) -> float:
        return critical_value(shape, rule.alpha, len(self._target.names), self._span, df)

    def _df(self, rule: _Rule, block: CycleBlock, index: int) -> float:
        df = math.inf if rule.chi_square else self._sums.count + index + 1 - self._lost_df
        return (
            min(df, float(block.effective_df[index])) if rule.safe and block.effective_df is not None else df
        )

    def _stop(self, rule: _Rule, block: CycleBlock, index: int, ends: Steps) -> Iterator[Verdict]:
        end = int(ends[index])
        known: list[Estimate] = []

        def region(estimator: Estimator) -> Region:
            if not known:
                estimate = self._sums.estimate(block, index + 1, self._lost_df)
                if self._target.matrix is not None:
                    estimate = estimate.compounded(self._target.matrix)
                observations = end - (self._cutter.first_start or 0)
                known.append(replace(estimate, df=self._df(rule, block, index), observations=observations))
            return estimator.region(known[0])

        for estimator in self._waiting.pop(rule):
            yield estimator, attempt(region, estimator), end


def _rule_of(estimator: Estimator) -> _Rule:
    stop = stop_of(estimator)
    return _Rule(
        ("bonferroni", "roy_bose") if stop.rule == "roy_bose" else ("bonferroni",),
        stop.precision,
        1 - estimator.settings.confidence,
        max(stop.min_cycles, len(estimator.target.measures) + 1),
        stop.max_observations,
        stop.safe,
        estimator.settings.critical == "chi_square",
    )
