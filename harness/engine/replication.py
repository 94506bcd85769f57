"""One replication: draw the data once, then apply and time each estimator on its own."""

from collections.abc import Iterator, Sequence
from time import perf_counter

from generators.core.base import Generator, discard
from generators.core.output import Output
from harness.components.runs import join_runs
from harness.components.sharing import Sharing
from harness.design.cells import Source
from harness.engine.heap import keep_freed_memory
from harness.engine.seeds import replication_rng
from harness.procedures.estimator import Estimator
from harness.procedures.outcome import Outcome, as_result, attempt
from harness.procedures.stopping.sequential import Enter, piece_sizes, run_to_precision, unwatched


class GeneratorFailure(Exception):
    """The generator raised; its exception is the cause."""


def replicate(
    source: Source,
    generator: Generator,
    estimators: Sequence[Estimator],
    replication: int,
    enter: Enter = unwatched,
) -> list[Outcome]:
    keep_freed_memory()
    enter(None)
    try:
        if source.run_length is None:
            return run_to_precision(pieces(source, generator, replication), estimators, enter)
        started = perf_counter()
        output = fixed_run(source, generator, replication)
    except GeneratorFailure as failure:
        return [Outcome(failure) for _ in estimators]
    generation_seconds = perf_counter() - started
    outcomes = []
    with Sharing() as sharing:
        for estimator in estimators:
            enter(estimator)
            started, sharing.seconds_saved = perf_counter(), 0.0
            result = attempt(estimator, output)
            seconds = perf_counter() - started + sharing.seconds_saved
            outcomes.append(Outcome(result, len(output), seconds, generation_seconds))
    return outcomes


def fixed_run(source: Source, generator: Generator, replication: int) -> Output:
    """One run, or several independent ones that share the run length, each with its own warm-up."""
    assert source.run_length is not None
    length = source.run_length // (source.runs or 1)
    try:
        runs = [
            generator.for_run(run, source.runs or 1).simulate(
                length, replication_rng(source, replication, run), warmup=source.warmup
            )
            for run in range(source.runs or 1)
        ]
    except (Exception, SystemExit) as error:
        raise GeneratorFailure from as_result(error)
    return join_runs(runs)


def pieces(source: Source, generator: Generator, replication: int) -> Iterator[Output]:
    """An endless run. With several runs, each piece holds the next steps of them all."""
    try:
        streams = [
            generator.for_run(run, source.runs or 1).start(replication_rng(source, replication, run))
            for run in range(source.runs or 1)
        ]
        for stream in streams:
            discard(stream, source.warmup)
        for size in piece_sizes():
            yield join_runs([stream.draw(size) for stream in streams])
    except (Exception, SystemExit) as error:
        raise GeneratorFailure from as_result(error)
