"""Sequential stopping for estimators that need no cycles."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from generators.core.output import Output
from harness.procedures.estimator import Estimator
from harness.procedures.stopping.watcher import Verdict, not_converged, stop_of
from harness.regions.region import Region
from harness.regions.status import NoRegion, Status

GROWTH = 1.25
# The first run to shake off a warning is a calm one, and covers too seldom. So it must grow on.
GROWTH_AFTER_WARNING = 2
# Beyond this many values, neighbouring steps are averaged in pairs, so that memory stays bounded.
MOST_VALUES = 2**21


class CheckpointWatcher:
    """Applies the estimator each time the run has grown by a quarter.

    It stops once the rule's intervals are narrow enough and the run has doubled since the last warning.
    """

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self._stop = estimator, stop_of(estimator)
        self.waiting = [estimator]
        self._held: list[Output] = []  # each row stands for `_fold` steps
        self._fresh: list[Output] = []
        self._fold, self._steps, self._checked = 1, 0, 0
        self._checkpoint = min(self._stop.min_observations, self._stop.max_observations)
        self._warned_at = 0
        self._failure: NoRegion | None = None

    def feed(self, piece: Output) -> Iterator[Verdict]:
        while len(piece) and self.waiting:
            room = self._checkpoint - self._steps
            self._take(piece[:room])
            piece = piece[room:]
            if self._steps == self._checkpoint:
                yield from self._check()
                self._checkpoint = min(math.ceil(self._steps * GROWTH), self._stop.max_observations)

    def finish(self) -> Iterator[Verdict]:
        if self._checked < self._steps >= self._stop.min_observations:
            yield from self._check()
        if self.waiting and self._failure:
            yield self._verdict(self._failure)

    def _take(self, piece: Output) -> None:
        self._steps += len(piece)
        if self._fold == 1:
            self._held.append(piece)
        else:
            self._hold_folded(Output.concatenate([*self._fresh, piece]))
        if self._steps // self._fold * piece.dimension > MOST_VALUES:
            self._fold_held()

    def _hold_folded(self, steps: Output) -> None:
        whole = len(steps) // self._fold * self._fold
        self._held.append(_averaged(steps[:whole], self._fold))
        self._fresh = [steps[whole:]]

    def _fold_held(self) -> None:
        held = Output.concatenate(self._held)
        whole = len(held) // 2 * 2
        self._held = [_averaged(held[:whole], 2)]
        # An odd row waits as that many equal steps, which have the same totals.
        odd = [held[whole:]] * self._fold if whole < len(held) else []
        self._fresh, self._fold = [*odd, *self._fresh], 2 * self._fold

    def _check(self) -> Iterator[Verdict]:
        self._checked = self._steps
        self._held = [Output.concatenate(self._held)]
        try:
            region = self._region_if_precise(self._held[0])
            self._failure = None
        except NoRegion as failure:
            if failure.status == Status.NOT_FINITE:
                raise
            region, self._failure = None, failure  # more data may cure it
        if region:
            yield self._verdict(region)
        elif self._steps >= self._stop.max_observations:
            limit = f"the cap of {self._steps:,} observations"
            yield self._verdict(self._failure or not_converged(self.estimator, limit))

    def _region_if_precise(self, output: Output) -> Region | None:
        estimator = self.estimator
        if isinstance(estimator.settings.warmup, str):
            output = estimator.prepare(output)
        estimate = estimator.estimate(output)
        if self._fold > 1:
            observations = (estimate.observations or len(output)) * self._fold
            estimate = replace(estimate, observations=observations, step_covariance=None)
        box = Region(
            estimate, self._stop.rule, estimator.settings.confidence, estimator.target.names, estimator.span
        )
        if box.warnings:
            self._warned_at = self._steps
        allowed = self._stop.precision * (1 if self._stop.absolute else np.abs(box.center))
        trusted = self._steps >= GROWTH_AFTER_WARNING * self._warned_at
        return estimator.region(estimate) if trusted and (box.half_widths <= allowed).all() else None

    def _verdict(self, result: Region | NoRegion) -> Verdict:
        self.waiting, self._held, self._fresh = [], [], []
        return self.estimator, result, self._steps


def _averaged(output: Output, size: int) -> Output:
    shape = (len(output) // size, size, output.dimension)
    weights = None if output.weights is None else output.weights.reshape(shape).mean(axis=1)
    return Output(output.sums.reshape(shape).mean(axis=1), weights, names=output.names)
