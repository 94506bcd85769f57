"""Replications, one by one or in a stack: draw the data once, then apply and time each estimator."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np

from generators.core.base import Generator, discard
from generators.core.output import Output, Stack, Steps
from generators.support.digest import OUR_PACKAGES
from harness.components.runs import join_runs
from harness.design.cells import DataSpec
from harness.faults import as_result
from harness.plugins.generator import PluginGenerator, detached
from harness.procedures.feed import REPLICATION, Cost, Piece, SamplePath, piece_sizes
from harness.procedures.outcome import (
    Enter,
    Outcome,
    outcomes_on_output,
    outcomes_on_path,
    outcomes_on_stack,
    unwatched,
)
from harness.procedures.procedure import Procedure


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each replication's arrays back to the system, only to fault them in again.

    On a long run those page faults double the time. Once glibc has seen a large block freed, it keeps
    up to twice that size in hand (see M_MMAP_THRESHOLD in mallopt(3)). The block's pages are never touched,
    so this costs nothing with other allocators.
    """
    np.empty(16 * 2**20, np.uint8)


def replication_rng(source: DataSpec, replication: int, run: int = 0) -> np.random.Generator:
    """A replication's random numbers, keyed by the seed, the resolved generator and its number alone.

    `run` numbers the further independent runs that one replication may hold.
    """
    sequence = np.random.SeedSequence(source.seed, spawn_key=(*_stream_key(source), replication, run))
    return np.random.Generator(np.random.PCG64(sequence))


def _replication_states(source: DataSpec, replications: Steps, run: int) -> Any:
    """Those generators' states, for a model that draws stacks. Any other gets NumPy's own objects."""
    from generators.core.seeds import seeded_states  # needs the compiler

    ends = np.column_stack([replications, np.full_like(replications, run)])
    return seeded_states(source.seed, _stream_key(source), ends)


def _stream_key(source: DataSpec) -> tuple[int, ...]:
    return tuple(int(source.stream[start : start + 8], 16) for start in range(0, 32, 8))


# The most values in a stack, 4 MB of them. Its copies and transforms take a few times that.
STACK_VALUES = 2**19
# A longer run gains nothing from a stack: if it is drawn into one, and if it must be copied there.
LONGEST_DRAWN, LONGEST_COPIED = 2**16, 2**14


