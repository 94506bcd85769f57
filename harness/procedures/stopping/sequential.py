"""Run one path until every estimator has reached its precision."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from time import perf_counter
from typing import Any

from generators.core.output import Output
from harness.components.runs import split_runs, whole_cycles
from harness.procedures.estimator import Estimator
from harness.procedures.outcome import Outcome, as_result
from harness.procedures.stopping.checkpoint_watcher import CheckpointWatcher
from harness.procedures.stopping.rules import precision_of
from harness.procedures.stopping.watcher import Verdict, Watcher, not_converged, stop_of
from harness.procedures.warmup import delete_warmup
from harness.regions.region import Region

_FIRST_PIECE, _LARGEST_PIECE = 512, 8192  # larger pieces fall out of the cache
_STEPS_PER_PIECE_OVERHEAD = 2000

# Told which estimator is about to work, or None for the generator, so that a crash can be laid at its door.
Enter = Callable[[Estimator | None], None]


def unwatched(estimator: Estimator | None) -> None:
    pass


def piece_sizes() -> Iterator[int]:
    """Fixed, so that even rounding does not depend on which estimators watch the run.

    The square root balances each piece's overhead against the steps drawn past the stop.
    """
    size, drawn = _FIRST_PIECE, 0
    while True:
        yield size
        drawn += size
        size = min(math.isqrt(2 * _STEPS_PER_PIECE_OVERHEAD * drawn), _LARGEST_PIECE)


def run_to_precision(
    pieces: Iterable[Output], estimators: Sequence[Estimator], enter: Enter = unwatched
) -> list[Outcome]:
    """Each estimator is charged the time that its watcher and the generator took up to its own stop.

    A piece that marks several runs holds the next steps of each.
    """
    return _watch(map(split_runs, pieces), estimators, enter, warmed_up=False)


def stop_within(output: Output, estimator: Estimator) -> Region:
    """The region at which the estimator would have stopped, had it watched this output being made.

    Several runs are watched side by side, or else their whole cycles in turn.
    """
    warmup = estimator.settings.warmup
    estimator.check_available(regenerations=output.regenerations is not None, durations=True)
    output = delete_warmup(output, warmup if isinstance(warmup, int) else 0)
    runs = [whole_cycles(output)] if "regenerations" in estimator.needs else split_runs(output)

    def pieces() -> Iterator[list[Output]]:
        start = 0
        for size in piece_sizes():
            if start >= max(map(len, runs)):
                return
            yield [run[start : start + size] for run in runs]
            start += size

    result = _watch(pieces(), [estimator], unwatched, warmed_up=True)[0].result
    if isinstance(result, BaseException):
        raise result
    stop = stop_of(estimator)
    reached = precision_of(result, stop.absolute)
    if estimator.notes and reached > stop.precision:
        result.warning_codes.append("wider_than_asked")
        result.warnings.append(
            f"a half-width is {reached:.3g} where {stop.precision:g} was asked. {estimator.notes[0]}"
        )
    return result


def _watch(
    pieces: Iterable[list[Output]], estimators: Sequence[Estimator], enter: Enter, *, warmed_up: bool
) -> list[Outcome]:
    groups: dict[Hashable, list[Estimator]] = {}
    for estimator in estimators:
        key = _cycle_watcher().group_key(estimator) if "regenerations" in estimator.needs else estimator
        groups.setdefault(key, []).append(estimator)
    outcomes: dict[Estimator, Outcome] = {}
    lanes = [_Lane(group, outcomes, warmed_up) for group in groups.values()]
    supply, generation_seconds = iter(pieces), 0.0
    while lanes := [lane for lane in lanes if lane.is_open]:
        enter(None)
        started = perf_counter()
        try:
            piece = next(supply, None)
        except Exception as failure:  # those that have stopped keep their regions
            result = as_result(failure)
            return [outcomes.get(estimator) or Outcome(result) for estimator in estimators]
        generation_seconds += perf_counter() - started
        for lane in lanes:
            enter(lane.estimators[0])
            lane.advance(piece, generation_seconds)
    return [outcomes[estimator] for estimator in estimators]


def _cycle_watcher() -> Any:
    """Imported only when it is wanted, since it brings in the compiler."""
    from harness.procedures.stopping.cycle_watcher import CycleWatcher

    return CycleWatcher


class _Lane:
    """One watcher, with its choice of measures, its warm-up and its clock."""

    def __init__(
        self, estimators: list[Estimator], outcomes: dict[Estimator, Outcome], warmed_up: bool
    ) -> None:
        first = estimators[0]
        self.estimators, self._outcomes = estimators, outcomes
        self._watcher: Watcher = (
            _cycle_watcher()(estimators) if "regenerations" in first.needs else CheckpointWatcher(first)
        )
        self._to_skip = (
            first.settings.warmup if isinstance(first.settings.warmup, int) and not warmed_up else 0
        )
        self._steps, self._seconds = 0, 0.0
        self.is_open = True

    def advance(self, piece: list[Output] | None, generation_seconds: float) -> None:
        started = perf_counter()
        verdicts: Callable[[], Iterator[Verdict]] = self._end if piece is None else lambda: self._feed(piece)
        try:
            for estimator, result, steps in verdicts():
                seconds = self._seconds + perf_counter() - started
                self._outcomes[estimator] = Outcome(result, steps, seconds, generation_seconds)
            self.is_open = piece is not None and bool(self._watcher.waiting)
        except (Exception, SystemExit) as failure:
            for estimator in self.estimators:
                self._outcomes.setdefault(
                    estimator, Outcome(as_result(failure), self._steps, self._seconds, generation_seconds)
                )
            self.is_open = False
        self._seconds += perf_counter() - started

    def _feed(self, pieces: list[Output]) -> Iterator[Verdict]:
        if skip := self._to_skip:
            pieces, self._to_skip = [piece[skip:] for piece in pieces], max(0, skip - len(pieces[0]))
        measures = self.estimators[0].target.measures
        if steps := sum(map(len, pieces)):
            self._steps += steps
            yield from self._watcher.feed([p if p.names == measures else p.select(measures) for p in pieces])

    def _end(self) -> Iterator[Verdict]:
        yield from self._watcher.finish()
        for estimator in self._watcher.waiting:
            yield estimator, not_converged(estimator, f"the data's {self._steps:,} rows"), self._steps
