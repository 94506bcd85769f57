"""Sequential stopping for estimators that need no cycles."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from generators.core.output import Output
from harness.components.runs import join_runs
from harness.components.sharing import Sharing
from harness.procedures.estimator import Estimator
from harness.procedures.settings import INTERVAL_RULES
from harness.procedures.stopping.held_run import HeldRun
from harness.procedures.stopping.rules import early_stop_warning, is_precise
from harness.procedures.stopping.watcher import Verdict, not_converged, stop_of
from harness.regions.estimate import Estimate
from harness.regions.region import Region
from harness.regions.status import NoRegion, Status

GROWTH = 1.25
# The first run to shake off a warning is a calm one, and covers too seldom. So it must grow on.
GROWTH_AFTER_WARNING = 2
# These do not end as the run grows, so they are passed on and not waited out.
LASTING_WARNINGS = {"long_memory", "heavy_tails"}
# Beyond this many values, neighbouring steps are averaged in pairs, so that memory stays bounded.
MOST_VALUES = 2**21
# An estimator that must see every step gives up at this many values: some 4 GiB with its working copies.
MOST_SINGLE_VALUES = 2**26


class CheckpointWatcher:
    """Applies the estimator each time the data have grown by a quarter. Several runs grow together.

    It stops once the rule is met and the data have doubled since the last warning.
    """

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self._stop = estimator, stop_of(estimator)
        self.waiting = [estimator]
        self._runs: list[HeldRun] = []
        self._steps = self._checked = self._warned_at = 0
        self._may_average = self._stop.rule in INTERVAL_RULES and not estimator.method.reads_single_steps(
            **estimator.options
        )
        self._cap = self._stop.max_observations
        if not self._may_average:
            self._cap = min(self._cap, MOST_SINGLE_VALUES // len(estimator.target.measures))
        self._checkpoint = min(self._stop.min_observations, self._cap)
        self._failure: NoRegion | None = None

    def feed(self, pieces: Sequence[Output]) -> Iterator[Verdict]:
        self._runs = self._runs or [HeldRun() for _ in pieces]
        while self.waiting and (growing := sum(len(piece) > 0 for piece in pieces)):
            room = math.ceil((self._checkpoint - self._steps) / growing)
            self._take([piece[:room] for piece in pieces])
            pieces = [piece[room:] for piece in pieces]
            if self._steps >= self._checkpoint:
                yield from self._check()
                self._checkpoint = min(math.ceil(self._steps * GROWTH), self._cap)

    def finish(self) -> Iterator[Verdict]:
        if self._checked < self._steps >= self._stop.min_observations:
            yield from self._check()
        if self.waiting and self._failure:
            yield self._verdict(self._failure)

    def _take(self, pieces: Sequence[Output]) -> None:
        for run, piece in zip(self._runs, pieces, strict=True):
            run.add(piece)
            self._steps += len(piece)
        if self._may_average and self._steps // self._runs[0].fold * pieces[0].dimension > MOST_VALUES:
            for run in self._runs:
                run.halve()

    def _check(self) -> Iterator[Verdict]:
        self._checked = self._steps
        try:
            with Sharing():
                region = self._region_if_precise(join_runs([run.rows() for run in self._runs]))
            self._failure = None
        except NoRegion as failure:
            if failure.status == Status.NOT_FINITE:
                raise
            region, self._failure = None, failure  # more data may cure it
        if region:
            yield self._verdict(region)
        elif self._steps >= self._cap:
            limit = f"the cap of {self._steps:,} observations"
            if self._cap < self._stop.max_observations:
                limit += " that can be held, as this estimator and rule need every step"
            yield self._verdict(self._failure or not_converged(self.estimator, limit))

    def _region_if_precise(self, output: Output) -> Region | None:
        estimator = self.estimator
        if isinstance(estimator.settings.warmup, str):
            output = estimator.prepare(output)
        estimate = _in_steps(estimator.estimate(output), self._runs[0].fold)
        precise = is_precise(estimator, estimate, output)
        if estimate.warnings.keys() - LASTING_WARNINGS:
            self._warned_at = self._steps
        if not precise or self._steps < GROWTH_AFTER_WARNING * self._warned_at:
            return None
        estimate.warnings |= early_stop_warning(
            estimator, estimate, output, self._steps / max(self._warned_at, 1)
        )
        return estimator.region(estimate)

    def _verdict(self, result: Region | NoRegion) -> Verdict:
        self.waiting, self._runs = [], []
        return self.estimator, result, self._steps


def _in_steps(estimate: Estimate, fold: int) -> Estimate:
    """An estimate from averages of `fold` steps, with its counts in steps."""
    if fold == 1:
        return estimate
    details = dict(estimate.details)
    for key in details.keys() & {"batch_size", "bandwidth"}:
        width = details[key]
        details[key] = [each * fold for each in width] if isinstance(width, list) else width * fold
    observations = (estimate.observations or 0) * fold
    return replace(estimate, observations=observations, step_covariance=None, details=details)