def stack_size(source: DataSpec, generator: Generator, procedures: Sequence[Procedure]) -> int:
    """The most replications to work on at once, or 0 if these runs are never stacked."""
    if source.run_length is None:
        return 0
    steps, together = source.run_length, generator.draws_stacks
    steps += source.warmup if together else 0
    if steps * len(generator.names) > (LONGEST_DRAWN if together else LONGEST_COPIED):
        return 0
    width = max(len(generator.names), *(len(each.target.names) for each in procedures))
    return max(1, STACK_VALUES // (width * max(steps, width, 32)))  # a region takes room too


class GeneratorFailure(Exception):
    """The generator raised; its exception is the cause."""


# Told the replication that is in hand, or None for all of them.
Begin = Callable[[int | None], None]
# A procedure's position, the numbers of some replications, and its outcome on them.
Outcomes = Iterator[tuple[int, Steps, Outcome]]


def replicate(
    source: DataSpec, generator: Generator, procedures: Sequence[Procedure], replication: int
) -> list[Outcome]:
    """One replication by itself, so that each region is a single one."""
    found = replicate_many(source, generator, procedures, np.array([replication]), stacks=False)
    return [outcome for _, _, outcome in found]


def replicate_many(
    source: DataSpec,
    generator: Generator,
    procedures: Sequence[Procedure],
    numbers: Steps,
    enter: Enter = unwatched,
    begin: Begin = lambda _: None,
    *,
    stacks: bool = True,
) -> Outcomes:
    """The outcomes of what goes one replication at a time, and then of the procedures that take a stack.

    Which way a row is made depends on its own run and procedure alone, and so not even its rounding depends
    on the others.
    """
    keep_freed_memory()
    stacks = stacks and stack_size(source, generator, procedures) > 0
    together = {index: each for index, each in enumerate(procedures) if stacks and each.stacks}
    singly = {index: each for index, each in enumerate(procedures) if index not in together}
    drawn, builders = None, dict[Hashable, _StackBuilder]()
    if stacks and generator.draws_stacks:
        begin(None)
        enter(None)
        drawn = _drawn_together(source, generator, numbers)
    for position, number in enumerate(numbers.tolist() if singly or not drawn else ()):
        begin(number)
        enter(None)
        token, served = REPLICATION.set((source.seed, source.stream, number)), list(singly)
        try:
            if source.run_length is None:
                path = SamplePath(partial(pieces, source, generator, number))
                outcomes = outcomes_on_path(path, procedures, enter)
            else:
                started = perf_counter()
                output = drawn[0].take(position) if drawn else fixed_run(source, generator, number)
                seconds = drawn[1] if drawn else perf_counter() - started
                if together and not drawn:
                    builders.setdefault(_form_of(output), _StackBuilder()).add(number, output, seconds)
                outcomes = outcomes_on_output(output, list(singly.values()), seconds, enter)
        except GeneratorFailure as failure:
            outcomes, served = [Outcome(failure, Cost())] * len(procedures), list(range(len(procedures)))
        finally:
            REPLICATION.reset(token)
        for index, outcome in zip(served, outcomes, strict=True):
            yield index, numbers[position : position + 1], outcome
    if together:
        begin(None)
        for members, stack, seconds in (
            [(numbers, *drawn)] if drawn else map(_StackBuilder.stacked, builders.values())
        ):
            found = outcomes_on_stack(stack, list(together.values()), seconds, enter)
            for index, of_stack in zip(together, found, strict=True):
                yield from ((index, members[positions], outcome) for positions, outcome in of_stack)


def _drawn_together(source: DataSpec, generator: Generator, numbers: Steps) -> tuple[Stack, float] | None:
    """The stack and the seconds for each run, or None if it failed, so that each meets its own failure."""
    started = perf_counter()
    try:
        stack = _runs(source, generator, partial(_replication_states, source, numbers))
    except GeneratorFailure:
        return None
    assert isinstance(stack, Stack)
    return stack, (perf_counter() - started) / len(stack.sums)


def _form_of(output: Output) -> Hashable:
    restarts = None if output.restarts is None else output.restarts.tobytes()
    return len(output), output.names, output.weights is None, restarts


class _StackBuilder:
    """Runs of one form that are drawn one by one. Each is copied before any procedure reads it."""

    def __init__(self) -> None:
        self._runs: list[tuple[Any, ...]] = []

    def add(self, number: int, output: Output, seconds: float) -> None:
        weights, self._last = None if output.weights is None else output.weights.copy(), output
        self._runs.append((number, output.sums.copy(), weights, seconds))

    def stacked(self) -> tuple[Steps, Stack, float]:
        (numbers, sums, weights, seconds), last = zip(*self._runs, strict=True), self._last
        table = None if last.weights is None else np.array(weights)
        stack = Stack(np.array(sums), table, None, last.names, restarts=last.restarts)
        return np.array(numbers), stack, sum(seconds) / len(seconds)


def fixed_run(source: DataSpec, generator: Generator, replication: int) -> Output:
    return _runs(source, generator, partial(replication_rng, source, replication))


def _runs(source: DataSpec, generator: Generator, rng_of: Callable[[int], Any]) -> Output:
    """One run, or several independent ones that share the run length, each with its own warm-up."""
    assert source.run_length is not None
    count = source.runs or 1
    try:
        runs = [
            one_run(source, generator.for_run(run, count), source.run_length // count, rng_of(run))
            for run in range(count)
        ]
    except (Exception, SystemExit) as error:
        raise GeneratorFailure from as_result(error)
    return join_runs(runs)


def one_run(source: DataSpec, generator: Generator, steps: int, rng: Any) -> Output:
    if source.finite and isinstance(generator, PluginGenerator):
        return generator.until_it_ends(steps, rng, source.warmup)
    if not isinstance(rng, np.random.Generator):  # the states of a stack's generators
        discard(stream := generator.start(rng), source.warmup)
        return stream.draw(steps)
    return _to_keep(generator.simulate(steps, rng, warmup=source.warmup), generator)


def _to_keep(output: Output, generator: Generator) -> Output:
    """Steps that no later draw can change. Only a user's subclass may hand out an array twice."""
    built_in = type(generator).__module__.partition(".")[0] in OUR_PACKAGES
    return output if built_in else detached(output, generator.names)


def pieces(source: DataSpec, generator: Generator, replication: int) -> Iterator[Piece]:
    """An endless run. With several runs, each piece holds the next steps of them all."""
    try:
        streams = [
            generator.for_run(run, source.runs or 1).start(replication_rng(source, replication, run))
            for run in range(source.runs or 1)
        ]
        for stream in streams:
            discard(stream, source.warmup)
        for size in piece_sizes():
            yield [_to_keep(stream.draw(size), generator) for stream in streams]
    except (Exception, SystemExit) as error:
        raise GeneratorFailure from as_result(error)
