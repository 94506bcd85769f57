"""One replication: draw the data once, then apply and time each estimator on its own."""

from collections.abc import Iterator, Sequence
from functools import cache
from time import perf_counter

import numpy as np

from generators.core.base import Generator, discard
from generators.core.output import Output
from harness.components.runs import join_runs
from harness.design.cells import DataSpec
from harness.plugins.generator import PluginGenerator
from harness.procedures.feed import REPLICATION, Cost, Piece, SamplePath, piece_sizes
from harness.procedures.outcome import (
    Enter,
    Outcome,
    as_result,
    outcomes_on_output,
    outcomes_on_path,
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
    """Keyed by the design's seed, the resolved generator and the replication's number, and by nothing else.

    `run` numbers the further independent runs that one replication may hold.
    """
    stream = (int(source.stream[start : start + 8], 16) for start in range(0, 32, 8))
    sequence = np.random.SeedSequence(source.seed, spawn_key=(*stream, replication, run))
    return np.random.Generator(np.random.PCG64(sequence))


class GeneratorFailure(Exception):
    """The generator raised; its exception is the cause."""


def replicate(
    source: DataSpec,
    generator: Generator,
    procedures: Sequence[Procedure],
    replication: int,
    enter: Enter = unwatched,
) -> list[Outcome]:
    keep_freed_memory()
    enter(None)
    token = REPLICATION.set((source.seed, source.stream, replication))
    try:
        if source.run_length is None:
            return outcomes_on_path(
                SamplePath(lambda: pieces(source, generator, replication)), procedures, enter
            )
        started = perf_counter()
        output = fixed_run(source, generator, replication)
        return outcomes_on_output(output, procedures, perf_counter() - started, enter)
    except GeneratorFailure as failure:
        return [Outcome(failure, Cost())] * len(procedures)
    finally:
        REPLICATION.reset(token)


def fixed_run(source: DataSpec, generator: Generator, replication: int) -> Output:
    """One run, or several independent ones that share the run length, each with its own warm-up."""
    assert source.run_length is not None
    length = source.run_length // (source.runs or 1)
    try:
        runs = [
            one_run(
                source,
                generator.for_run(run, source.runs or 1),
                length,
                replication_rng(source, replication, run),
            )
            for run in range(source.runs or 1)
        ]
    except (Exception, SystemExit) as error:
        raise GeneratorFailure from as_result(error)
    return join_runs(runs)


def one_run(source: DataSpec, generator: Generator, steps: int, rng: np.random.Generator) -> Output:
    if source.finite and isinstance(generator, PluginGenerator):
        return generator.until_it_ends(steps, rng, source.warmup)
    return generator.simulate(steps, rng, warmup=source.warmup)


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
            yield [stream.draw(size) for stream in streams]
    except (Exception, SystemExit) as error:
        raise GeneratorFailure from as_result(error)
