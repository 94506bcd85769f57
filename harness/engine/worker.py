"""What a worker does: a range of replications of one data source, under all its estimators."""

import os
import signal
import sys
import threading
import time
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from threadpoolctl import ThreadpoolController

from generators.core.base import Generator
from harness.design.cells import Source
from harness.design.specs import Recipe
from harness.engine.keys import code_digest
from harness.engine.replication import replicate
from harness.engine.rows import Columns, Rows
from harness.errors import RunError
from harness.plugins.reference import describe_error
from harness.procedures.estimator import Estimator

_CACHED_OBJECTS = 512
_REHEARSAL_STEPS = 100_000
_built: dict[tuple[str, str], Generator | Estimator] = {}


@dataclass(frozen=True, eq=False)
class Task:
    data: str  # the data key
    source: Source
    estimators: dict[str, Recipe]  # by work key
    start: int
    stop: int
    seconds: float  # hand back what is done after this long
    code: str  # the digest of the code that the run began with
    run: str  # tells one run from the next, whose objects are built afresh
    parent: int | None = None  # the process to outlive by no more than a moment


@dataclass(frozen=True, eq=False)
class Chunk:
    data: str
    start: int
    stop: int
    seconds: float
    columns: dict[str, Columns]  # by work key


def run_task(task: Task) -> Chunk:
    if task.code != code_digest():
        raise RunError("a worker has another version of coverage-harness. Install the same one everywhere.")
    if task.parent is not None:
        _follow_parent(task.parent)
    generator, estimators = _prepared(task)
    rows = [Rows(each, each.target.truth(generator.names, generator.true_mean)) for each in estimators]
    # One thread each keeps workers from fighting over cores, and sums from depending on their number.
    with _thread_pools(len(sys.modules)).limit(limits=1):
        started = time.perf_counter()
        for replication in range(task.start, task.stop):
            outcomes = replicate(task.source, generator, estimators, replication)
            for collected, outcome in zip(rows, outcomes, strict=True):
                collected.add(outcome)
            if time.perf_counter() - started > task.seconds:
                break
        seconds = time.perf_counter() - started
    columns = {
        key: collected.columns(task.start) for key, collected in zip(task.estimators, rows, strict=True)
    }
    return Chunk(task.data, task.start, replication + 1, seconds, columns)


def _prepared(task: Task) -> tuple[Generator, list[Estimator]]:
    """Objects new to this process are rehearsed, so that no timing includes an import or a compilation."""
    if len(_built) > _CACHED_OBJECTS:
        _built.clear()
    try:
        generator = _built.get((task.run, task.data))
        if not isinstance(generator, Generator):
            generator = task.source.recipe.generator()
        estimators, fresh = [], []
        for key, recipe in task.estimators.items():
            estimator = _built.get((task.run, key))
            if not isinstance(estimator, Estimator):
                estimator = recipe.estimator(generator)
                fresh.append(estimator)
            estimators.append(estimator)
    except Exception as error:
        raise RunError(f"a worker cannot set up the design: {describe_error(error)}") from None
    if fresh:
        _rehearse(task, generator, fresh)
    _built[task.run, task.data] = generator
    _built.update({(task.run, key): each for key, each in zip(task.estimators, estimators, strict=True)})
    return generator, estimators


def _rehearse(task: Task, generator: Generator, estimators: list[Estimator]) -> None:
    """An untimed replication, cut short, whose results are not kept. It is run in full afterwards."""
    length = task.source.run_length
    source = replace(
        task.source,
        run_length=length and min(length, _REHEARSAL_STEPS),
        warmup=min(task.source.warmup, _REHEARSAL_STEPS),
    )
    stand_ins = [copy(estimator) for estimator in estimators]
    for stand_in in stand_ins:
        if stop := stand_in.settings.stop:
            quick = stop.model_copy(update={"precision": 1e100, "max_observations": _REHEARSAL_STEPS})
            stand_in.settings = stand_in.settings.model_copy(update={"stop": quick})
    replicate(source, generator, stand_ins, task.start)


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> ThreadpoolController:
    """Looking for the libraries is slow, and only an import can bring a new one."""
    return ThreadpoolController()


@cache
def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed outright."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
