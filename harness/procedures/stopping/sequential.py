"""Run one path until every estimator has reached its precision."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from time import perf_counter

from generators.core.output import Output
from harness.procedures.estimator import Estimator
from harness.procedures.outcome import Outcome, as_result
from harness.procedures.stopping.checkpoint_watcher import CheckpointWatcher
from harness.procedures.stopping.cycle_watcher import CycleWatcher
from harness.procedures.stopping.watcher import Verdict, Watcher, not_converged
from harness.regions.region import Region

_FIRST_PIECE, _LARGEST_PIECE = 512, 8192  # larger pieces fall out of the cache
_STEPS_PER_PIECE_OVERHEAD = 2000


def piece_sizes() -> Iterator[int]:
    """Fixed, so that even rounding does not depend on which estimators watch the run.

    The square root balances each piece's overhead against the steps drawn past the stop.
    """
    size, drawn = _FIRST_PIECE, 0
    while True:
        yield size
        drawn += size
        size = min(math.isqrt(2 * _STEPS_PER_PIECE_OVERHEAD * drawn), _LARGEST_PIECE)


def run_to_precision(pieces: Iterable[Output], estimators: Sequence[Estimator]) -> list[Outcome]:
    """Each estimator is charged the time that its watcher and the generator took up to its own stop."""
    groups: dict[Hashable, list[Estimator]] = {}
    for estimator in estimators:
        key = CycleWatcher.group_key(estimator) if "regenerations" in estimator.needs else estimator
        groups.setdefault(key, []).append(estimator)
    outcomes: dict[Estimator, Outcome] = {}
    lanes = [_Lane(group, outcomes) for group in groups.values()]
    supply, generation_seconds = iter(pieces), 0.0
    while lanes := [lane for lane in lanes if lane.is_open]:
        started = perf_counter()
        try:
            piece = next(supply, None)
        except Exception as failure:  # those that have stopped keep their regions
            result = as_result(failure)
            return [outcomes.get(estimator) or Outcome(result) for estimator in estimators]
        generation_seconds += perf_counter() - started
        for lane in lanes:
            lane.advance(piece, generation_seconds)
    return [outcomes[estimator] for estimator in estimators]


def stop_within(output: Output, estimator: Estimator) -> Region:
    """The region at which the estimator would have stopped, had it watched this output being made."""

    def pieces() -> Iterator[Output]:
        start = 0
        for size in piece_sizes():
            if start >= len(output):
                return
            yield output[start : start + size]
            start += size

    result = run_to_precision(pieces(), [estimator])[0].result
    if isinstance(result, BaseException):
        raise result
    return result


class _Lane:
    """One watcher, with its choice of measures, its warm-up and its clock."""

    def __init__(self, estimators: list[Estimator], outcomes: dict[Estimator, Outcome]) -> None:
        first = estimators[0]
        self._estimators, self._outcomes = estimators, outcomes
        self._watcher: Watcher = (
            CycleWatcher(estimators) if "regenerations" in first.needs else CheckpointWatcher(first)
        )
        self._to_skip = first.settings.warmup if isinstance(first.settings.warmup, int) else 0
        self._steps, self._seconds = 0, 0.0
        self.is_open = True

    def advance(self, piece: Output | None, generation_seconds: float) -> None:
        started = perf_counter()
        verdicts: Callable[[], Iterator[Verdict]] = self._end if piece is None else lambda: self._feed(piece)
        try:
            for estimator, result, steps in verdicts():
                seconds = self._seconds + perf_counter() - started
                self._outcomes[estimator] = Outcome(result, steps, seconds, generation_seconds)
            self.is_open = piece is not None and bool(self._watcher.waiting)
        except (Exception, SystemExit) as failure:
            for estimator in self._estimators:
                self._outcomes.setdefault(
                    estimator, Outcome(as_result(failure), self._steps, self._seconds, generation_seconds)
                )
            self.is_open = False
        self._seconds += perf_counter() - started

    def _feed(self, piece: Output) -> Iterator[Verdict]:
        if self._to_skip:
            piece, self._to_skip = piece[self._to_skip :], max(0, self._to_skip - len(piece))
        measures = self._estimators[0].target.measures
        self._steps += len(piece)
        if len(piece):
            yield from self._watcher.feed(piece if piece.names == measures else piece.select(measures))

    def _end(self) -> Iterator[Verdict]:
        yield from self._watcher.finish()
        for estimator in self._watcher.waiting:
            yield estimator, not_converged(estimator, f"the data's {self._steps:,} rows"), self._steps
