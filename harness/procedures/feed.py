"""What a procedure is given: the feed of a run, which hands out its next steps on request and counts them."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from time import perf_counter
from typing import NamedTuple

import numpy as np

from generators.core.output import Floats, Output
from harness.components.runs import delete_warmup, split_runs, with_restarts
from harness.components.series import check_observed
from harness.procedures.global_random import models_globals
from harness.regions.estimate import NoRegion, Status

_FIRST_PIECE, _LARGEST_PIECE = 512, 8192  # larger pieces fall out of the cache
_STEPS_PER_PIECE_OVERHEAD = 2000
KEPT_VALUES = 2**22

# What tells a study's replication from all others, for procedures that need random numbers of their own.
REPLICATION: ContextVar[Hashable] = ContextVar("replication", default=None)
# The next steps of each of a replication's independent runs.
Piece = list[Output]
Pieces = Iterator[tuple[Piece, float]]  # each with the seconds that it took to draw


class Cost(NamedTuple):
    steps: int = 0
    seconds: float = math.nan  # the procedure's own
    generation_seconds: float = math.nan


class Stopwatch:
    """The seconds since it was made, less those for which it was paused."""

    def __init__(self) -> None:
        self._began = perf_counter()

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @contextmanager
    def paused(self) -> Iterator[None]:
        started = perf_counter()
        try:
            yield
        finally:
            self._began += perf_counter() - started


class Feed:
    """Output of a fixed length, or a simulation that goes on for as long as it is asked to."""

    def __init__(self, data: Output | Pieces) -> None:
        self._data, self._ready = data, Piece()
        self._failure: Exception | None = None  # of the simulation, which a plug-in may catch
        self.steps, self.clock, self.generation_seconds = 0, Stopwatch(), 0.0

    def rest(self) -> Output:
        """All of a run of fixed length."""
        assert isinstance(self._data, Output)
        self.steps += len(self._data)
        return self._data

    def advance(self, most: int) -> Piece:
        """Up to `most` more steps, in equal shares from the runs that have any. Nothing at their end."""
        growing = self._refill()
        return self._take(math.ceil(most / growing)) if growing else []

    def change(self, function: Callable[[Output], Output]) -> None:
        """From now on, hand out this function of the steps."""
        if isinstance(self._data, Output):
            self._data = function(self._data)
        else:
            self._data = ((list(map(function, piece)), seconds) for piece, seconds in self._data)
            self._ready = list(map(function, self._ready))

    def skip(self, steps: int) -> None:
        """Pass over this many steps of each independent run."""
        if isinstance(self._data, Output):
            kept = delete_warmup(self._data, steps)
            self._data, self.steps = kept, self.steps + len(self._data) - len(kept)
            return
        while steps and self._refill():
            steps -= len(self._take(steps)[0])

    def cost(self) -> Cost:
        return Cost(self.steps, self.clock.seconds, self.generation_seconds)

    def _refill(self) -> int:
        """The number of runs that have steps ready."""
        if isinstance(self._data, Output):
            self._data = _in_pieces(self._data)
        if not any(self._ready):
            if self._failure:  # or else the run would seem to have ended
                raise self._failure
            try:
                with self.clock.paused(), models_globals():
                    self._ready, seconds = next(self._data, ([], 0.0))
            except Exception as failure:
                self._failure = failure
                raise
            self.generation_seconds += seconds
        return sum(map(bool, self._ready))

    def _take(self, each: int) -> Piece:
        piece, self._ready = self._ready, []
        if each < max(map(len, piece)):
            piece, self._ready = [part[:each] for part in piece], [part[each:] for part in piece]
        self.steps += sum(map(len, piece))
        return piece


class SeriesDrawer:
    """A feed as one series with no weights, for a method that draws its own steps, up to a cap."""

    def __init__(self, feed: Feed, cap: int) -> None:
        feed.change(lambda output: output if output.restarts is None else with_restarts(output, None))
        self._feed, self._cap, self._drawn = feed, cap, 0
        self._totals: Floats | None = None  # of the sums and the weights drawn, and of what was handed out

    def draw(self, steps: int) -> Floats:
        """The next steps, as steps x measures."""
        wanted, cap = self._drawn + steps, self._cap
        if wanted > cap:
            self._feed.steps += cap - self._drawn  # a run that reached its cap counts with the cap
            raise NoRegion(
                Status.NOT_CONVERGED,
                f"it wanted {wanted:,} steps, past the cap of {cap:,}",
                "Raise max_observations",
            )
        parts = []
        while self._drawn < wanted and (piece := self._feed.advance(wanted - self._drawn)):
            parts.append(piece[0])
            self._drawn += len(piece[0])
        if self._drawn < wanted:
            raise NoRegion(
                Status.NOT_CONVERGED,
                f"it wanted {wanted:,} steps, but the data have {self._drawn:,}",
                "Use a longer run",
            )
        sums = np.concatenate([part.sums for part in parts])
        if self._totals is None:
            self._totals = np.zeros((3, sums.shape[1]))
        total, weight, handed = self._totals
        total += sums.sum(axis=0)
        if all(part.weights is None for part in parts) and (weight == wanted - steps).all():
            weight += steps
            handed[:] = total
            return sums
        # The delta method about the ratio so far, with the constant that makes all the draws average to it.
        weights = np.concatenate([part.full_weights() for part in parts])
        weight += weights.sum(axis=0)
        inverse = np.divide(1, weight, out=np.zeros_like(weight), where=weight != 0)
        residuals = (sums - total * inverse * weights) * (wanted * inverse)
        due = total * inverse * wanted - handed
        handed += due
        return residuals - residuals.mean(axis=0) + due / steps

    def check_observed(self, names: tuple[str, ...]) -> None:
        """Refuse a measure that has had no weight so far, and so was drawn as zeros."""
        if self._totals is not None and not self._totals[1].all():
            check_observed(Output(self._totals[:1], self._totals[1:2], names=names))


class SamplePath:
    """One simulation, which several procedures walk in turn. Its start is kept, and the rest drawn anew."""

    def __init__(self, begin: Callable[[], Iterator[Piece]]) -> None:
        self._begin, self._room = begin, KEPT_VALUES
        self._kept: list[tuple[Piece, float]] = []
        self._onward: Iterator[Piece] | None = None  # goes on from the last piece that is kept

    def walk(self, *, last: bool) -> Pieces:
        yield from self._kept
        supply = self._onward
        if supply is None:
            supply = self._begin()
            for _ in islice(supply, len(self._kept)):
                pass
        while True:
            self._onward, started = None, perf_counter()
            if (piece := next(supply, None)) is None:
                return
            seconds = perf_counter() - started
            if not last and self._room > 0:
                self._kept.append((piece, seconds))
                self._room, self._onward = self._room - sum(part.sums.size for part in piece), supply
            yield piece, seconds


def piece_sizes() -> Iterator[int]:
    """The sizes of a run's pieces. They are fixed, so that even rounding is the same for every procedure.

    The square root balances each piece's overhead against the steps drawn past the stop.
    """
    size, drawn = _FIRST_PIECE, 0
    while True:
        yield size
        drawn += size
        size = min(math.isqrt(2 * _STEPS_PER_PIECE_OVERHEAD * drawn), _LARGEST_PIECE)


def _in_pieces(output: Output) -> Pieces:
    runs, start = split_runs(output), 0
    for size in piece_sizes():
        if start >= max(map(len, runs)):
            return
        yield [run[start : start + size] for run in runs], 0.0
        start += size
